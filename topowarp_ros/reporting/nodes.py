"""A few nodes that stand for an object: each is the middle of a cluster of its captured points."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial.distance import cdist

from ..base.kernels import DoubleRows, Doubles, Ids, kernel
from ..geometry.extent import pitch_of
from ..geometry.neighbours import closest, distinct, nearest, spread_sample, unique_pairs

FEWEST, MOST = 8, 64  # nodes
SAMPLES = 400  # points from which the clusters are found
SLENDER = 8.0  # times as long as it is wide, from which an object's nodes form a chain
FLYING = 3.0  # times the usual distance to its neighbours, from which a point is a fault of the camera
LINKS = 6  # nearest samples that are each sample's neighbours on the surface


class Clusters(NamedTuple):
    rows: np.ndarray  # of the points that have a say
    nodes: np.ndarray  # the node of each of those
    edges: np.ndarray  # (E, 2)


def find_clusters(points: np.ndarray, spacing: float) -> Clusters:
    """About `spacing` apart. Those of a rope are numbered along it, and each edge joins one to the next."""
    rows = spread_sample(len(points), SAMPLES)
    spread = nearest(points, points[rows], min(LINKS, len(points)))[0][:, -1]
    rows = rows[spread <= FLYING * np.median(spread)]
    samples = points[rows]
    links = _links(samples)
    along = csgraph.dijkstra(links, directed=False, indices=0)
    along = csgraph.dijkstra(links, directed=False, indices=along.argmax())  # from one end
    area, length = len(points) * pitch_of(points) ** 2, float(along.max())
    if length**2 > SLENDER * area > 0:
        count = min(max(round(length / spacing), FEWEST), MOST)
        nodes = distinct(np.minimum(along / length * count, count - 1).astype(np.int32))[1]
        chain = np.arange(nodes.max(), dtype=np.int32)
        return Clusters(rows, nodes, np.stack([chain, chain + 1], axis=1))

    seeds = _spread_out(samples, min(max(round(area / spacing**2), FEWEST), MOST))
    nodes = distinct(closest(samples[seeds], samples)[1])[1]
    first, second = (nodes[ends] for ends in links.nonzero())
    return Clusters(rows, nodes, unique_pairs(first[first != second], second[first != second])[0])


def _links(samples: np.ndarray) -> coo_matrix:
    """The lengths between neighbours, with the shortest bridges that join all samples up."""
    lengths = cdist(samples, samples) + 1e-9
    rank, parents = min(LINKS, len(samples) - 1), np.zeros(len(samples), np.int32)
    linked = lengths <= np.partition(lengths, rank, axis=1)[:, rank, None]
    _span(lengths, lengths[0].copy(), parents)
    linked[np.arange(len(samples)), parents] = True
    return coo_matrix((lengths[linked], linked.nonzero()), lengths.shape)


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


def _spread_out(samples: np.ndarray, count: int) -> list[int]:
    """Each row is that of the sample furthest from those before it."""
    rows, away = [0], np.full(len(samples), np.inf)
    for _ in range(min(count, len(samples)) - 1):
        away = np.minimum(away, np.linalg.norm(samples - samples[rows[-1]], axis=1))
        rows.append(int(away.argmax()))
    return rows
