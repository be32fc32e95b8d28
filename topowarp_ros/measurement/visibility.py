"""Points drawn into a depth image, and which points of an object the object itself hides from the camera."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import Flags, FloatRows, kernel
from ..base.lanes import WIDTH, block_of, filled, lane, largest, read_at, truncated, where
from ..geometry.surface import Pinhole, pixel_of, project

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
    right = bottom = filled(-1)
    left, top = filled(intrinsics.width), filled(intrinsics.height)
    for start in range(0, len(points), WIDTH):
        p = points[block_of(start, len(points))]
        (u, v), in_view = project(intrinsics, p), pixel_of(intrinsics, p) >= 0
        column, line = where(in_view, truncated(u + 0.5), np.nan), where(in_view, truncated(v + 0.5), np.nan)
        left, top, right, bottom = min(left, column), min(top, line), max(right, column), max(bottom, line)
    return int(-largest(-left)), int(-largest(-top)), int(largest(right)), int(largest(bottom))


@kernel
def _draw(intrinsics: Pinhole, points: FloatRows, image: FloatRows) -> None:
    image[:] = np.inf
    for start in range(0, len(points), WIDTH):
        pixels = pixel_of(intrinsics, points[block_of(start, len(points))])
        for k in range(WIDTH):
            pixel = int(lane(pixels, k))
            if pixel >= 0:
                image.flat[pixel] = min(image.flat[pixel], points[np.uintp(start + k), 2])


@kernel
def _flag_behind(intrinsics: Pinhole, points: FloatRows, image: FloatRows, hidden: Flags) -> None:
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        p = points[block]
        u, v = project(intrinsics, p)
        hidden[block] = (pixel_of(intrinsics, p) >= 0) & (read_at(image, (v + 0.5, u + 0.5)) < p[2] * (1 - LAYER))
