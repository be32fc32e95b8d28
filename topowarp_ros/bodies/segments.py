"""Join patches into a graph whose edges are weak where two things are likely to meet."""

import heapq

import numpy as np

from ..geometry.neighbours import group_means, nearest, unique_pairs
from ..geometry.rigid import identities
from ..geometry.surface import Oriented
from ..warp.graph import Graph
from .patches import Links, tints
from .supports import Plane, find_supports

SAME_SEGMENT = 0.5  # mean affinity along a border, above which it is no border
SMALLEST_SEGMENT = 1.5  # in patches of the usual size
SMALLEST_PRINT = 8.0  # likewise; smaller blotches of colour are a pattern
CREASE = 0.15  # radians by which the surface turns inwards across a border
RAISED = 0.006  # a segment this far off a support is a thing of its own
TAUT = 5.0  # a support may bend, as a cloth does, but a shadow must not stretch it
SKIRT = 0.025
RESTING = 0.001  # the strength of its edges to the support
BRIDGES = 6  # nearest nodes that are joined even across a hole in the depth
BRIDGE_LENGTH = 2.2  # node spacings


def patch_means(cloud: Oriented, patches: np.ndarray, count: int) -> Oriented:
    centres, normals, colors = (group_means(values, patches, count) for values in cloud)
    return Oriented(centres, normals / (np.linalg.norm(normals, axis=1, keepdims=True) + np.float32(1e-9)), colors)


def segmented_graph(nodes: Oriented, links: Links, patches: np.ndarray, spacing: float) -> tuple[Graph, list[Plane]]:
    """The graph's groups are segments: smooth or convex stretches of one colour."""
    count = len(nodes.points)
    edges, borders, creases = _edges(nodes.points, links, patches, spacing)
    smooth, same_color = _likeness(nodes, edges, spacing)
    smooth *= np.exp(-((creases / CREASE) ** 2))
    affinity = np.where(borders > 0, 1, 0.3) * smooth ** (3 - 2 * same_color) * (0.35 + 0.65 * same_color)
    sizes = np.bincount(patches, minlength=count)
    segments = _merge(
        edges, affinity + 0.2 * same_color * (affinity < 0.3), borders + 0.5, sizes / sizes.mean(), tints(nodes.colors)
    )
    inner = segments[edges[:, 0]] == segments[edges[:, 1]]
    strengths = np.where(inner, np.maximum(affinity, 0.5), np.maximum(0.3 * affinity, 0.002 + 0.1 * same_color))
    supports = find_supports(nodes, segments)
    tautness = np.ones(len(edges))
    for plane in supports:
        tautness[np.isin(edges, plane.nodes).all(axis=1)] = TAUT
        strengths[_resting_edges(nodes, segments, edges, plane)] = RESTING
    tear_widths = spacing * (0.1 + 0.3 * np.sqrt(strengths))
    return Graph(nodes.points, identities(count), edges, strengths, tautness, tear_widths, segments), supports


def _resting_edges(nodes: Oriented, segments: np.ndarray, edges: np.ndarray, plane: Plane) -> np.ndarray:
    """Flags on the edges between a support and what stands on it.

    Depth bleeds past outlines, so things wear a low skirt of the support's colour. That goes with the support.
    """
    count, own = int(segments.max()) + 1, segments[plane.nodes[0]]
    heights = np.abs(plane.height(group_means(nodes.points, segments, count)))
    tint = group_means(tints(nodes.colors), segments, count)
    skirt = (heights < SKIRT) & (np.linalg.norm(tint - tint[own], axis=1) < 0.1)
    grounded = (skirt | (heights < RAISED) | (np.arange(count) == own))[segments[edges]]
    return grounded[:, 0] != grounded[:, 1]


def _edges(centres: np.ndarray, links: Links, patches: np.ndarray, spacing: float) -> tuple[np.ndarray, ...]:
    """Pairs of patches that touch or lie close, how many links cross between them, and how creased those are."""
    here, there = np.repeat(patches, links.to.shape[1]), patches[links.to].ravel()
    crossing = here != there
    distances, near = nearest(centres, centres, BRIDGES + 1)
    owners, slots = np.nonzero((distances < BRIDGE_LENGTH * spacing) & (near != np.arange(len(near))[:, None]))
    edges, rows = unique_pairs(np.r_[here[crossing], owners], np.r_[there[crossing], near[owners, slots]])
    rows = rows[: crossing.sum()]
    borders = np.bincount(rows, minlength=len(edges))
    return edges, borders, np.bincount(rows, links.creases.ravel()[crossing], len(edges)) / np.maximum(borders, 1)


def _likeness(nodes: Oriented, edges: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """From 0 to 1 for each edge: whether the surface runs on without a hollow or a step, and in the same colour."""
    first, second = nodes.take(edges[:, 0]), nodes.take(edges[:, 1])
    offsets = second.points - first.points
    rise = np.maximum((offsets * first.normals).sum(axis=1), -(offsets * second.normals).sum(axis=1))
    rise = rise / np.maximum(np.linalg.norm(offsets, axis=1), 0.6 * spacing)
    recolored = np.linalg.norm(tints(first.colors) - tints(second.colors), axis=1).astype(float)
    return np.exp(-((np.maximum(rise - 0.05, 0.0, dtype=float) / 0.2) ** 2)), np.exp(-((recolored / 0.12) ** 2))


def _merge(
    edges: np.ndarray, affinity: np.ndarray, weights: np.ndarray, sizes: np.ndarray, colors: np.ndarray
) -> np.ndarray:
    """Average linkage, so that one misleading edge cannot join two things. Crumbs go to their best neighbour."""
    size, parent = sizes.tolist(), np.arange(len(sizes))
    moments = np.column_stack([np.ones(len(colors)), colors, (colors**2).sum(axis=1)]).astype(float)
    borders: list[dict[int, tuple[float, float]]] = [{} for _ in size]
    for (a, b), value, weight in zip(edges.tolist(), affinity.tolist(), weights.tolist(), strict=True):
        borders[a][b] = borders[b][a] = (value * weight, weight)
    queue = [(-total / weight, a, b) for a, row in enumerate(borders) for b, (total, weight) in row.items() if a < b]
    heapq.heapify(queue)
    while queue:
        score, a, b = heapq.heappop(queue)
        if b not in borders[a] or score != -borders[a][b][0] / borders[a][b][1]:
            continue
        if -score < SAME_SEGMENT and min(size[a], size[b]) >= SMALLEST_SEGMENT:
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
    return bool(np.linalg.norm(means[0] - means[1]) > 0.03 + sum(spreads))
