"""Which points of an object the object itself hides from the camera."""

import cv2
import numpy as np

from ..base.kernels import FloatRows, Floats, kernel
from ..geometry.surface import Lens, cell_of, cells_of
from ..geometry.vectors import row

LAYER = 0.012  # of the depth; a point that is this far behind all around it is on another layer


def nearest_depths(points: np.ndarray, lens: Lens) -> np.ndarray:
    """An image of the depth of the nearest point in each pixel, or 0."""
    depths = np.zeros((lens.height, lens.width), np.float32)
    _draw(lens, points, depths.ravel())
    return depths


def hidden_by(surface: np.ndarray, points: np.ndarray, lens: Lens) -> np.ndarray:
    """Flag the points that lie behind a surface, which is given as points too."""
    depths = nearest_depths(surface, lens)
    depths[depths == 0] = np.inf
    closed = cv2.morphologyEx(depths, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))  # fills the gaps between points
    return np.append(closed, np.inf).take(cells_of(lens, points)) < points[:, 2] * (1 - LAYER)


@kernel
def _draw(lens: Lens, points: FloatRows, depths: Floats) -> None:
    for i in range(len(points)):
        cell = cell_of(lens, row(points, i))
        if cell >= 0 and not 0 < depths[cell] < points[i, 2]:
            depths[cell] = points[i, 2]
