"""A frame as an oriented, coloured cloud that keeps its pixel grid."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Flags, FloatRows, Floats, Ids, inlined, kernel
from ..base.lanes import WIDTH, Block, block_of, truncated, where
from .camera import Intrinsics
from .vectors import Vector, put, row

STEEPEST_SLOPE = 5.0  # a step in depth of more than this many pixel widths is an edge between surfaces


class Pinhole(NamedTuple):
    fx: float
    fy: float
    cx: float
    cy: float
    width: int
    height: int


class Oriented(NamedTuple):
    points: FloatRows  # (N, 3)
    normals: FloatRows  # (N, 3), towards the camera
    colors: FloatRows  # (N, 3), RGB from 0 to 1

    def take(self, ids: np.ndarray) -> "Oriented":
        return Oriented(*(values.take(ids, axis=0) for values in self))


class Surface(NamedTuple):
    pixels: Oriented  # row after row; z is 0 where there is no usable depth
    range: Floats  # the depth of each pixel, also beyond the depth range
    rim: Flags  # pixels at a depth edge or a hole
    intrinsics: Pinhole
    pixel_scale: float = 1.0  # pixels to each one of the default grid, for which lengths in pixels are given

    @property
    def density(self) -> float:
        """Counts of pixels are multiplied by it."""
        return self.pixel_scale**2

    @property
    def valid(self) -> np.ndarray:
        return np.flatnonzero(self.pixels.points[:, 2] > 0)


def strided_intrinsics(camera: Intrinsics, stride: int, offset: int) -> Pinhole:
    """The camera that sees every `stride`-th pixel, from `offset` on."""
    width, height = (len(range(offset, side, stride)) for side in (camera.width, camera.height))
    cx, cy = (camera.cx - offset) / stride, (camera.cy - offset) / stride
    return Pinhole(float(camera.fx / stride), float(camera.fy / stride), float(cx), float(cy), width, height)


@inlined
def project(intrinsics: Pinhole, p: Vector) -> tuple[float, float]:
    """The column and the row of a point. One that is not in front of the camera is far out of view."""
    behind = p[2] < 1e-3
    u, v = p[0] / p[2] * intrinsics.fx + intrinsics.cx, p[1] / p[2] * intrinsics.fy + intrinsics.cy
    return where(behind, -1e6, u), where(behind, -1e6, v)


@inlined
def pixel_of(intrinsics: Pinhole, p: Vector) -> int:
    """The pixel that a point falls in, or -1 out of view."""
    u, v = project(intrinsics, p)
    x, y = u + 0.5, v + 0.5
    in_view = (x > 0) & (x < intrinsics.width) & (y > 0) & (y < intrinsics.height)
    return where(in_view, truncated(y) * intrinsics.width + truncated(x), -1)


@inlined
def lifted(intrinsics: Pinhole, u: float, v: float, z: float) -> Vector:
    return (u - intrinsics.cx) / intrinsics.fx * z, (v - intrinsics.cy) / intrinsics.fy * z, 1.0 * z


@inlined
def pixel_block(width: int, left: int, v: int) -> Block:
    """The pixels of a row from this column on."""
    return block_of(v * width + left, (v + 1) * width)


@inlined
def four_steps(pixel_scale: float, width: int) -> tuple[int, int, int, int]:
    """From a pixel's number to those on its left, on its right, above and below it, on the default grid."""
    across = int(pixel_scale + 0.5)
    return -across, across, -across * width, across * width


def pixels_of(intrinsics: Pinhole, points: np.ndarray) -> np.ndarray:
    pixels = np.empty(len(points), np.int32)
    _project(intrinsics, points, pixels)
    return pixels


@kernel
def _project(intrinsics: Pinhole, points: FloatRows, pixels: Ids) -> None:
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        pixels[block] = pixel_of(intrinsics, points[block])


def rendered(cloud: Oriented, intrinsics: Pinhole) -> Surface:
    """The cloud as that camera would see it: the nearest point in each pixel."""
    count = intrinsics.width * intrinsics.height
    pixels = Oriented(*(np.zeros((count, 3), np.float32) for _ in range(3)))
    surface = Surface(pixels, np.zeros(count, np.float32), np.zeros(count, bool), intrinsics)
    _splat(cloud, surface)
    return surface


@kernel
def _splat(cloud: Oriented, surface: Surface) -> None:
    for i in range(len(cloud.points)):
        p = row(cloud.points, i)
        pixel = pixel_of(surface.intrinsics, p)
        if pixel >= 0 and not 0 < surface.range[pixel] <= p[2]:
            surface.range[pixel] = p[2]
            put(surface.pixels.points, pixel, 0, p)
            put(surface.pixels.normals, pixel, 0, row(cloud.normals, i))
            put(surface.pixels.colors, pixel, 0, row(cloud.colors, i))
