"""What a structured-light camera does to a perfect image. A `level` of 1 is like a first-generation Kinect."""

import cv2
import numpy as np

BASELINE = 0.04  # from the camera to the projector, in metres
DEPTH_NOISE = 0.0015  # standard deviation at 1 m; it grows with the square of the depth
EDGE_JITTER = 0.3  # sideways, in pixels
GRAZING = 0.17  # cosine past which a surface returns too little light
COLOR_NOISE = 2.0  # in grey levels


def sense_color(color: np.ndarray, gain: float, level: float, random: np.random.Generator) -> np.ndarray:
    """Float RGB from 0 to 1 becomes uint8, with lens blur and grain."""
    grain = random.standard_normal(color.shape, np.float32)
    levels = cv2.addWeighted(cv2.GaussianBlur(color, (3, 3), 0.6), 255 * gain, grain, COLOR_NOISE * level, 0.5)
    return levels.clip(0, 255).astype(np.uint8)


def sense_depth(
    depth: np.ndarray, facing: np.ndarray, focal: float, level: float, random: np.random.Generator
) -> np.ndarray:
    """Exact depth (inf for nothing) becomes whole millimetres, with noise, ragged edges and holes (0)."""
    if level == 0:
        return np.where(np.isfinite(depth), depth, 0).astype(np.float32)
    height, width = depth.shape
    rows, columns = np.indices(depth.shape, np.float32)
    # A point is in the projector's shadow if one to its right lands further left in the projector's image.
    projected = columns - np.float32(focal * BASELINE) / depth
    unlit = projected > np.minimum.accumulate(projected[:, ::-1], axis=1)[:, ::-1] + 1
    seen = np.where(unlit | (facing < GRAZING), np.float32(0), depth)

    # The matcher works on windows, so neighbouring pixels share part of their error.
    coarse = random.standard_normal((height // 3 + 1, width // 3 + 1, 3), np.float32)
    right, down, shared = cv2.split(cv2.resize(coarse, (width, height)))
    jitter = np.float32(EDGE_JITTER * level)
    seen = cv2.remap(
        seen, columns + jitter * right, rows + jitter * down, cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE
    )
    error = shared + np.float32(0.7) * random.standard_normal(depth.shape, np.float32)
    return np.rint(1000 * (seen + np.float32(DEPTH_NOISE * level) * seen**2 * error)) / np.float32(1000)
