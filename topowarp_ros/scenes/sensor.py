"""What any camera does to a perfect image. A `level` of 1 is like a first-generation Kinect."""

import cv2
import numpy as np

from .depth_cameras import DEPTH_CAMERAS, View, smooth_noise
from .scene import Scene

COLOR_NOISE = 2.0  # in grey levels
DARK_NOISE = 0.002  # metres at 1 m, for each time that the echo is weaker than a white surface's
DARK_BLOTCH = 0.01  # radians across one blotch of that noise
DARK_LIMIT = 0.025  # metres at 1 m; a reading that is further off is dropped


def sense_color(color: np.ndarray, gain: float, level: float, random: np.random.Generator) -> np.ndarray:
    """Float RGB from 0 to 1 becomes uint8, with lens blur and grain."""
    grain = random.standard_normal(color.shape, np.float32)
    levels = cv2.addWeighted(cv2.GaussianBlur(color, (3, 3), 0.6), 255 * gain, grain, COLOR_NOISE * level, 0.5)
    return levels.clip(0, 255).astype(np.uint8)


def sense_depth(view: View, echo: np.ndarray, scene: Scene, random: np.random.Generator) -> np.ndarray:
    """Exact depth becomes whole millimetres, with the faults of the scene's camera and with holes (0)."""
    scale = np.float32(scene.scale)
    if scene.noise == 0:
        return scale * np.where(np.isfinite(view.depth), view.depth, 0).astype(np.float32)
    # The same numbers in every frame, for the faults that belong to one camera.
    lasting = np.random.default_rng(scene.seed + 1)
    depth = DEPTH_CAMERAS[scene.depth_camera](view, scene.noise, random, lasting)
    if echo.min() < 1:
        error = DARK_NOISE * scene.noise * (1 / echo - 1) * smooth_noise(view, DARK_BLOTCH, random)
        depth = np.where(np.abs(error) < DARK_LIMIT, depth * (1 + error), 0).astype(np.float32)
    return np.rint(1000 * (scale * np.where(np.isfinite(depth), depth, np.float32(0)))) / np.float32(1000)
