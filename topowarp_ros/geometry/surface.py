"""A frame as an oriented, coloured cloud that keeps its pixel grid."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import ByteImage, Flags, FloatRows, Floats, Ids, inlined, kernel
from .camera import Intrinsics, RgbdFrame
from .vectors import Vector, cross, dot, put, quantile, row, scale, sub, unit

STEEPEST_SLOPE = 5.0  # a step in depth of more than this many pixel widths is an edge between surfaces
CREASE = 0.006  # two opposite neighbours are averaged in if their mean is within this share of the depth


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
    if p[2] < 1e-3:
        return -1e6, -1e6
    return p[0] / p[2] * intrinsics.fx + intrinsics.cx, p[1] / p[2] * intrinsics.fy + intrinsics.cy


@inlined
def pixel_of(intrinsics: Pinhole, p: Vector) -> int:
    """The pixel that a point falls in, or -1 out of view."""
    u, v = project(intrinsics, p)
    if -0.5 < u < intrinsics.width - 0.5 and -0.5 < v < intrinsics.height - 0.5:
        return int(v + 0.5) * intrinsics.width + int(u + 0.5)
    return -1


@inlined
def lifted(intrinsics: Pinhole, u: float, v: float, z: float) -> Vector:
    return (u - intrinsics.cx) / intrinsics.fx * z, (v - intrinsics.cy) / intrinsics.fy * z, np.float64(z)


def pixels_of(intrinsics: Pinhole, points: np.ndarray) -> np.ndarray:
    pixels = np.empty(len(points), np.int32)
    _project(intrinsics, points, pixels)
    return pixels


@kernel
def _project(intrinsics: Pinhole, points: FloatRows, pixels: Ids) -> None:
    for i in range(len(points)):
        pixels[i] = pixel_of(intrinsics, row(points, i))


def surface_of(frame: RgbdFrame, stride: int, depth_range: tuple[float, float], normal_radius: float) -> Surface:
    intrinsics = strided_intrinsics(frame.intrinsics, stride, stride // 2)
    count = intrinsics.width * intrinsics.height
    pixels = Oriented(*(np.zeros((count, 3), np.float32) for _ in range(3)))
    surface = Surface(pixels, np.zeros(count, np.float32), np.zeros(count, bool), intrinsics)
    color = cv2.blur(frame.color, (3, 3)) if stride > 1 else frame.color
    _sample(frame.depth, color, stride, depth_range[0], depth_range[1], surface)
    depth = np.ascontiguousarray(pixels.points[:, 2]).reshape(intrinsics.height, intrinsics.width)
    some = depth[::5, ::5][depth[::5, ::5] > 0]
    reach = min(max(round(normal_radius / 2 * intrinsics.fx / quantile(some)), 1), 8) if len(some) else 1
    across, smooth, counts = np.empty_like(depth), np.empty_like(depth), np.empty_like(depth[0])
    _smooth(depth, reach, 0, 1, counts, across)
    _smooth(across, reach, 1, 0, counts, smooth)
    _orient(smooth, reach, surface)
    return surface


@kernel
def _sample(depth: FloatRows, color: ByteImage, stride: int, near: float, far: float, surface: Surface) -> None:
    """Average opposite neighbours in pairs, so that a slope beside an edge does not shift the mean."""
    intrinsics, (height, width) = surface.intrinsics, depth.shape
    for v in range(intrinsics.height):
        for u in range(intrinsics.width):
            pixel, y, x = v * intrinsics.width + u, v * stride + stride // 2, u * stride + stride // 2
            red, green, blue = np.int64(color[y, x, 0]), np.int64(color[y, x, 1]), np.int64(color[y, x, 2])
            put(surface.pixels.colors, pixel, 0, (red / 255, green / 255, blue / 255))
            z = np.float64(depth[y, x])
            if not 0 < z < 1e4:
                continue
            total, count = z, 1.0
            if stride > 1 and 0 < x < width - 1 and 0 < y < height - 1:
                columns = depth[:, x - 1 :]
                top, line, bottom = row(columns, y - 1), row(columns, y), row(columns, y + 1)
                for pair in (line[0] + line[2], top[1] + bottom[1], top[0] + bottom[2], top[2] + bottom[0]):
                    if abs(pair - 2 * z) < 2 * CREASE * z:
                        total, count = total + pair, count + 2
            surface.range[pixel] = total / count
            if near <= z <= far:
                put(surface.pixels.points, pixel, 0, lifted(intrinsics, u, v, total / count))


@kernel
def _smooth(depth: FloatRows, reach: int, down: int, across: int, counts: Floats, result: FloatRows) -> None:
    """The loops over slices have no branches, and so are vectorised."""
    height, width = depth.shape
    for v in range(height):
        result[v], counts[:] = 0, 1
        for k in range(1, min(reach, min(v, height - 1 - v) if down else width // 2) + 1):
            edge = k * across
            centre, after, before = depth[v, edge:], depth[v + k * down, 2 * edge :], depth[v - k * down]
            totals, some = result[v, edge:], counts[edge:]
            for u in range(len(after)):
                excess = after[u] + before[u] - (centre[u] + centre[u])
                flat = abs(excess) < np.float32(2 * CREASE) * centre[u]
                totals[u] += excess if flat else np.float32(0)
                some[u] += np.float32(2) if flat else np.float32(0)
        for u in range(width):
            result[v, u] = depth[v, u] + result[v, u] / counts[u]


@inlined
def _farthest_on_surface(depth: np.ndarray, intrinsics: Pinhole, u: int, v: int, du: int, dv: int, reach: int) -> int:
    """How many pixels one can walk in a direction before an edge."""
    z = depth[v, u]
    step = max(STEEPEST_SLOPE / intrinsics.fx, 0.012) * z
    for k in range(reach):
        u, v = u + du, v + dv
        x, y = np.uintp(u), np.uintp(v)
        if not (x < np.uintp(intrinsics.width) and y < np.uintp(intrinsics.height) and abs(depth[y, x] - z) < step):
            return k
        z = depth[y, x]
    return reach


@kernel
def _orient(depth: FloatRows, reach: int, surface: Surface) -> None:
    intrinsics = surface.intrinsics
    for v in range(intrinsics.height):
        for u in range(intrinsics.width):
            if depth[v, u] <= 0:
                continue
            left = u - _farthest_on_surface(depth, intrinsics, u, v, -1, 0, reach)
            right = u + _farthest_on_surface(depth, intrinsics, u, v, 1, 0, reach)
            top = v - _farthest_on_surface(depth, intrinsics, u, v, 0, -1, reach)
            bottom = v + _farthest_on_surface(depth, intrinsics, u, v, 0, 1, reach)
            across = sub(lifted(intrinsics, right, v, depth[v, right]), lifted(intrinsics, left, v, depth[v, left]))
            down = sub(lifted(intrinsics, u, bottom, depth[bottom, u]), lifted(intrinsics, u, top, depth[top, u]))
            pixel, normal = v * intrinsics.width + u, cross(down, across)
            if dot(normal, normal) == 0:
                normal = scale(row(surface.pixels.points, pixel), -1.0)
            put(surface.pixels.normals, pixel, 0, unit(normal))
            surface.rim[pixel] = left == u or right == u or top == v or bottom == v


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
