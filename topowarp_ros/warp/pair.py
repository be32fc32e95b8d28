"""One warp from one cloud onto another: its correspondences and its graph."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.neighbours import ids_where, spread_sample, tree_of
from ..geometry.rigid import distances
from ..geometry.surface import Oriented, Surface, cells_of
from ..settings.config import Config
from .graph import Bindings, Graph, point_transforms, voxel_graph, warped
from .icp import align, sample_weight
from .pulls import Gates, drop_mismatches, no_pulls, pull_to_planes, pull_to_points

SEARCH_SLACK = 0.5  # a kd-tree may answer with a point this share further than the nearest; planes do not mind


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two clouds. With a `view` it is matched by projection, else through a kd-tree."""

    cloud: Oriented
    view: Surface | None = None
    landmarks: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))  # row k matches the other's row k

    @cached_property
    def tree(self) -> cKDTree:
        return tree_of(self.cloud.points)

    def prepare(self) -> None:
        """Build the tree ahead of its first use, if it will have one."""
        if self.view is None:
            _ = self.tree

    def match(self, source: Oriented, gates: Gates) -> tuple[Oriented, np.ndarray]:
        """The points that matches refer to, and each source point's match or -1."""
        if self.view is not None:
            target, matches = self.view.cells, cells_of(self.view.lens, source.points)
        else:
            found = self.tree.query(source.points, eps=SEARCH_SLACK, distance_upper_bound=gates.distance)[1]
            target, matches = self.cloud, np.where(found < self.tree.n, found, -1).astype(np.int32)
        drop_mismatches(source, target, matches, gates)
        return target, matches


@dataclass(frozen=True, eq=False)
class Warp:
    points: np.ndarray  # of the source
    graph: Graph
    bindings: Bindings
    last_step: float  # how far the samples moved in the last round of matching, on average

    def transforms(self, ids: np.ndarray | None = None) -> np.ndarray:
        """The rigid transform of each chosen source point."""
        if ids is None:
            return point_transforms(self.points, self.bindings, self.graph.transforms)
        return point_transforms(self.points[ids], self.bindings.take(ids), self.graph.transforms)


def estimate_warp(source: Side, target: Side, gates: Gates, config: Config, initial: np.ndarray | None = None) -> Warp:
    """`initial` holds a transform for each source point; a node starts from that of the point nearest to it."""
    points = source.cloud.points
    graph, bindings = voxel_graph(points, config.node_spacing)
    dense = spread_sample(len(points), config.max_samples)
    if initial is not None:
        graph.transforms = initial[dense[tree_of(points[dense]).query(graph.centres)[1]]]
    ids = np.concatenate([source.landmarks, dense])
    goals, weight = target.cloud.take(target.landmarks), sample_weight(len(dense), len(graph.centres))

    def find_pulls(current: Oriented) -> np.ndarray:
        pulls = no_pulls(len(ids))
        pull_to_planes(current.points, *target.match(current, gates), weight, gates.width, pulls)
        sparse = np.arange(len(source.landmarks), dtype=np.int32)
        drop_mismatches(current, goals, sparse, gates)
        kept = ids_where(sparse >= 0)
        pull_to_points(current.points, kept, goals.points[kept], config.keypoint_weight, np.inf, pulls)
        return pulls

    last_step = fit_graph(graph, source.cloud.take(ids), bindings.take(ids), find_pulls, config)
    return Warp(points, graph, bindings, last_step)


def fit_graph(
    graph: Graph, samples: Oriented, bindings: Bindings, find_pulls: Callable[[Oriented], np.ndarray], config: Config
) -> float:
    """Run `align`, and return how far its last round moved the samples, on average."""
    before = np.empty_like(samples.points)

    def remember_and_find(current: Oriented) -> np.ndarray:
        before[:] = current.points
        return find_pulls(current)

    align(graph, samples, bindings, remember_and_find, config)
    return float(distances(warped(samples, bindings, graph.transforms).points, before).mean())
