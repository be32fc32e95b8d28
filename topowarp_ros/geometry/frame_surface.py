"""A frame's pixels as points, with their colours and normals."""

import cv2
import numpy as np

from ..base.kernels import ByteRows, FloatRows, Floats, Ids, inlined, kernel
from ..base.lanes import WIDTH, Lanes, block_of, filled, lane_numbers, read_at, where
from ..base.limits import FARTHEST
from .camera import RgbdFrame
from .surface import STEEPEST_SLOPE, Oriented, Pinhole, Surface, lifted, pixel_block, strided_intrinsics
from .vectors import chosen, cross, quantile, scale, sub, unit

CREASE = 0.006  # two opposite neighbours are averaged in if their mean is within this share of the depth
# By their sum. They are rounded as the blurred grey image is, with which their brightness is compared.
_MEAN_OF_NINE = (np.rint(np.arange(9 * 255 + 1) / 9) / 255).astype(np.float32)


def surface_of(frame: RgbdFrame, stride: int, depth_range: tuple[float, float], normal_radius: float) -> Surface:
    """At a stride above 1, each pixel is averaged with its eight neighbours in the frame."""
    intrinsics = strided_intrinsics(frame.intrinsics, stride, stride // 2)
    count = intrinsics.width * intrinsics.height
    pixels = Oriented(*(np.empty((count, 3), np.float32) for _ in range(3)))
    surface = Surface(pixels, np.empty(count, np.float32), np.empty(count, bool), intrinsics)
    color = frame.color.reshape(len(frame.color), -1)
    _sample_colors(color, stride, np.empty(color.shape[1], np.int32), pixels.colors)
    depth = np.empty((intrinsics.height, intrinsics.width), np.float32)
    _sample_depths(frame.depth, stride, float(depth_range[0]), float(depth_range[1]), surface, depth.ravel())

    some = depth[::5, ::5][depth[::5, ::5] > 0]
    reach = min(max(round(normal_radius / 2 * intrinsics.fx / quantile(some)), 1), 8) if len(some) else 1
    across, counts = np.empty_like(depth), np.empty_like(depth[0])
    _smooth(depth, reach, 0, 1, counts, across)
    _smooth(across, reach, 1, 0, counts, depth)
    padded = cv2.copyMakeBorder(depth, reach, reach, reach, reach, cv2.BORDER_CONSTANT)
    _orient(padded.ravel(), reach, surface)
    return surface


@inlined
def _neighbours(middle: int, away: int, size: int) -> tuple[int, int]:
    """Those before and after, mirrored at the ends."""
    before, after = middle - away, middle + away
    return before if before >= 0 else min(after, size - 1), after if after < size else max(before, 0)


@kernel
def _sample_colors(color: ByteRows, stride: int, sums: Ids, colors: FloatRows) -> None:
    """A row of `color` has the three channels of one pixel after another. `sums` is scratch for one."""
    height, width, away, pixel = len(color), len(sums) // 3, min(stride - 1, 1), np.uintp(0)
    for y in range(stride // 2, height, stride):
        above, below = _neighbours(y, away, height)
        for k in range(len(sums)):
            sums[k] = color[np.uintp(above), k] + color[np.uintp(y), k] + color[np.uintp(below), k]
        for x in range(stride // 2, width, stride):
            left, right = _neighbours(x, away, width)
            for k in range(3):
                total = sums[np.uintp(3 * left + k)] + sums[np.uintp(3 * x + k)] + sums[np.uintp(3 * right + k)]
                colors[pixel, k] = _MEAN_OF_NINE[np.uintp(total)]
            pixel += np.uintp(1)


@kernel
def _sample_depths(depth: FloatRows, stride: int, near: float, far: float, surface: Surface, usable: Floats) -> None:
    """`usable` gets the depths that are in range."""
    intrinsics = surface.intrinsics
    for v in range(intrinsics.height):
        for left in range(0, intrinsics.width, WIDTH):
            block, u = pixel_block(intrinsics.width, left, v), left + lane_numbers()
            x, y = u * stride + stride // 2, v * stride + stride // 2
            z = read_at(depth, (y, x))
            mean = _mean_around(depth, x, y, z) if stride > 1 and 0 < y < len(depth) - 1 else z
            is_reading = (z > 0) & (z < FARTHEST)
            surface.range[block] = where(is_reading, mean, 0.0)
            usable[block] = kept = where(is_reading & (z >= near) & (z <= far), mean, 0.0)
            surface.pixels.points[block] = lifted(intrinsics, u, v, kept)


@inlined
def _mean_around(depth: np.ndarray, x: Lanes, y: int, z: Lanes) -> Lanes:
    """Average opposite neighbours in pairs, so that a slope beside an edge does not shift the mean."""
    inside = (x > 0) & (x < depth.shape[1] - 1)
    total = count = filled(0)
    above, line, below = depth[y - 1], depth[y], depth[y + 1]
    for pair in (
        line[x - 1] + line[x + 1],
        above[x] + below[x],
        above[x - 1] + below[x + 1],
        above[x + 1] + below[x - 1],
    ):
        flat = inside & (abs(pair - 2 * z) < 2 * CREASE * z)
        total, count = total + where(flat, pair - 2 * z, 0.0), count + where(flat, 2.0, 0.0)
    return z + total / (count + 1)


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
def _walk(padded: np.ndarray, start: int, stop: int, step: int, reach: int, intrinsics: Pinhole) -> tuple[Lanes, Lanes]:
    """How many steps one can take from each pixel of a block before an edge, and the depth there."""
    z = padded[block_of(start, stop)]
    steps, on_surface, tolerance = filled(0), z > 0, max(STEEPEST_SLOPE / intrinsics.fx, 0.012) * z
    for k in range(1, reach + 1):
        further = padded[block_of(start + k * step, stop + k * step)]
        on_surface &= (further > 0) & (abs(further - z) < tolerance)
        steps, z = where(on_surface, k, steps), where(on_surface, further, z)
    return steps, z


@kernel
def _orient(padded: Floats, reach: int, surface: Surface) -> None:
    """Find the normals and the rim. `padded` is the depth image, with `reach` zeros on each side."""
    intrinsics = surface.intrinsics
    line = intrinsics.width + 2 * reach
    for v in range(intrinsics.height):
        for first in range(0, intrinsics.width, WIDTH):
            block, u = pixel_block(intrinsics.width, first, v), first + lane_numbers()
            start, stop = (v + reach) * line + reach + first, (v + reach + 1) * line - reach
            left, left_z = _walk(padded, start, stop, -1, reach, intrinsics)
            right, right_z = _walk(padded, start, stop, 1, reach, intrinsics)
            up, up_z = _walk(padded, start, stop, -line, reach, intrinsics)
            down, down_z = _walk(padded, start, stop, line, reach, intrinsics)
            across = sub(lifted(intrinsics, u + right, v, right_z), lifted(intrinsics, u - left, v, left_z))
            downwards = sub(lifted(intrinsics, u, v + down, down_z), lifted(intrinsics, u, v - up, up_z))
            p, spans_area = surface.pixels.points[block], (left + right) * (up + down) > 0
            surface.pixels.normals[block] = unit(chosen(spans_area, cross(downwards, across), scale(p, -1.0)))
            surface.rim[block] = (p[2] > 0) & (left * right * up * down == 0)
