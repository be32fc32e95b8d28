"""What a frame's camera shows to be absent."""

from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.surface import Oriented, Pinhole, Surface, pixels_of

COLOR_NOISE = 0.04  # ten levels of 255


class View(NamedTuple):
    """Each pixel holds the extremes of the pixels around it, so that a slight misalignment shows nothing."""

    intrinsics: Pinhole
    nearest: np.ndarray  # depth; 0 beside a hole
    darkest: np.ndarray  # (pixels, 3)
    brightest: np.ndarray
    lit: bool  # whether the picture shows anything

    def clearance(self, cloud: Oriented) -> np.ndarray:
        """How far the camera sees past each point. That is 0 where it still sees the point's colour: depth may err."""
        pixels = pixels_of(self.intrinsics, cloud.points)
        gone = (pixels >= 0) & ~(self.shows(cloud) & self.lit)
        return np.where(gone, self.nearest[pixels] - cloud.points[:, 2], 0)

    def shows(self, cloud: Oriented) -> np.ndarray:
        """Flags on the points whose colour the picture has where they are."""
        pixels = pixels_of(self.intrinsics, cloud.points)
        excess = np.maximum(self.darkest[pixels] - cloud.colors, cloud.colors - self.brightest[pixels]).max(axis=1)
        return (pixels >= 0) & (excess <= COLOR_NOISE)


def view_of(surface: Surface, scale: float) -> View:
    """With depth divided by `scale`."""
    shape, around = (surface.intrinsics.height, surface.intrinsics.width), np.ones((3, 3), np.uint8)
    depth, colors = surface.range.reshape(shape) / np.float32(scale), surface.pixels.colors.reshape(*shape, 3)
    darkest, brightest = (extreme(colors, around).reshape(-1, 3) for extreme in (cv2.erode, cv2.dilate))
    lit = bool(surface.pixels.colors.std(axis=0).max() > COLOR_NOISE / 2)
    return View(surface.intrinsics, cv2.erode(depth, around).ravel(), darkest, brightest, lit)
