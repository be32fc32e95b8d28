"""What a frame's camera shows to be absent."""

from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.surface import Lens, Oriented, Surface, cells_of

COLOR_NOISE = 0.04  # ten levels of 255


class View(NamedTuple):
    """Each cell holds the extremes of the cells around it, so that a slight misalignment shows nothing."""

    lens: Lens
    nearest: np.ndarray  # depth; 0 beside a hole
    darkest: np.ndarray  # (cells, 3)
    brightest: np.ndarray
    lit: bool  # whether the picture shows anything

    def clearance(self, cloud: Oriented) -> np.ndarray:
        """How far the camera sees past each point. That is 0 where it still sees the point's colour: depth may err."""
        cells = cells_of(self.lens, cloud.points)
        gone = (cells >= 0) & ~(self.shows(cloud) & self.lit)
        return np.where(gone, self.nearest[cells] - cloud.points[:, 2], 0)

    def shows(self, cloud: Oriented) -> np.ndarray:
        """Flags on the points whose colour the picture has where they are."""
        cells = cells_of(self.lens, cloud.points)
        excess = np.maximum(self.darkest[cells] - cloud.colors, cloud.colors - self.brightest[cells]).max(axis=1)
        return (cells >= 0) & (excess <= COLOR_NOISE)


def view_of(surface: Surface, scale: float) -> View:
    """With depth divided by `scale`."""
    shape, around = (surface.lens.height, surface.lens.width), np.ones((3, 3), np.uint8)
    depth, colors = surface.range.reshape(shape) / np.float32(scale), surface.cells.colors.reshape(*shape, 3)
    darkest, brightest = (extreme(colors, around).reshape(-1, 3) for extreme in (cv2.erode, cv2.dilate))
    lit = bool(surface.cells.colors.std(axis=0).max() > COLOR_NOISE / 2)
    return View(surface.lens, cv2.erode(depth, around).ravel(), darkest, brightest, lit)
