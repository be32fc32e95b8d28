"""The faults of three kinds of depth camera. Sizes in the image are angles, so that they hold at any resolution.

Each camera takes a `level` of noise, numbers that are fresh in every frame, and `lasting` ones that are not.
It returns metres, with 0 for a hole.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator

GRAZING = 0.17  # cosine past which a surface returns too little light
FAR = 100.0  # stands for nothing, where infinity would spoil a filter

PROJECTOR_BASELINE = 0.04  # metres
PATTERN_NOISE = 0.0015  # standard deviation at 1 m; it grows with the square of the depth
EDGE_JITTER = 0.3  # sideways, in pixels

STEREO_BASELINE = 0.05  # metres
STEREO_NOISE = 0.002  # at 1 m, in a typical place; it grows with the square of the depth
WAVE, REGION = 0.015, 0.15  # radians across one wave of the noise, and across a region of like strength
FATTENING = 0.008  # radians: the most by which a near thing spreads over what is behind it
SMOOTHED_STEP = 0.015  # share of the depth; the matcher rounds off smaller steps

FLIGHT_NOISE = 0.0012  # at 1 m, head on; it grows with the depth
OUTLINE_STEP = 0.025  # share of the depth; a larger step mixes two echoes
OUTLINE_BAND = 0.006  # radians on each side of such a step


@dataclass(frozen=True, eq=False)
class View:
    """What a perfect camera would see."""

    depth: np.ndarray  # (H, W), inf for nothing
    facing: np.ndarray  # (H, W), cosine between the surface's normal and the line of sight
    focal: float


def structured_light(view: View, level: float, random: Generator, lasting: Generator) -> np.ndarray:
    """Like a first-generation Kinect: ragged edges, and the projector's shadow."""
    height, width = view.depth.shape
    rows, columns = np.indices((height, width), np.float32)
    seen = np.where(_hidden(view.depth, view.focal * PROJECTOR_BASELINE) | (view.facing < GRAZING), 0, view.depth)

    # The matcher works on windows, so neighbouring pixels share part of their error.
    coarse = random.standard_normal((height // 3 + 1, width // 3 + 1, 3), np.float32)
    right, down, shared = cv2.split(cv2.resize(coarse, (width, height)))
    jitter = np.float32(EDGE_JITTER * level)
    seen = cv2.remap(
        seen, columns + jitter * right, rows + jitter * down, cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE
    )
    error = shared + np.float32(0.7) * random.standard_normal((height, width), np.float32)
    return seen + np.float32(PATTERN_NOISE * level) * seen**2 * error


def stereo(view: View, level: float, random: Generator, lasting: Generator) -> np.ndarray:
    """Like a RealSense D400: fat outlines, smooth waves of noise, and strips that only one lens sees."""
    exact = np.minimum(view.depth, np.float32(FAR))
    nearest = cv2.erode(exact, _disc(view, FATTENING))
    spreads = (exact > (1 + OUTLINE_STEP) * nearest) & (smooth_noise(view, WAVE, random) > -0.7)
    depth = np.where(spreads & _near_outline(exact, view, FATTENING), nearest, exact)
    blurred = cv2.GaussianBlur(depth, (0, 0), view.focal * FATTENING / 2)
    depth = np.where(np.abs(blurred - depth) < SMOOTHED_STEP * depth, blurred, depth)

    disparity = view.focal * STEREO_BASELINE
    past_border = np.arange(depth.shape[1]) < disparity / depth
    unmatched = (view.facing < GRAZING + 0.06 * smooth_noise(view, 2 * WAVE, random)) & ~spreads
    holes = _hidden(depth, disparity) | past_border | unmatched | (depth > FAR / 2)

    strength = np.exp(0.6 * smooth_noise(view, REGION, lasting))
    waves = 0.5 * smooth_noise(view, 2 * WAVE, lasting) + smooth_noise(view, WAVE, random)
    return np.where(holes, 0, depth + np.float32(STEREO_NOISE * level) * strength * waves * depth**2)


def time_of_flight(view: View, level: float, random: Generator, lasting: Generator) -> np.ndarray:
    """Like an Azure Kinect: no depth in a band round each outline, but for pixels that fly between its two sides."""
    exact, disc = np.minimum(view.depth, np.float32(FAR)), _disc(view, OUTLINE_BAND)
    nearest, farthest = cv2.erode(exact, disc), cv2.dilate(exact, disc)
    band = _near_outline(exact, view, OUTLINE_BAND)
    flying = band & (farthest < FAR) & (random.random(exact.shape) < lasting.uniform(0.05, 0.2))
    depth = np.where(flying, nearest + (farthest - nearest) * random.random(exact.shape, np.float32), exact)
    holes = (band | (view.facing < GRAZING) | (exact == FAR)) & ~flying

    error = 0.7 * (smooth_noise(view, OUTLINE_BAND, random) + random.standard_normal(exact.shape, np.float32))
    spread = np.float32(FLIGHT_NOISE * level) * depth / np.sqrt(np.maximum(view.facing, np.float32(GRAZING)))
    return np.where(holes, 0, depth + spread * error)


DEPTH_CAMERAS = {camera.__name__: camera for camera in (structured_light, stereo, time_of_flight)}


def smooth_noise(view: View, angle: float, random: Generator) -> np.ndarray:
    """An image with a standard deviation of about 1, whose values are alike over `angle` radians."""
    height, width = view.depth.shape
    step = max(view.focal * angle, 1)
    coarse = random.standard_normal((int(height / step) + 2, int(width / step) + 2), np.float32)
    return np.float32(1.15) * cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)


def _hidden(depth: np.ndarray, disparity: float) -> np.ndarray:
    """From a second lens on the right: a point is hidden if one to its right lands further left in that image."""
    projected = np.arange(depth.shape[1], dtype=np.float32) - np.float32(disparity) / depth
    return projected > np.minimum.accumulate(projected[:, ::-1], axis=1)[:, ::-1] + 1


def _near_outline(depth: np.ndarray, view: View, angle: float) -> np.ndarray:
    """Inverse depth is linear across a plane, however steep, so its Laplacian finds the steps alone."""
    steps = np.abs(cv2.Laplacian(1 / depth, -1, borderType=cv2.BORDER_REPLICATE)) * depth > OUTLINE_STEP
    return cv2.dilate(steps.astype(np.uint8), _disc(view, angle - 1 / view.focal, least=0)) > 0


def _disc(view: View, angle: float, least: int = 1) -> np.ndarray:
    side = 2 * max(round(view.focal * angle), least) + 1
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
