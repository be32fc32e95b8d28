"""A tree of bounding boxes, for searches by all points of one cloud in another.

A leaf's points fill the lanes of a vector, and search together. The boxes can be fitted again to a warped copy of the
cloud, which then needs no tree of its own.
"""

from typing import NamedTuple

import numpy as np

from ..base.kernels import FloatRows, IdRows, Ids, inlined, kernel
from ..base.lanes import WIDTH, Lanes, block_of, filled, lane, lane_numbers, largest, where
from .vectors import Vector, row, squared_distance


class BoxTree(NamedTuple):
    order: Ids  # of the points, leaf after leaf
    spans: IdRows  # (K, 3): a box's start and stop in that order, and the first of its two children; 0 for a leaf
    axes: FloatRows  # (3, N + WIDTH): x, y and z in that order, with room to read past the last leaf
    bounds: FloatRows  # (K, 6): the low corner, then the high one


def box_tree(points: np.ndarray) -> BoxTree:
    order = np.arange(len(points), dtype=np.int32)
    spans = np.empty((2 * len(points) + 1, 3), np.int32)
    count = _split(points.copy(), order, spans)
    return _fitted(order, spans[:count].copy(), points)


def refitted(tree: BoxTree, points: np.ndarray) -> BoxTree:
    """For the same points in other places. Searches stay exact, and fast while neighbours stay neighbours."""
    return _fitted(tree.order, tree.spans, points)


def _fitted(order: np.ndarray, spans: np.ndarray, points: np.ndarray) -> BoxTree:
    axes, bounds = np.zeros((3, len(points) + WIDTH), np.float32), np.empty((len(spans), 6), np.float32)
    tree = BoxTree(order, spans, axes, bounds)
    _fit(points, tree)
    return tree


@kernel
def _split(points: FloatRows, order: Ids, spans: IdRows) -> int:
    """Halve each box across its longest side, until its points fit the lanes. Sorts `points` along with `order`."""
    spans[0, 0], spans[0, 1] = 0, len(points)
    box, count = 0, 1
    while box < count:
        start, stop = spans[box, 0], spans[box, 1]
        spans[box, 2] = 0
        if stop - start > WIDTH:
            middle = _partition(points, order, start, stop)
            spans[count, 0], spans[count, 1] = start, middle
            spans[count + 1, 0], spans[count + 1, 1] = middle, stop
            spans[box, 2] = count
            count += 2
        box += 1
    return count


@inlined
def _partition(points: np.ndarray, order: np.ndarray, start: int, stop: int) -> int:
    longest, side, cut = -1.0, 0, 0.0
    for k in range(3):
        low = high = points[start, k]
        for i in range(start, stop, 1 + (stop - start) // WIDTH):  # a sample is enough to choose the cut
            low, high = min(low, points[i, k]), max(high, points[i, k])
        if high - low > longest:
            longest, side, cut = high - low, k, (low + high) / 2
    middle = start
    for i in range(start, stop):  # always swapping is cheaper than a branch that cannot be predicted
        here, there = np.uintp(i), np.uintp(middle)
        middle += points[here, side] < cut
        order[here], order[there] = order[there], order[here]
        for k in range(3):
            points[here, k], points[there, k] = points[there, k], points[here, k]
    return middle if start < middle < stop else (start + stop) // 2


@kernel
def _fit(points: FloatRows, tree: BoxTree) -> None:
    order, spans, axes, bounds = tree
    for i in range(len(order)):
        axes[0, i], axes[1, i], axes[2, i] = row(points, order[i])
    for box in range(len(spans) - 1, -1, -1):  # children come after their parent
        child = spans[box, 2]
        for k in range(3):
            low, high = np.float32(np.inf), np.float32(-np.inf)
            if child:
                low = min(bounds[child, k], bounds[child + 1, k])
                high = max(bounds[child, 3 + k], bounds[child + 1, 3 + k])
            else:
                for i in range(spans[box, 0], spans[box, 1]):
                    low, high = min(low, axes[k, i]), max(high, axes[k, i])
            bounds[box, k], bounds[box, 3 + k] = low, high


@inlined
def squared_gap(bounds: np.ndarray, box: int, others: np.ndarray, other: int) -> np.float32:
    """Between the nearest points of two boxes."""
    total = np.float32(0)
    for k in range(3):
        gap = max(max(bounds[box, k] - others[other, 3 + k], others[other, k] - bounds[box, 3 + k]), np.float32(0))
        total += gap * gap
    return total


@inlined
def load_points(axes: np.ndarray, start: int) -> Vector:
    """A block of points, from the three rows that hold x, y and z."""
    block = block_of(start, start + WIDTH)
    return axes[0][block], axes[1][block], axes[2][block]


@inlined
def squared_distances(points: Vector, axes: np.ndarray, column: int) -> Lanes:
    """From a block of points to the one in that column."""
    k = np.uintp(column)
    return squared_distance(points, (axes[0, k], axes[1, k], axes[2, k]))


def stack_for(tree: BoxTree) -> np.ndarray:
    """Room for the boxes that a search has yet to visit."""
    return np.empty(len(tree.spans) + 1, np.int32)


def nearest_in(tree: BoxTree, queries: BoxTree) -> np.ndarray:
    """For each of the points in `queries`, the index of the nearest one in `tree`."""
    ids = np.empty(len(queries.order), np.int32)
    _find_nearest(tree, queries, stack_for(tree), ids)
    return ids


@kernel
def _find_nearest(tree: BoxTree, queries: BoxTree, stack: Ids, ids: Ids) -> None:
    """Positions in `tree.order` are kept as floats, which hold them exactly up to 16 million."""
    for leaf in range(len(queries.spans)):
        if queries.spans[leaf, 2]:
            continue
        start, count = queries.spans[leaf, 0], queries.spans[leaf, 1] - queries.spans[leaf, 0]
        points = load_points(queries.axes, start)
        best, found = where(lane_numbers() < count, np.inf, 0.0), filled(0)
        reach = np.float32(np.inf)  # the worst lane's best, squared
        stack[0], waiting = 0, 1
        while waiting:
            waiting -= 1
            box = stack[waiting]
            if not squared_gap(queries.bounds, leaf, tree.bounds, box) < reach:
                continue
            child = tree.spans[box, 2]
            if child:
                first = squared_gap(queries.bounds, leaf, tree.bounds, child)
                second = squared_gap(queries.bounds, leaf, tree.bounds, child + 1)
                stack[waiting], stack[waiting + 1] = child + (first <= second), child + (first > second)
                waiting += 2
                continue
            for j in range(tree.spans[box, 0], tree.spans[box, 1]):
                squares = squared_distances(points, tree.axes, j)
                found = where(squares < best, j, found)
                best = min(best, squares)
            reach = largest(best)
        for k in range(count):
            ids[queries.order[start + k]] = tree.order[int(lane(found, k))]
