"""How close labelled point sets come to each other."""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import FloatRows, Floats, IdRows, Ids, inlined, kernel
from ..geometry.neighbours import Groups, group_means, grouped, unique_pairs, voxels
from ..geometry.vectors import Vector, row, row_at, squared_distance

BIN = 0.03
REACH = 0.035  # larger gaps are not measured
PER_SQUARE_METRE = 1e10
FOLDED = 0.12  # points of one piece that were this far apart at rest can touch each other


class Skin(NamedTuple):
    """All that can touch."""

    points: np.ndarray
    rests: np.ndarray  # where those points were captured
    labels: np.ndarray  # negative for things outside the model


class Bins(NamedTuple):
    members: Groups
    labels: Ids
    pieces: Ids  # -1 outside the model
    rests: FloatRows
    boxes: FloatRows  # (B, 6): the low corner, then the high one


class Gaps(NamedTuple):
    pairs: dict[tuple[int, int], float]  # lower label first
    near: np.ndarray  # (P, 2): the bins that are within reach of each other
    widths: np.ndarray  # (P,)
    bins: Bins
    bin_of: np.ndarray  # (N,)

    def facing(self, pair: tuple[int, int], within: float) -> np.ndarray:
        """Flags on the points of the bins in which a pair of labels comes this close."""
        mine = (np.sort(self.bins.labels[self.near], axis=1) == pair).all(axis=1) & (self.widths < within)
        return np.isin(self.bin_of, self.near[mine])


def measure_gaps(skin: Skin, piece_of: list[int]) -> Gaps:
    """Gaps are measured between labels of different pieces, and where a piece folds onto itself."""
    points, rests, labels = skin
    bin_of, count = voxels(points, BIN, labels)
    members = grouped(bin_of, count)
    bin_labels = labels[members.members[members.starts[:-1]]]
    pieces = np.array([*piece_of, -1], np.int32)[np.maximum(bin_labels, -1)]
    bins = Bins(members, bin_labels, pieces, group_means(rests, bin_of, count), np.empty((count, 6), np.float32))
    axes = np.empty((3, len(points)), np.float32)
    _gather(points, bins, axes)
    near, widths = np.empty((40 * count, 2), np.int32), np.empty(40 * count, np.float32)
    found = _sweep(axes, bins, np.argsort(bins.boxes[:, 0], kind="stable").astype(np.int32), near, widths)
    near, widths = near[:found], widths[:found]
    lowest = int(bin_labels.min(initial=0))
    pairs, rows = unique_pairs(*(bin_labels[near] - lowest).T)
    least = np.full(len(pairs), np.inf)
    np.minimum.at(least, rows, widths)
    by_pair = {(a, b): gap for (a, b), gap in zip((pairs + lowest).tolist(), least.tolist(), strict=True)}
    return Gaps(by_pair, near, widths, bins, bin_of)


@inlined
def _squared_gap(low: Vector, high: Vector, boxes: np.ndarray, b: int) -> float:
    x = max(boxes[b, 0] - high[0], low[0] - boxes[b, 3], 0.0)
    y = max(boxes[b, 1] - high[1], low[1] - boxes[b, 4], 0.0)
    z = max(boxes[b, 2] - high[2], low[2] - boxes[b, 5], 0.0)
    return x * x + y * y + z * z


@inlined
def _third_nearest(axes: np.ndarray, bins: Bins, a: int, b: int) -> float:
    """How near the third-nearest point of bin a comes to bin b, so that two stray points touch nothing."""
    starts = bins.members.starts
    xs, ys, zs = (
        axes[0, starts[b] : starts[b + 1]],
        axes[1, starts[b] : starts[b + 1]],
        axes[2, starts[b] : starts[b + 1]],
    )
    first = second = third = REACH
    for i in range(starts[a], starts[a + 1]):
        x, y, z = axes[0, i], axes[1, i], axes[2, i]
        if _squared_gap((x, y, z), (x, y, z), bins.boxes, b) < third**2:
            # A minimum of integers vectorises; one of floats does not, for fear of NaN.
            scaled = np.int32(1 << 30)
            for j in range(len(xs)):
                dx, dy, dz = xs[j] - x, ys[j] - y, zs[j] - z
                scaled = np.int32(min(scaled, np.int32((dx * dx + dy * dy + dz * dz) * np.float32(PER_SQUARE_METRE))))
            least = math.sqrt(scaled / PER_SQUARE_METRE)
            first, least = min(first, least), max(first, least)
            second, least = min(second, least), max(second, least)
            third = min(third, least)
    return third


@kernel
def _gather(points: FloatRows, bins: Bins, axes: FloatRows) -> None:
    """Lay x, y and z of the points out in bin order, and find each bin's box."""
    starts, members = bins.members
    for a in range(len(bins.boxes)):
        for k in range(3):
            low = high = points[members[starts[a]], k]
            for slot in range(starts[a], starts[a + 1]):
                axes[k, slot] = points[members[slot], k]
                low, high = min(low, axes[k, slot]), max(high, axes[k, slot])
            bins.boxes[a, k], bins.boxes[a, k + 3] = low, high


@kernel
def _sweep(axes: FloatRows, bins: Bins, order: Ids, near: IdRows, widths: Floats) -> int:
    """`order` sorts the bins along x."""
    found = 0
    for rank in range(len(order)):
        a = order[rank]
        low, high, rest, piece = row(bins.boxes, a), row_at(bins.boxes, a, 3), row(bins.rests, a), bins.pieces[a]
        for b in order[rank + 1 :]:
            if bins.boxes[b, 0] - high[0] > REACH or found == len(widths):
                break
            apart = _squared_gap(low, high, bins.boxes, b) > REACH**2
            if apart or (
                bins.pieces[b] == piece and (piece < 0 or squared_distance(rest, row(bins.rests, b)) < FOLDED**2)
            ):
                continue
            width = _third_nearest(axes, bins, a, b)
            if width < 0.99 * REACH:
                width = max(width, _third_nearest(axes, bins, b, a))
            if width < 0.99 * REACH:
                near[found, 0], near[found, 1], widths[found] = a, b, width
                found += 1
    return found
