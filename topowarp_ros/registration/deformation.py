"""One warp from coarse to fine: Algorithm 1 on graphs whose spacing halves."""

import numpy as np

from ..geometry.extent import pitch_of
from ..geometry.neighbours import nearest_ids
from ..geometry.rigid import distances
from ..geometry.selection import ids_where
from ..geometry.surface import Oriented
from ..settings.config import Config
from ..topology.hypotheses import Motion
from ..warp.graph import Bindings, Graph, point_transforms, voxel_graph, warped
from ..warp.icp import sample_weight
from ..warp.pair import Side, Warp, fit_graph
from ..warp.residuals import add_plane_residuals, add_point_residuals, no_residuals
from .lengths import with_values
from .matching import Problem, counterparts, transformed
from .scenery import find_scenery, settle_with_flow

COARSE_LEVELS = (4, 2)  # node spacings, against the finest
COARSE_ROUNDS, COARSE_SPELLS = 4, 4  # rounds of matching between two looks at convergence, and the most such spells
SETTLED = 0.006  # of the node spacing: a round that moves the samples less ends a coarse level
SAMPLES_ACROSS = 3  # a coarse node, so that its nine samples hold its six unknowns
LOSS_WIDTH = 0.3  # of the Cauchy loss on the distance to the plane, as a share of the distance gate
# Weights against 1 for a match.
ANCHOR = 0.001  # holds a point that has no counterpart where the coarser level put it
REST = 0.02  # holds the scenery where the rigid pose puts it, so that a table does not slide with a hand
STALE = 0.15  # of the samples' pitch: one that has moved less keeps its match, which saves most of the searching

BoundGraph = tuple[Graph, Bindings]


def deform(problem: Problem, pose: np.ndarray, config: Config, whole: BoundGraph | None = None) -> Warp:
    """The warp that starts from a rigid pose: on a graph of the `whole` source, or else of its samples alone."""
    return refine_warp(problem, coarse_motion(problem, pose, config), config, whole, pose)


def coarse_motion(problem: Problem, pose: np.ndarray, config: Config) -> Motion:
    """The coarse levels alone."""
    motion = Motion(problem.source.samples.points[:1], pose[None])
    for factor in COARSE_LEVELS:
        motion = _coarse_level(problem, motion, config, factor)
    return motion


def refine_warp(
    problem: Problem, start: Motion, config: Config, whole: BoundGraph | None = None, pose: np.ndarray | None = None
) -> Warp:
    """The finest level alone."""
    source = problem.source
    ids = np.concatenate([source.ids, *(one.ids for one in problem.landmarks)])
    samples = source.cloud.take(ids)
    graph, bindings = whole or voxel_graph(samples.points, config.node_spacing)
    level = _Level(problem, graph, samples, bindings.take(ids) if whole else bindings, start, config)
    if pose is not None:
        level.hold_scenery(transformed(source.samples, pose))
    last_step = level.fit(problem.target.detail, source.sample_pitch)
    return Warp(source.cloud.points if whole else samples.points, graph, bindings, last_step)


def _coarse_level(problem: Problem, start: Motion, config: Config, factor: float) -> Motion:
    """Gates and losses widen with the spacing."""
    lengths = {name: factor * getattr(config, name) for name in ("node_spacing", "max_distance", "huber_delta")}
    config = with_values(config, **lengths, icp_iterations=COARSE_ROUNDS)
    pixel = config.node_spacing / SAMPLES_ACROSS
    dense, target = problem.source.coarse(pixel).cloud, problem.target.coarse(pixel / 1.5)
    parts = [dense, *(problem.source.cloud.take(one.ids) for one in problem.landmarks)]
    samples = Oriented(*map(np.concatenate, zip(*parts, strict=True)))
    graph, bindings = voxel_graph(samples.points, config.node_spacing)
    level, pitch = _Level(problem, graph, samples, bindings, start, config), pitch_of(dense.points)
    for _ in range(COARSE_SPELLS):
        if level.fit(target, pitch) < SETTLED * config.node_spacing:
            break
    return Motion(samples.points, point_transforms(samples.points, bindings, graph.transforms))


class _Level:
    """A graph and its samples: those that are matched by distance, and then each set of landmarks."""

    def __init__(
        self, problem: Problem, graph: Graph, samples: Oriented, bindings: Bindings, start: Motion, config: Config
    ) -> None:
        graph.transforms = start.transforms[nearest_ids(start.points, graph.centres)]
        self._problem, self._config = problem, config
        self._graph, self._samples, self._bindings = graph, samples, bindings
        self._dense = len(samples.points) - sum(len(one.ids) for one in problem.landmarks)
        self._weight = sample_weight(self._dense, len(graph.centres))
        self._start = warped(samples, bindings, graph.transforms)
        self._rest_residuals = no_residuals(len(samples.points))
        self._unheeded = [np.zeros(len(one.ids), bool) for one in problem.landmarks]
        self._matched_at = np.full((self._dense, 3), np.inf, np.float32)
        self._planes = Oriented(*np.zeros((3, self._dense, 3), np.float32))
        self._found = np.zeros(self._dense, bool)

    def hold_scenery(self, posed: Oriented) -> None:
        """Hold the scenery where the rigid pose puts it, and drop the flow that has spread onto it."""
        ids, self._unheeded = settle_with_flow(self._problem, posed, find_scenery(self._problem, posed, self._start))
        add_point_residuals(posed.points, ids, posed.points[ids], REST * self._weight, np.inf, self._rest_residuals)

    def fit(self, target: Side, pitch: float) -> float:
        """Refine the graph, and return the size of the last step. `pitch` is that of the samples."""
        return fit_graph(
            self._graph, self._samples, self._bindings, lambda now: self._residuals(now, target, pitch), self._config
        )

    def _match(self, current: Oriented, target: Side, pitch: float) -> None:
        points = current.points[: self._dense]
        stale = ids_where(distances(points, self._matched_at) > STALE * pitch)
        matcher = self._problem.matcher.within(self._config.max_distance)
        planes, _, found = counterparts(current.take(stale), target, matcher, points, pitch)
        self._planes.points[stale], self._planes.normals[stale] = planes.points, planes.normals
        self._matched_at[stale], self._found[stale] = points[stale], found

    def _residuals(self, current: Oriented, target: Side, pitch: float) -> np.ndarray:
        self._match(current, target, pitch)
        count, reach = self._dense, self._config.max_distance
        points, residuals = current.points, self._rest_residuals.copy()
        rows = np.where(self._found, np.arange(count), -1).astype(np.int32)
        add_plane_residuals(points, self._planes, rows, self._weight, LOSS_WIDTH * reach, residuals)
        alone = ids_where(~self._found)
        add_point_residuals(points, alone, self._start.points[alone], ANCHOR * self._weight, np.inf, residuals)
        for one, unheeded in zip(self._problem.landmarks, self._unheeded, strict=True):
            rows = ids_where(~unheeded)
            add_point_residuals(points, count + rows, one.goals[rows], one.weight, reach, residuals)
            count += len(unheeded)
        return residuals
