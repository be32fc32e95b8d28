"""Join patches into segments: smooth or convex stretches of one colour, each likely to be a thing or a part of one."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, IdRows, Ids, Keys, inlined, kernel
from ..geometry.neighbours import distinct
from ..geometry.vectors import dot, put, row, scale, squared_distance
from .seams import Seams

SAME_SEGMENT = 0.5  # mean affinity along a border, above which it is no border
SMALLEST_SEGMENT = 1.5  # in patches of the usual size
SMALLEST_PRINT = 4.0  # likewise; smaller blotches of colour are a pattern
SAME_TINT = 0.03
SUPPORT = 0.04  # share of the scene from which a flat segment is one that things rest on
FLAT = 0.1  # its typical distance from a plane, against its width


class Borders(NamedTuple):
    ends: IdRows  # segments
    values: DoubleRows  # the summed affinity, the length, and their ratio, or 0 once the border has been refused


class Regions(NamedTuple):
    sizes: Doubles  # in patches of the usual size
    moments: DoubleRows  # of the patches' colours: their sum, their count, and their sum of squares
    degrees: Keys
    parents: Ids
    slots: Ids  # scratch


def find_segments(seams: Seams, sizes: np.ndarray, colors: np.ndarray) -> np.ndarray:
    """Average linkage, so that one misleading edge cannot join two things. Crumbs go to their best neighbour."""
    count, (edges, affinities, lengths) = len(sizes), seams
    moments = np.column_stack([colors, np.ones(count), (colors**2).sum(axis=1)])
    degrees, parents = np.bincount(edges.ravel(), minlength=count), np.arange(count, dtype=np.int32)
    borders = Borders(
        edges.astype(np.int32), np.column_stack([affinities * lengths, lengths, affinities]).astype(float)
    )
    _merge(borders, Regions(sizes / sizes.mean(), moments, degrees, parents, np.full(count, -1, np.int32)))
    while (parents[parents] != parents).any():
        parents = parents[parents]
    return distinct(parents)[1]


@kernel
def _merge(borders: Borders, regions: Regions) -> None:
    (ends, values), sizes, count = borders, regions.sizes, len(borders.ends)
    while True:
        best, top = -1, 0.0
        for e in range(count):
            if values[e, 2] > top and (
                values[e, 2] >= SAME_SEGMENT or min(sizes[ends[e, 0]], sizes[ends[e, 1]]) < SMALLEST_SEGMENT
            ):
                best, top = e, values[e, 2]
        if best < 0:
            return
        a, b = ends[best, 0], ends[best, 1]
        if min(sizes[a], sizes[b]) >= SMALLEST_PRINT and _differ(regions.moments, a, b):
            values[best, 2] = 0
        else:
            a, b = (a, b) if regions.degrees[a] >= regions.degrees[b] else (b, a)
            count = _absorb(borders, count, regions, a, b)


@inlined
def _absorb(borders: Borders, count: int, regions: Regions, a: int, b: int) -> int:
    """Let `a` take over `b` and its borders, among the first `count`. Returns how many are left."""
    (ends, values), (sizes, moments, degrees, parents, slots) = borders, regions
    parents[b], sizes[a], degrees[a], slots[:], kept = a, sizes[a] + sizes[b], degrees[a] - 1, -1, 0
    for k in range(moments.shape[1]):
        moments[a, k] += moments[b, k]
    for e in range(count):
        first, second, (total, length, mean) = ends[e, 0], ends[e, 1], row(values, e)
        if first in (a, b) or second in (a, b):
            other = second if first in (a, b) else first
            if other in (a, b):
                continue
            if slots[other] >= 0:  # both had a border with it
                total, length = total + values[slots[other], 0], length + values[slots[other], 1]
                put(values, slots[other], 0, (total, length, total / length))
                degrees[a], degrees[other] = degrees[a] - 1, degrees[other] - 1
                continue
            mean = total / length if b in (first, second) else mean
            first, second, slots[other] = min(a, other), max(a, other), kept
        ends[kept, 0], ends[kept, 1] = first, second
        put(values, kept, 0, (total, length, mean))
        kept += 1
    degrees[a] += degrees[b] - 1
    return kept


@inlined
def _differ(moments: np.ndarray, a: int, b: int) -> bool:
    """Whether two regions' colours are further apart than each varies."""
    first, second = scale(row(moments, a), 1 / moments[a, 3]), scale(row(moments, b), 1 / moments[b, 3])
    spread = max(moments[a, 4] / moments[a, 3] - dot(first, first), 0.0) ** 0.5
    spread += max(moments[b, 4] / moments[b, 3] - dot(second, second), 0.0) ** 0.5
    return squared_distance(first, second) > (SAME_TINT + spread) ** 2


def find_supports(centres: np.ndarray, segments: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Flags on the patches of large, flat segments, such as a table or a wall."""
    supports = np.zeros(len(segments), bool)
    for segment in np.flatnonzero((np.bincount(segments, sizes) > SUPPORT * sizes.sum()) & (np.bincount(segments) > 5)):
        offsets = centres[segments == segment] - centres[segments == segment].mean(axis=0, dtype=float)
        thickness, width, _ = np.median(np.abs(offsets @ np.linalg.eigh(offsets.T @ offsets)[1]), axis=0)
        supports[segments == segment] = thickness < FLAT * width
    return supports
