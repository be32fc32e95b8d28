"""Join patches into segments: smooth or convex stretches of one colour, each likely to be a thing or a part of one.

It is average linkage on the graph: the two regions with the best border merge, until no border is good enough.
"""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, IdRows, Ids, inlined, kernel
from ..geometry.groups import distinct, roots_of
from ..geometry.vectors import dot, row, scale, squared_distance
from .seams import Seams

SAME_SEGMENT = 0.5  # mean affinity along a border, above which it is no border
SMALLEST_SEGMENT = 1.5  # in patches of the usual size
SMALLEST_PRINT = 4.0  # likewise; smaller blotches of colour are a pattern
SAME_CHROMATICITY = 0.03


class Regions(NamedTuple):
    sizes: Doubles  # in patches of the usual size
    moments: DoubleRows  # of the patches' colours: their sum, their count, and their sum of squares
    degrees: Ids
    parents: Ids


class Borders(NamedTuple):
    """Border b has the sides 2b and 2b + 1. The sides of a region form a ring, whose head follows all sides."""

    owners: Ids  # the region on each side
    rings: IdRows  # the next side, and the one before
    sums: DoubleRows  # the summed affinity, and the length


class Ranking(NamedTuple):
    """A tournament, in which match m is between the winners of 2m and 2m + 1. Its second half has the borders."""

    scores: Doubles
    winners: Ids


def find_segments(seams: Seams, sizes: np.ndarray, colors: np.ndarray) -> np.ndarray:
    """By the mean affinity, so that one misleading edge cannot join two things. Crumbs go to their best neighbour."""
    count, (edges, affinities, lengths) = len(sizes), seams
    moments = np.column_stack([colors, np.ones(count), (colors**2).sum(axis=1)])
    regions = Regions(sizes / sizes.mean(), moments, np.zeros(count, np.int32), np.arange(count, dtype=np.int32))
    rings = np.arange(edges.size + count, dtype=np.int32).repeat(2).reshape(-1, 2)
    borders = Borders(edges.astype(np.int32).ravel(), rings, np.column_stack([affinities * lengths, lengths]))
    places = 1 << len(edges).bit_length()  # the last is no border's, and stands for all that are empty
    _merge_all(regions, borders, Ranking(np.zeros(places), np.full(2 * places, places - 1, np.int32)))
    return distinct(roots_of(regions.parents))[1]


@kernel
def _merge_all(regions: Regions, borders: Borders, ranking: Ranking) -> None:
    for side in range(len(borders.owners)):
        _link(regions, borders, side, borders.owners[side])
    for border in range(len(borders.sums)):
        _rank(ranking, border, borders.sums[border, 0] / borders.sums[border, 1])
    while ranking.scores[ranking.winners[1]] > 0:
        best = int(ranking.winners[1])
        a, b, score = borders.owners[2 * best], borders.owners[2 * best + 1], ranking.scores[best]
        smaller = min(regions.sizes[a], regions.sizes[b])
        _rank(ranking, best, 0.0)
        if score < SAME_SEGMENT and smaller >= SMALLEST_SEGMENT:
            continue
        if smaller < SMALLEST_PRINT or not _differ(regions.moments, a, b):
            _absorb(regions, borders, ranking, 2 * best + (regions.degrees[a] < regions.degrees[b]))


@inlined
def _absorb(regions: Regions, borders: Borders, ranking: Ranking, side: int) -> None:
    """The region on this side takes over the one on the other, and its borders."""
    (owners, rings, sums), heir, gone = borders, borders.owners[side], borders.owners[side ^ 1]
    regions.parents[gone] = heir
    regions.sizes[heir] += regions.sizes[gone]
    for k in range(regions.moments.shape[1]):
        regions.moments[heir, k] += regions.moments[gone, k]
    for ended in (side, side ^ 1):
        _unlink(regions, borders, ended)
    while regions.degrees[gone]:
        near = int(rings[len(owners) + gone, 0])
        border, twin = near // 2, _border_between(regions, borders, heir, owners[near ^ 1])
        _unlink(regions, borders, near)
        if twin < 0:
            _link(regions, borders, near, heir)
        else:
            _unlink(regions, borders, near ^ 1)
            _rank(ranking, border, 0.0)
            sums[twin, 0], sums[twin, 1] = sums[twin, 0] + sums[border, 0], sums[twin, 1] + sums[border, 1]
            border = twin
        _rank(ranking, border, sums[border, 0] / sums[border, 1])


@inlined
def _border_between(regions: Regions, borders: Borders, a: int, b: int) -> int:
    """Or -1. It walks the shorter ring, as a table borders on everything."""
    a, b = (a, b) if regions.degrees[a] <= regions.degrees[b] else (b, a)
    side = len(borders.owners) + a
    for _ in range(regions.degrees[a]):
        side = borders.rings[side, 0]
        if borders.owners[side ^ 1] == b:
            return side // 2
    return -1


@inlined
def _link(regions: Regions, borders: Borders, side: int, region: int) -> None:
    rings, head = borders.rings, len(borders.owners) + region
    after, borders.owners[side] = rings[head, 0], region
    rings[side, 0], rings[side, 1], rings[head, 0], rings[after, 1] = after, head, side, side
    regions.degrees[region] += 1


@inlined
def _unlink(regions: Regions, borders: Borders, side: int) -> None:
    after, before = borders.rings[side, 0], borders.rings[side, 1]
    borders.rings[before, 0], borders.rings[after, 1] = after, before
    regions.degrees[borders.owners[side]] -= 1


@inlined
def _rank(ranking: Ranking, border: int, score: float) -> None:
    (scores, winners), match = ranking, len(ranking.scores) + border
    scores[border], winners[match] = score, border
    while match > 1:
        match //= 2
        first, second = winners[2 * match], winners[2 * match + 1]
        winners[match] = first if scores[first] >= scores[second] else second


@inlined
def _differ(moments: np.ndarray, a: int, b: int) -> bool:
    """Whether two regions' colours are further apart than each varies."""
    first, second = scale(row(moments, a), 1 / moments[a, 3]), scale(row(moments, b), 1 / moments[b, 3])
    spread = max(moments[a, 4] / moments[a, 3] - dot(first, first), 0.0) ** 0.5
    spread += max(moments[b, 4] / moments[b, 3] - dot(second, second), 0.0) ** 0.5
    return squared_distance(first, second) > (SAME_CHROMATICITY + spread) ** 2
