"""A few nodes that stand for an object: each is the middle of a cluster of its captured points."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial.distance import cdist

from ..base.kernels import DoubleRows, Doubles, Flags, FloatRows, Floats, IdRows, Ids, Matrices, allocating, kernel
from ..geometry.extent import pitch_of
from ..geometry.groups import distinct, group_count, unique_pairs
from ..geometry.neighbours import closest, tree_of
from ..geometry.selection import spread_sample
from ..geometry.vectors import add_to, length, put, row, scale, sub, transform
from ..tracking.step import Outline

FEWEST, MOST = 8, 64  # nodes
SAMPLES = 400  # points from which the clusters are found
SLENDER = 8.0  # times as long as it is wide, from which an object's nodes form a chain
FLYING = 3.0  # times the usual distance to its neighbours, from which a point is a fault of the camera
LINKS = 6  # nearest samples that are each sample's neighbours on the surface


class Clusters(NamedTuple):
    rows: Ids  # of the points that have a say
    nodes: Ids  # the node of each of those
    edges: IdRows  # (E, 2)


class Nodes(NamedTuple):
    points: FloatRows
    strain: Floats  # of each edge
    visible: Flags  # those of which a good part is in view


def find_clusters(points: np.ndarray, spacing: float) -> Clusters:
    """About `spacing` apart. Those of a rope are numbered along it, and each edge joins one to the next."""
    rows, tree = spread_sample(len(points), SAMPLES), tree_of(points)
    spread = tree.query(points[rows], [min(LINKS, len(points))])[0][:, 0]
    rows = rows[spread <= FLYING * np.median(spread)]
    samples = points[rows]
    lengths = cdist(samples, samples) + 1e-9  # a length of zero would be no link
    links = _links(lengths)
    along = csgraph.dijkstra(links, directed=False, indices=0)
    along = csgraph.dijkstra(links, directed=False, indices=along.argmax())  # from one end
    area, longest = len(points) * pitch_of(points, tree) ** 2, float(along.max())
    if longest**2 > SLENDER * area > 0:
        count = min(max(round(longest / spacing), FEWEST), MOST)
        nodes = distinct(np.minimum(along / longest * count, count - 1).astype(np.int32))[1]
        chain = np.arange(nodes.max(), dtype=np.int32)
        return Clusters(rows, nodes, np.stack([chain, chain + 1], axis=1))

    seeds = _spread_out(lengths, min(max(round(area / spacing**2), FEWEST), MOST))
    nodes = distinct(closest(samples[seeds], samples)[1])[1]
    first, second = (nodes[ends] for ends in links.nonzero())
    return Clusters(rows, nodes, unique_pairs(first[first != second], second[first != second])[0])


def _links(lengths: np.ndarray) -> coo_matrix:
    """The lengths between neighbours, with the shortest bridges that join all samples up."""
    rank, parents = min(LINKS, len(lengths) - 1), np.zeros(len(lengths), np.int32)
    linked = lengths <= np.partition(lengths, rank, axis=1)[:, rank, None]
    _span(lengths, lengths[0].copy(), parents)
    linked[np.arange(len(lengths)), parents] = True
    pairs = np.flatnonzero(linked)
    return coo_matrix((lengths.take(pairs), np.divmod(pairs, len(lengths))), lengths.shape)


@kernel
def _span(lengths: DoubleRows, costs: Doubles, parents: Ids) -> None:
    """Prim's minimum spanning tree, from the first sample. SciPy's takes 10 ms on a full matrix."""
    latest = 0
    for _ in range(len(costs) - 1):
        joined, costs[latest], least = latest, -1.0, np.inf
        for k in range(len(costs)):
            if lengths[joined, k] < costs[k]:
                costs[k], parents[k] = lengths[joined, k], joined
            if 0 <= costs[k] < least:
                latest, least = k, costs[k]


def _spread_out(lengths: np.ndarray, count: int) -> list[int]:
    """Each row is that of the sample furthest from those before it."""
    rows, away = [0], np.full(len(lengths), np.inf)
    for _ in range(min(count, len(lengths)) - 1):
        away = np.minimum(away, lengths[rows[-1]])
        rows.append(int(away.argmax()))
    return rows


def place_nodes(clusters: Clusters, outline: Outline, own: np.ndarray) -> Nodes:
    """The nodes now. `own` flags the object's points: one that has gone to another since is taken along with this."""
    if not len(clusters.rows) or outline.pose is None:
        return Nodes(np.zeros((0, 3), np.float32), np.zeros(0, np.float32), np.zeros(0, bool))
    pose = np.ascontiguousarray(outline.pose)[None]
    return _place(clusters, outline.canonical, outline.live, outline.visible, own, pose)


@allocating
def _place(clusters: Clusters, canonical: FloatRows, live: FloatRows, seen: Flags, own: Flags, pose: Matrices) -> Nodes:
    count = group_count(clusters.nodes)
    captured, now = np.zeros((count, 3)), np.zeros((count, 3))
    sizes, in_view = np.zeros(count), np.zeros(count)
    for k, i in enumerate(clusters.rows):
        node = clusters.nodes[k]
        add_to(captured, node, 0, row(canonical, i))
        add_to(now, node, 0, row(live, i) if own[i] else transform(pose, 0, row(canonical, i)))
        sizes[node] += 1
        in_view[node] += seen[i]

    points, visible = np.empty((count, 3), np.float32), np.empty(count, np.bool_)
    for node in range(count):
        put(captured, node, 0, scale(row(captured, node), 1 / sizes[node]))
        put(now, node, 0, scale(row(now, node), 1 / sizes[node]))
        put(points, node, 0, row(now, node))
        visible[node] = 4 * in_view[node] > sizes[node]
    return Nodes(points, _strain(captured, now, clusters.edges), visible)


@allocating
def _strain(captured: DoubleRows, now: DoubleRows, edges: IdRows) -> Floats:
    strain = np.empty(len(edges), np.float32)
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        before = length(sub(row(captured, a), row(captured, b)))
        strain[e] = length(sub(row(now, a), row(now, b))) / max(before, 1e-6) - 1
    return strain
