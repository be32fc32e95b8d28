"""Algorithm 2: where neighbourhoods stretch or compress."""

import math

import numpy as np

from ..base.kernels import FloatRows, Floats, Ids, inlined, kernel
from ..base.lanes import lane, lane_numbers, largest, where
from ..geometry.box_tree import BoxTree, load_points, refitted, squared_distances, squared_gap, stack_for

CLOSEST = 1e-4  # metres; duplicate points have no ratio


def stretch(tree: BoxTree, shifts: np.ndarray, radius: float, floor: float = 0.0, least: float = 0.0) -> np.ndarray:
    """Every point's largest ratio of distances to its neighbours, after and before they move by `shifts`.

    Distances below `floor` count as `floor`, so that noise between close points is no stretch.
    Ratios below `least` count as `least`, which spares the search wherever neighbours move alike.
    """
    moves, squares = refitted(tree, shifts), np.empty(len(shifts), np.float32)
    after = tree.axes + moves.axes
    _squared_stretch(tree, after, moves.bounds, radius, max(floor, CLOSEST), least, stack_for(tree), squares)
    return np.where(squares > 0, np.sqrt(squares), np.float32(1))


@kernel
def _squared_stretch(
    tree: BoxTree,
    after: FloatRows,
    shift_bounds: FloatRows,
    radius: float,
    floor: float,
    least: float,
    stack: Ids,
    squares: Floats,
) -> None:
    """Two points that are `gap` apart, and whose shifts differ by d, have a ratio of at most 1 + d / gap."""
    for leaf in range(len(tree.spans)):
        if tree.spans[leaf, 2]:
            continue
        start, count = tree.spans[leaf, 0], tree.spans[leaf, 1] - tree.spans[leaf, 0]
        old, new = load_points(tree.axes, start), load_points(after, start)
        best = where(lane_numbers() < count, least**2, np.inf)
        lowest = least  # of the lanes' ratios so far
        stack[0], waiting = 0, 1
        while waiting:
            waiting -= 1
            box = stack[waiting]
            gap = math.sqrt(squared_gap(tree.bounds, leaf, tree.bounds, box))
            if gap > radius or _widest_difference(shift_bounds, leaf, box) <= (lowest - 1) * max(gap, floor):
                continue
            child = tree.spans[box, 2]
            if child:
                own_side = child + (start >= tree.spans[child, 1])  # first, as close points have the largest ratios
                stack[waiting], stack[waiting + 1] = 2 * child + 1 - own_side, own_side
                waiting += 2
                continue
            for j in range(tree.spans[box, 0], tree.spans[box, 1]):
                was = squared_distances(old, tree.axes, j)
                ratios = squared_distances(new, after, j) / max(was, floor**2)
                best = max(best, where(was > radius**2, 0.0, ratios))
            lowest = math.sqrt(-largest(-best))
        for k in range(count):
            squares[tree.order[start + k]] = lane(best, k)


@inlined
def _widest_difference(bounds: np.ndarray, box: int, other: int) -> float:
    total = np.float32(0)
    for k in range(3):
        width = max(bounds[box, 3 + k] - bounds[other, k], bounds[other, 3 + k] - bounds[box, k])
        total += width * width
    return math.sqrt(total)


def classify(
    stretches: np.ndarray, compressions: np.ndarray, threshold: float, ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which points lie at a contact, and which at a separation. No value below `threshold / ratio` matters."""
    contact = (compressions > threshold) & (compressions > ratio * stretches)
    separation = (stretches > threshold) & (stretches > ratio * compressions)
    return contact, separation
