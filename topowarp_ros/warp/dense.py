"""Algorithm 1 on every point of a cloud, as published.

Each round visits the points once, and leaves their data term as a quadratic for each node. The round's Gauss-Newton
steps then work on the nodes alone.

On a camera's noise some matches change in every round, so the warp never comes to rest. The rounds end when their
steps have stopped shrinking.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.groups import voxels
from ..geometry.neighbours import tree_of
from ..geometry.rigid import apply_transforms, compose_into, distances, invert, move_into
from ..geometry.selection import ids_where, spread_sample
from ..geometry.surface import Oriented
from ..settings.config import Config
from .equations import Equations, add_data, add_stiffness
from .graph import Bindings, Graph, warp_into, warped
from .icp import CONVERGED, DAMPING, Alignment, alignment_of, sample_weight
from .pair import Side, Warp
from .planes import add_planes
from .residuals import Gates, add_point_residuals, drop_mismatches, no_residuals
from .solver import Solver, solve, solver_for, take_step

# Of the preconditioner's rigid groups, in node spacings. Solves take turns with them, so that a few conjugate-gradient
# steps reach the motion of a whole table as well as that of a cup.
GROUP_WIDTHS = (64, 16, 4)
PATIENCE = 3  # rounds in which the mean step must halve; a third of `icp_iterations`, if that is more


class Rig(NamedTuple):
    """A cloud with its graph, which serves for one warp."""

    side: Side
    graph: Graph
    bindings: Bindings


def estimate_warp(
    source: Rig,
    target: Side,
    landmarks: tuple[np.ndarray, np.ndarray],
    gates: Gates,
    config: Config,
    initial: np.ndarray | None = None,
) -> Warp:
    """`landmarks` are the source's and the target's points at matching keypoints.

    `initial` holds a transform for each source point; a node starts from that of the point nearest to it.
    """
    cloud, graph, bindings = source.side.cloud, source.graph, source.bindings
    dense = spread_sample(len(cloud.points), config.max_samples)
    if initial is not None:
        graph.transforms = initial[dense[tree_of(cloud.points[dense]).query(graph.centres)[1]]]
    samples = (cloud, bindings) if len(dense) == len(cloud.points) else (cloud.take(dense), bindings.take(dense))
    alignment, weight = alignment_of(graph, *samples, config), sample_weight(len(dense), len(graph.centres))
    current, equations, before = alignment.current, alignment.equations, np.empty_like(samples[0].points)
    marked, marked_bindings = cloud.take(landmarks[0]), bindings.take(landmarks[0])
    goals = target.cloud.take(landmarks[1])
    solvers = itertools.cycle(_solvers(graph, config))
    steps, patience = [], max(PATIENCE, config.icp_iterations // 3)
    for _ in range(config.icp_iterations):
        equations.centres[:] = apply_transforms(graph.transforms, graph.centres)
        equations.blocks[:], equations.gradient[:] = 0.0, 0.0
        add_planes(current.points, alignment.bindings, *target.match(current, gates), weight, equations)
        marked_now = warped(marked, marked_bindings, graph.transforms)
        _add_landmarks(marked_now, marked_bindings, goals, gates, config.keypoint_weight, equations)
        travelled = _descend(alignment, solvers)
        before[:] = current.points
        warp_into(*samples, graph.transforms, alignment.counting[: len(dense)], current)
        steps.append(float(distances(current.points, before).mean()))
        has_stalled = len(steps) > patience and steps[-1] > steps[-1 - patience] / 2
        if travelled < CONVERGED or has_stalled:
            break
    return Warp(cloud.points, graph, bindings, steps[-1])


def _solvers(graph: Graph, config: Config) -> list[Solver]:
    from_corner = graph.centres - graph.centres.min(axis=0)
    groupings = (voxels(from_corner, width * config.node_spacing)[0] for width in GROUP_WIDTHS)
    return [solver_for(groups, DAMPING, config.solver_iterations) for groups in groupings]


def _add_landmarks(
    marked: Oriented, bindings: Bindings, goals: Oriented, gates: Gates, weight: float, equations: Equations
) -> None:
    matches, residuals = np.arange(len(goals.points), dtype=np.int32), no_residuals(len(goals.points))
    drop_mismatches(marked, goals, matches, gates)
    kept = ids_where(matches >= 0)
    add_point_residuals(marked.points, kept, goals.points[kept], weight, np.inf, residuals)
    add_data(marked.points, bindings, residuals, equations)


def _descend(alignment: Alignment, solvers: Iterator[Solver]) -> float:
    """Gauss-Newton on the data term in `alignment.equations` and the stiffness. Returns the most that a node went.

    It ends once its step has halved, as the next round's matches change the data term by more than that.
    """
    nodes, equations = alignment.nodes, alignment.equations
    hessian, gradient = equations.blocks.copy(), equations.gradient.copy()
    if alignment.stiffness.published:
        nodes.pivots[:], nodes.undo[:] = equations.centres, invert(nodes.transforms)
    travelled, shifts = 0.0, []
    for solver in itertools.islice(solvers, alignment.solves):
        move_into(nodes.transforms, alignment.counting, nodes.centres, equations.centres)
        compose_into(nodes.transforms, nodes.undo, nodes.strained)
        equations.blocks[:], equations.gradient[:] = hessian, gradient
        add_stiffness(nodes.pivots, nodes.strained, alignment.springs, alignment.stiffness, equations)
        solve(equations, solver)
        step = solver.vectors[0]
        largest = take_step(step, equations.centres, nodes.transforms)
        gradient += np.einsum("nij,nj->ni", hessian, step)
        travelled += largest
        shifts.append(np.linalg.norm(step[:, 3:], axis=1).mean())
        has_halved = shifts[-1] < shifts[0] / 2
        if largest < CONVERGED or has_halved:
            break
    return travelled
