"""One warp from one cloud onto another: its correspondences and its graph."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..geometry.box_tree import BoxTree, box_tree
from ..geometry.neighbours import tree_of
from ..geometry.rigid import distances
from ..geometry.surface import Oriented, Surface, pixels_of
from ..settings.config import Config
from .graph import Bindings, Graph, point_transforms, warped
from .icp import align
from .residuals import Gates, drop_mismatches

SEARCH_SLACK = 0.5  # a kd-tree may answer with a point this share further than the nearest; planes do not mind


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two clouds. With a `view` it is matched by projection, else through a kd-tree."""

    cloud: Oriented
    view: Surface | None = None

    @cached_property
    def tree(self) -> cKDTree:
        return tree_of(self.cloud.points)

    @cached_property
    def boxes(self) -> BoxTree:
        return box_tree(self.cloud.points)

    def match(self, source: Oriented, gates: Gates) -> tuple[Oriented, np.ndarray]:
        """The points that matches refer to, and each source point's match or -1."""
        if self.view is not None:
            target, matches = self.view.pixels, pixels_of(self.view.intrinsics, source.points)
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


def fit_graph(
    graph: Graph,
    samples: Oriented,
    bindings: Bindings,
    find_residuals: Callable[[Oriented], np.ndarray],
    config: Config,
) -> float:
    """Run `align`, and return how far its last round moved the samples, on average."""
    before = np.empty_like(samples.points)

    def remember_and_find(current: Oriented) -> np.ndarray:
        before[:] = current.points
        return find_residuals(current)

    align(graph, samples, bindings, remember_and_find, config)
    return float(distances(warped(samples, bindings, graph.transforms).points, before).mean())
