"""Nearest neighbours."""

import math

import numpy as np
from scipy.spatial import cKDTree

from ..base.kernels import Doubles, FloatRows, Floats, Ids, allocating, inlined
from ..base.lanes import WIDTH, any_of, block_of, filled, lane
from .vectors import row, squared_distance

TREE_POINTS = 2000  # from so many, a tree finds the nearest faster than comparing with all does
BLOCK = 32  # points that `closest` compares with at once; a power of two


def tree_of(points: np.ndarray) -> cKDTree:
    # Sliding-midpoint trees build several times faster and answer as fast.
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def nearest(points: np.ndarray, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Distances and indices, (Q, k). With fewer than k points, the missing ones repeat the nearest, infinitely far."""
    distances, ids = (values.reshape(-1, k) for values in tree_of(points).query(queries, k))
    return distances, np.where(ids < len(points), ids, ids[:, :1]).astype(np.int32)


def nearest_ids(points: np.ndarray, queries: np.ndarray) -> np.ndarray:
    """Of each query's nearest point, by whichever way is faster at this size."""
    return closest(points, queries)[1] if len(points) < TREE_POINTS else tree_of(points).query(queries)[1]


@allocating
def closest(points: FloatRows, queries: FloatRows) -> tuple[Floats, Ids]:
    """The distance and index of each query's nearest point. For a few hundred of each, this beats building a tree.

    It is fastest if consecutive points lie near each other, as those of an image or a model do.
    """
    gaps, ids, blocks = np.empty(len(queries), np.float32), np.empty(len(queries), np.int32), -(-len(points) // BLOCK)
    axes, boxes = np.empty((3 * blocks, BLOCK), np.float32), np.empty((7, blocks), np.float32)
    _search_blocks(points, queries, axes, boxes, gaps, ids)
    return gaps, ids


@inlined
def _fill_blocks(points: np.ndarray, axes: np.ndarray, boxes: np.ndarray) -> None:
    """Each block gets a row of `axes` for x, y and z, and a column of `boxes` for its low and its high corner."""
    for block in range(boxes.shape[1]):
        for axis in range(3):
            low, high = np.float32(np.inf), np.float32(-np.inf)
            for k in range(BLOCK):
                value = points[np.uintp(min(block * BLOCK + k, len(points) - 1)), axis]
                axes[3 * block + axis, k], low, high = value, min(low, value), max(high, value)
            boxes[axis, block], boxes[3 + axis, block] = low, high


@inlined
def _nearest_in_block(axes: np.ndarray, block: int, x: float, y: float, z: float) -> int:
    """The squared distance's bits, then the point's index. Positive floats sort as their bits do."""
    xs, ys, zs, least = axes[3 * block], axes[3 * block + 1], axes[3 * block + 2], np.int32(0x7FFFFFFF)
    for k in range(len(xs)):
        a, b, c = xs[k] - x, ys[k] - y, zs[k] - z
        bits = np.float32(a * a + b * b + c * c).view(np.int32)
        least = min(least, np.int32(bits & (0x80000000 - BLOCK) | k))  # the minimum of integers is vectorised
    return int(np.int64(least & -BLOCK) << 32 | block * BLOCK + (least & BLOCK - 1))


@inlined
def _search_blocks(
    points: FloatRows, queries: FloatRows, axes: FloatRows, boxes: FloatRows, gaps: Floats, ids: Ids
) -> None:
    """Each query starts in the last one's block, and then looks only in blocks whose box is near enough."""
    if not len(points):
        gaps[:], ids[:] = np.inf, 0
        return
    _fill_blocks(points, axes, boxes)
    bounds, first, zero = boxes[6], 0, np.float32(0)
    for i in range(len(queries)):
        x, y, z = queries[i, 0], queries[i, 1], queries[i, 2]
        for block in range(len(bounds)):
            a = max(boxes[0, block] - x, x - boxes[3, block], zero)
            b = max(boxes[1, block] - y, y - boxes[4, block], zero)
            c = max(boxes[2, block] - z, z - boxes[5, block], zero)
            bounds[block] = a * a + b * b + c * c
        best = _nearest_in_block(axes, first, x, y, z)
        for block in range(len(bounds)):
            if np.float32(bounds[block]).view(np.int32) & -BLOCK <= best >> 32 and block != first:
                best = min(best, _nearest_in_block(axes, block, x, y, z))
        ids[i] = best & 0xFFFFFFFF
        gaps[i], first = math.sqrt(squared_distance(row(points, ids[i]), row(queries, i))), ids[i] // BLOCK


@allocating
def rows_near(points: FloatRows, low: Doubles, high: Doubles, reach: float) -> Ids:
    """The rows of the points that are within reach of the box between two corners."""
    rows, count = np.empty(len(points), np.int32), 0
    for start in range(0, len(points), WIDTH):
        p, squared = points[block_of(start, len(points))], filled(0)
        for axis in range(3):
            squared += max(max(low[axis] - p[axis], p[axis] - high[axis]), 0.0) ** 2
        for k in range(min(WIDTH, len(points) - start) if any_of(squared < reach**2) else 0):
            rows[count] = start + k
            count += lane(squared, k) < reach**2
    return rows[:count]
