"""The embedded deformation graph, and how points hang on it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.kernels import FloatRows, IdRows, Ids, Matrices, kernel
from ..base.limits import check_node_count
from ..geometry.groups import group_means, unique_pairs, voxels
from ..geometry.neighbours import nearest
from ..geometry.rigid import identities, project_to_rigid
from ..geometry.surface import Oriented
from ..geometry.vectors import add, put, rotate, row, scale, squared_distance, sub, transform, unit

NODES_PER_POINT = 4
NODE_NEIGHBOURS = 6
CANDIDATES = 12  # a point's nearest nodes are sought among this many around its own


@dataclass(eq=False)
class Graph:
    centres: np.ndarray  # (M, 3) float32, canonical
    transforms: np.ndarray  # (M, 3, 4): from canonical to live
    edges: np.ndarray  # (E, 2) int32
    strengths: np.ndarray  # (E,) float64
    tear_widths: np.ndarray  # (E,) float64: an edge that opens further than this lets go
    groups: np.ndarray  # (M,) int32: nodes that tend to move as one; speeds up the solver, changes no solution


class Bindings(NamedTuple):
    nodes: IdRows  # (N, 4), the point's own node first
    weights: FloatRows  # (N, 4), summing to 1

    def take(self, ids: np.ndarray) -> "Bindings":
        return Bindings(self.nodes.take(ids, axis=0), self.weights.take(ids, axis=0))


def voxel_graph(points: np.ndarray, spacing: float) -> tuple[Graph, Bindings]:
    """The paper's graph: a node for each voxel, joined to its nearest neighbours, with Gaussian weights."""
    voxel, count = voxels(points, spacing)
    check_node_count(count)
    centres = group_means(points, voxel, count)
    distances, near = nearest(centres, centres, CANDIDATES)
    owners, slots = np.nonzero(np.isfinite(distances[:, 1 : NODE_NEIGHBOURS + 1]))
    edges, rows = unique_pairs(owners, near[owners, slots + 1])
    strengths = np.bincount(rows, np.exp(-2 * (distances[owners, slots + 1] / spacing) ** 2), len(edges))
    graph = Graph(
        centres,
        identities(count),
        edges,
        strengths.astype(np.float64),
        np.full(len(edges), np.inf),
        voxels(centres, 4 * spacing)[0],
    )
    return graph, bind(points, voxel, np.where(np.isfinite(distances), near, -1).astype(np.int32), centres, spacing)


def subgraph(
    graph: Graph, bindings: Bindings, nodes: np.ndarray, groups: np.ndarray, torn: np.ndarray | bool = False
) -> tuple[Graph, Bindings]:
    """A graph of these nodes alone, in these groups, and the bindings of points that hang on no others.

    It lacks the edges that are flagged as `torn`.
    """
    rows = np.full(len(graph.centres), -1, np.int32)
    rows[nodes] = np.arange(len(nodes))
    ends = rows.take(graph.edges)
    kept = np.flatnonzero((ends[:, 0] >= 0) & (ends[:, 1] >= 0) & (graph.strengths > 0) & np.logical_not(torn))
    strengths, tear_widths = graph.strengths.take(kept), graph.tear_widths.take(kept)
    part = Graph(graph.centres[nodes], graph.transforms[nodes], ends[kept], strengths, tear_widths, groups)
    return part, Bindings(rows.take(bindings.nodes), bindings.weights)


def bind(points: np.ndarray, homes: np.ndarray, around: np.ndarray, centres: np.ndarray, spacing: float) -> Bindings:
    """Hang each point on the nearest of the nodes in its row of `around`, which -1 pads."""
    shape = (len(points), NODES_PER_POINT)
    bindings = Bindings(np.empty(shape, np.int32), np.empty(shape, np.float32))
    _bind(points, homes, around, centres, float(spacing) / 2, bindings)
    return bindings


@kernel
def _bind(points: FloatRows, homes: Ids, around: IdRows, centres: FloatRows, sigma: float, bindings: Bindings) -> None:
    nodes, weights = bindings
    for i in range(len(points)):
        # Distance in the high bits and node in the low ones: integer min and max then sort without branches.
        p, home = row(points, i), homes[i]
        first = second = third = fourth = np.int64(1 << 62) | around[home, 0]
        for k in range(around.shape[1]):
            node = around[home, k]
            if node < 0:
                break
            key = np.int64(min(squared_distance(p, row(centres, node)) / sigma**2, 1e3) * 1e6) << 32 | node
            first, key = min(first, key), max(first, key)
            second, key = min(second, key), max(second, key)
            third, key = min(third, key), max(third, key)
            fourth = min(fourth, key)
        total = np.float32(0)
        for k, key in enumerate((first, second, third, fourth)):
            nodes[i, k] = key & 0xFFFFFFFF
            weights[i, k] = math.exp(np.float32(((first >> 32) - (key >> 32)) * 0.5e-6))
            total += weights[i, k]
        for k in range(NODES_PER_POINT):
            weights[i, k] /= total


def warped(cloud: Oriented, bindings: Bindings, transforms: np.ndarray) -> Oriented:
    result = Oriented(np.empty_like(cloud.points), np.empty_like(cloud.normals), cloud.colors)
    warp_into(cloud, bindings, transforms, np.arange(len(cloud.points), dtype=np.int32), result)
    return result


@kernel
def warp_into(cloud: Oriented, bindings: Bindings, transforms: Matrices, ids: Ids, result: Oriented) -> None:
    for i in ids:
        p, shift = row(cloud.points, i), (0.0, 0.0, 0.0)
        for k in range(NODES_PER_POINT):
            # Blending shifts, not positions, keeps a point at rest exactly where it is.
            there = transform(transforms, bindings.nodes[i, k], p)
            shift = add(shift, scale(sub(there, p), np.float64(bindings.weights[i, k])))
        put(result.points, i, 0, add(p, shift))
        put(result.normals, i, 0, unit(rotate(transforms, bindings.nodes[i, 0], row(cloud.normals, i))))


def point_transforms(points: np.ndarray, bindings: Bindings, transforms: np.ndarray) -> np.ndarray:
    """The rigid transform of each point: the nearest to the blend of its nodes that puts it in the same place."""
    blended = np.zeros((len(points), 3, 4))
    _mix(bindings, transforms, blended)
    project_to_rigid(blended, points)
    return blended


@kernel
def _mix(bindings: Bindings, transforms: Matrices, blended: Matrices) -> None:
    for i in range(len(blended)):
        for k in range(NODES_PER_POINT):
            node, weight = bindings.nodes[i, k], bindings.weights[i, k]
            for r in range(3):
                for c in range(4):
                    blended[i, r, c] += weight * transforms[node, r, c]
