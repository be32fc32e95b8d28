"""Join patches into segments: smooth or convex stretches of one colour, each likely to be a thing or a part of one."""

import heapq

import numpy as np

from .seams import Seams

SAME_SEGMENT = 0.5  # mean affinity along a border, above which it is no border
SMALLEST_SEGMENT = 1.5  # in patches of the usual size
SMALLEST_PRINT = 4.0  # likewise; smaller blotches of colour are a pattern
SAME_TINT = 0.03
SUPPORT = 0.04  # share of the scene from which a flat segment is one that things rest on
FLAT = 0.1  # its typical distance from a plane, against its width


def find_segments(seams: Seams, sizes: np.ndarray, colors: np.ndarray) -> np.ndarray:
    """Average linkage, so that one misleading edge cannot join two things. Crumbs go to their best neighbour."""
    size, parent = (sizes / sizes.mean()).tolist(), np.arange(len(sizes))
    moments = np.column_stack([np.ones(len(colors)), colors, (colors**2).sum(axis=1)]).astype(float)
    borders: list[dict[int, tuple[float, float]]] = [{} for _ in size]
    for (a, b), value, weight in zip(*(values.tolist() for values in seams), strict=True):
        borders[a][b] = borders[b][a] = (value * weight, weight)
    queue = [(-total / weight, a, b) for a, row in enumerate(borders) for b, (total, weight) in row.items() if a < b]
    heapq.heapify(queue)
    while queue:
        score, a, b = heapq.heappop(queue)
        if b not in borders[a] or score != -borders[a][b][0] / borders[a][b][1]:
            continue
        if -score < SAME_SEGMENT and (min(size[a], size[b]) >= SMALLEST_SEGMENT or score == 0):
            continue
        if min(size[a], size[b]) >= SMALLEST_PRINT and _differ(moments[a], moments[b]):
            continue
        a, b = (a, b) if len(borders[a]) >= len(borders[b]) else (b, a)
        for other, (total, weight) in borders[b].items():
            del borders[other][b]
            if other != a:
                had = borders[a].get(other, (0.0, 0.0))
                joined = borders[a][other] = borders[other][a] = (had[0] + total, had[1] + weight)
                heapq.heappush(queue, (-joined[0] / joined[1], a, other))
        borders[b], parent[b], size[a] = {}, a, size[a] + size[b]
        moments[a] += moments[b]
    while (parent[parent] != parent).any():
        parent = parent[parent]
    return np.unique(parent, return_inverse=True)[1].astype(np.int32)


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two regions' colours are further apart than each varies. A region is (count, sum, sum of squares)."""
    means = [region[1:4] / region[0] for region in (first, second)]
    spreads = [
        max(region[4] / region[0] - mean @ mean, 0) ** 0.5 for region, mean in zip((first, second), means, strict=True)
    ]
    return bool(np.linalg.norm(means[0] - means[1]) > SAME_TINT + sum(spreads))


def find_supports(centres: np.ndarray, segments: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Flags on the patches of large, flat segments, such as a table or a wall."""
    supports = np.zeros(len(segments), bool)
    for segment in np.flatnonzero((np.bincount(segments, sizes) > SUPPORT * sizes.sum()) & (np.bincount(segments) > 5)):
        offsets = centres[segments == segment] - centres[segments == segment].mean(axis=0, dtype=float)
        thickness, width, _ = np.median(np.abs(offsets @ np.linalg.eigh(offsets.T @ offsets)[1]), axis=0)
        supports[segments == segment] = thickness < FLAT * width
    return supports
