"""Depth as the colour camera would have measured it."""

from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import FloatImage, FloatRows, Floats, IdRows, Ids, inlined, kernel
from .camera import Intrinsics

_OVERLAP = 0.2  # px by which footprints overlap, so that noise in the parallax opens no pinholes
_WIDEST = 32.0  # px: half the footprint past which a ray is a lens model's artefact
_STEEPEST = 3.0  # tangent of the widest angle that is looked up in a lens's table
_TABLE_WIDTH = 640
_UNTIL_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 0.01)


class _Tables(NamedTuple):
    rays: FloatImage  # (H, 5, W): a depth pixel's point at 1 m as homogeneous colour pixels; half its footprint
    offset: Floats  # the depth camera's centre, likewise
    shifts: FloatImage  # what the colour lens adds to an undistorted pixel; empty for a pinhole
    grid: Floats  # the undistorted pixel of the first shift, and shifts to a pixel


def aligned_depth(depth: np.ndarray, source: Intrinsics, pose: np.ndarray, target: Intrinsics) -> np.ndarray:
    """`pose` is the 4x4 that carries points from the `source` camera's frame to the `target` camera's.

    Each reading covers its pixel's footprint, and the nearest wins. What the source did not see stays 0.
    """
    tables = _tables(source, tuple(pose[:3].ravel()), target)
    result = np.full((target.height, target.width), np.inf, np.float32)
    spots, boxes = np.empty((3, source.width), np.float32), np.empty((4, source.width), np.int32)
    _splat(np.require(depth, np.float32, ("C", "W")), tables, spots, boxes, result)
    return result


@kernel
def _splat(depth: FloatRows, tables: _Tables, spots: FloatRows, boxes: IdRows, result: FloatRows) -> None:
    """A row at a time, in loops simple enough to vectorise. `spots` holds its u, v and z in the colour image."""
    rays, offset, shifts, grid = tables
    for row in range(depth.shape[0]):
        for i in range(depth.shape[1]):
            reading = depth[row, i]
            z = reading * rays[row, 2, i] + offset[2]
            spots[0, i] = (reading * rays[row, 0, i] + offset[0]) / z
            spots[1, i] = (reading * rays[row, 1, i] + offset[1]) / z
            spots[2, i] = z if reading > 0 else np.float32(0)
        if len(shifts):
            _distort(spots, shifts, grid)
        _cover(spots[0], rays[row, 3], result.shape[1], boxes[0], boxes[1])
        _cover(spots[1], rays[row, 4], result.shape[0], boxes[2], boxes[3])
        for i in range(depth.shape[1]):
            z, v = spots[2, i], np.uint64(boxes[2, i])
            # `for` would set up a vector loop for two or three pixels, and signed indices are checked for wrapping.
            while z > 0 and v < np.uint64(boxes[3, i]):
                u = np.uint64(boxes[0, i])
                while u < np.uint64(boxes[1, i]):
                    result[v, u] = min(result[v, u], z)
                    u += np.uint64(1)
                v += np.uint64(1)
    for row in range(result.shape[0]):
        for i in range(result.shape[1]):
            result[row, i] = result[row, i] if result[row, i] < np.inf else np.float32(0)


@inlined
def _distort(spots: FloatRows, shifts: FloatImage, grid: Floats) -> None:
    left, top, density = grid[0], grid[1], grid[2]
    rows, columns = np.float32(shifts.shape[0]), np.float32(shifts.shape[1])
    for i in range(spots.shape[1]):
        x, y = (spots[0, i] - left) * density, (spots[1, i] - top) * density
        if 0 <= x < columns and 0 <= y < rows:
            spots[0, i] += shifts[np.uint32(y), np.uint32(x), 0]
            spots[1, i] += shifts[np.uint32(y), np.uint32(x), 1]
        else:
            spots[2, i] = 0


@inlined
def _cover(middles: Floats, halves: Floats, size: int, starts: Ids, ends: Ids) -> None:
    """The range of pixels, along one axis, whose centres each footprint covers. NaN covers none."""
    zero, one, limit = np.float32(0), np.float32(1), np.float32(size)
    for i in range(len(middles)):
        start, end = middles[i] - halves[i] + one, middles[i] + halves[i] + one
        start, end = start if start > zero else zero, end if end > zero else zero
        starts[i], ends[i] = np.int32(start if start < limit else limit), np.int32(end if end < limit else limit)


@lru_cache(maxsize=2)
def _tables(source: Intrinsics, numbers: tuple[float, ...], target: Intrinsics) -> _Tables:
    projection = target.matrix @ np.reshape(numbers, (3, 4))
    pixels = np.indices((source.height + 1, source.width + 1), float)[::-1].transpose(1, 2, 0)
    rays = rays_of(source, pixels) @ projection[:, :3].T
    shifts, grid = _lens_table(target)
    with np.errstate(all="ignore"):
        landed = rays[..., :2] / rays[..., 2:]
        halves = (np.abs(landed[1:, :-1] - landed[:-1, :-1]) + np.abs(landed[:-1, 1:] - landed[:-1, :-1])) / 2
        halves = halves * _magnification(landed[:-1, :-1], shifts, grid) + _OVERLAP
        halves[~(halves < _WIDEST)] = np.nan
        packed = np.concatenate([rays[:-1, :-1], halves], axis=2).transpose(0, 2, 1)
        return _Tables(*(np.ascontiguousarray(part, np.float32) for part in (packed, projection[:, 3], shifts, grid)))


def rays_of(camera: Intrinsics, pixels: np.ndarray) -> np.ndarray:
    """(..., 3): the point at a depth of 1 m behind each of the (..., 2) pixels."""
    flat, terms = np.array(pixels, float).reshape(-1, 1, 2), np.array(camera.distortion or (0.0,) * 4)
    if camera.fisheye:
        ideal = cv2.fisheye.undistortPoints(flat, camera.matrix, terms)
    elif not camera.distorts:
        ideal = (flat - (camera.cx, camera.cy)) / (camera.fx, camera.fy)
    else:  # OpenCV 5 has merged the two; by default they stop too early for a wide lens
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        ideal = undistort(flat, camera.matrix, terms, R=np.eye(3), P=np.eye(3), criteria=_UNTIL_CONVERGED)
    return np.concatenate([ideal.reshape(pixels.shape), np.ones((*pixels.shape[:-1], 1))], axis=-1)


def _lens_table(camera: Intrinsics) -> tuple[np.ndarray, np.ndarray]:
    """It ends at the image's edge, since a lens's polynomial folds what lies further out back into the image."""
    if not camera.distorts:
        return np.zeros((0, 0, 2)), np.zeros(3)
    probes = np.indices((9, 9)).reshape(2, -1).T / 8 * (camera.width + 4, camera.height + 4) - 2.5
    ideal = np.nan_to_num(rays_of(camera, probes)[:, :2]).clip(-_STEEPEST, _STEEPEST)
    ideal = ideal * (camera.fx, camera.fy) + (camera.cx, camera.cy)
    corner, span = ideal.min(axis=0), np.ptp(ideal, axis=0) + 1
    density = min(1, 2 * _TABLE_WIDTH / span.max())
    columns, rows = (int(side * density) + 2 for side in span)
    # The camera whose pixels are the middles of the table's cells.
    cells = np.array([[density, 0, -density * corner[0] - 0.5], [0, density, -density * corner[1] - 0.5], [0, 0, 1]])
    build = cv2.fisheye.initUndistortRectifyMap if camera.fisheye else cv2.initUndistortRectifyMap
    terms = np.array(camera.distortion or (0.0,) * 4)
    bent = build(camera.matrix, terms, np.eye(3), cells @ camera.matrix, (columns, rows), cv2.CV_32FC1)
    straight = (np.indices((rows, columns))[::-1].transpose(1, 2, 0) + 0.5) / density + corner
    return np.stack(bent, axis=2) - straight, np.array([*corner, density])


def _magnification(pixels: np.ndarray, shifts: np.ndarray, grid: np.ndarray) -> np.ndarray | float:
    """By how much the lens stretches the image at these undistorted pixels, across and down."""
    if not len(shifts):
        return 1.0
    stretch = 1 + grid[2] * np.stack([np.gradient(shifts[..., 0], axis=1), np.gradient(shifts[..., 1], axis=0)], axis=2)
    cells = np.nan_to_num((pixels - grid[:2]) * grid[2]).clip(0, np.array(shifts.shape[1::-1]) - 1).astype(int)
    return stretch[cells[..., 1], cells[..., 0]]
