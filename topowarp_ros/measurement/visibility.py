"""Points drawn into a depth image, and which points of an object the object itself hides from the camera."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import Flags, FloatRows, kernel
from ..geometry.surface import Pinhole, pixel_of, project
from ..geometry.vectors import row

LAYER = 0.012  # of the depth; a point that is this far behind all around it is on another layer
SQUARE = np.ones((3, 3), np.uint8)


class Drawing(NamedTuple):
    """The part of an image that some points fall in."""

    left: int
    top: int
    intrinsics: Pinhole  # of that part
    depths: FloatRows  # of the nearest point in each pixel; infinite where there is none


def draw(points: np.ndarray, intrinsics: Pinhole, margin: int) -> Drawing | None:
    """With so many pixels to spare on each side, as far as the image goes. Returns nothing if no point is in view."""
    left, top, right, bottom = _bounds(intrinsics, points)
    if right < left:
        return None
    left, top = max(left - margin, 0), max(top - margin, 0)
    width, height = min(right + margin + 1, intrinsics.width) - left, min(bottom + margin + 1, intrinsics.height) - top
    part, depths = (
        Pinhole(intrinsics.fx, intrinsics.fy, intrinsics.cx - left, intrinsics.cy - top, width, height),
        np.empty((height, width), np.float32),
    )
    _draw(part, points, depths)
    return Drawing(left, top, part, depths)


def closed(drawing: Drawing) -> Drawing:
    """With the gaps between its points filled."""
    return drawing._replace(depths=cv2.morphologyEx(drawing.depths, cv2.MORPH_OPEN, SQUARE))


def hidden_by(surface: np.ndarray, points: np.ndarray, intrinsics: Pinhole) -> np.ndarray:
    """Flag the points that lie behind a surface, which is given as points too."""
    hidden = np.zeros(len(points), bool)
    if drawing := draw(surface, intrinsics, len(SQUARE)):
        _flag_behind(drawing.intrinsics, points, closed(drawing).depths, hidden)
    return hidden


@kernel
def _bounds(intrinsics: Pinhole, points: FloatRows) -> tuple[int, int, int, int]:
    left, top, right, bottom = intrinsics.width, intrinsics.height, -1, -1
    for i in range(len(points)):
        if pixel_of(intrinsics, row(points, i)) >= 0:
            u, v = project(intrinsics, row(points, i))
            column, line = int(u + 0.5), int(v + 0.5)
            left, top, right, bottom = min(left, column), min(top, line), max(right, column), max(bottom, line)
    return left, top, right, bottom


@kernel
def _draw(intrinsics: Pinhole, points: FloatRows, image: FloatRows) -> None:
    image[:] = np.inf
    for i in range(len(points)):
        pixel = pixel_of(intrinsics, row(points, i))
        if pixel >= 0:
            image.flat[pixel] = min(image.flat[pixel], points[i, 2])


@kernel
def _flag_behind(intrinsics: Pinhole, points: FloatRows, image: FloatRows, hidden: Flags) -> None:
    for i in range(len(points)):
        pixel = pixel_of(intrinsics, row(points, i))
        hidden[i] = pixel >= 0 and image.flat[pixel] < points[i, 2] * (1 - LAYER)
