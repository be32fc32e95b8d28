"""How close labelled point sets come to each other."""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import Groups, group_means, grouped, unique_pairs, voxels
from ..geometry.vectors import row, squared_distance
from ..kernels import FloatRows, Floats, IdRows, Ids, inlined, kernel

BIN = 0.03
REACH = 0.035  # larger gaps are not measured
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
    centres: FloatRows
    rests: FloatRows
    radii: Floats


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
    centres, bin_labels = group_means(points, bin_of, count), labels[members.members[members.starts[:-1]]]
    pieces = np.array([*piece_of, -1], np.int32)[np.maximum(bin_labels, -1)]
    bins = Bins(members, bin_labels, pieces, centres, group_means(rests, bin_of, count), np.zeros(count, np.float32))
    near, widths = np.empty((40 * count, 2), np.int32), np.empty(40 * count, np.float32)
    order = np.argsort(centres[:, 0], kind="stable").astype(np.int32)
    found = _sweep(points.take(members.members, axis=0), bins, order, near, widths)
    near, widths = near[:found], widths[:found]
    lowest = int(bin_labels.min(initial=0))
    pairs, rows = unique_pairs(*(bin_labels[near] - lowest).T)
    least = np.full(len(pairs), np.inf)
    np.minimum.at(least, rows, widths)
    by_pair = {(a, b): gap for (a, b), gap in zip((pairs + lowest).tolist(), least.tolist(), strict=True)}
    return Gaps(by_pair, near, widths, bins, bin_of)


@inlined
def _third_nearest(points: np.ndarray, bins: Bins, a: int, b: int) -> float:
    """How near the third-nearest point of bin a comes to bin b, so that two stray points touch nothing."""
    starts = bins.members.starts
    first = second = third = REACH**2
    for i in range(starts[a], starts[a + 1]):
        p, least = row(points, i), np.inf
        if squared_distance(p, row(bins.centres, b)) < (third**0.5 + bins.radii[b]) ** 2:
            for j in range(starts[b], starts[b + 1]):
                least = min(least, squared_distance(p, row(points, j)))
            first, least = min(first, least), max(first, least)
            second, least = min(second, least), max(second, least)
            third = min(third, least)
    return third**0.5


@kernel
def _sweep(points: FloatRows, bins: Bins, order: Ids, near: IdRows, widths: Floats) -> int:
    """The points are in bin order, and `order` sorts the bins along x."""
    for a in range(len(order)):
        for i in range(bins.members.starts[a], bins.members.starts[a + 1]):
            bins.radii[a] = max(bins.radii[a], squared_distance(row(points, i), row(bins.centres, a)) ** 0.5)
    found = 0
    for rank in range(len(order)):
        a = order[rank]
        for later in range(rank + 1, len(order)):
            b = order[later]
            if bins.centres[b, 0] - bins.centres[a, 0] > REACH + BIN or found == len(widths):
                break
            if (
                squared_distance(row(bins.centres, a), row(bins.centres, b))
                > (REACH + bins.radii[a] + bins.radii[b]) ** 2
            ):
                continue
            folded = squared_distance(row(bins.rests, a), row(bins.rests, b)) > FOLDED**2
            if bins.pieces[a] == bins.pieces[b] and (bins.pieces[a] < 0 or not folded):
                continue
            width = _third_nearest(points, bins, a, b)
            if width < 0.99 * REACH:
                width = max(width, _third_nearest(points, bins, b, a))
            if width < 0.99 * REACH:
                near[found, 0], near[found, 1], widths[found] = a, b, width
                found += 1
    return found
