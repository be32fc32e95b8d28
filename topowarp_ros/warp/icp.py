"""Algorithm 1: non-rigid ICP."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Ids, Matrices, kernel
from ..geometry.rigid import compose_into, copy_transform, identities, invert_in_place, move_into
from ..geometry.surface import Oriented
from ..settings.config import Config
from .equations import Equations, Springs, Stiffness, add_data, add_lengths, add_stiffness, empty_equations
from .graph import Bindings, Graph, warp_into, warped
from .solver import Solver, solve, solver_for, take_step

CONVERGED = 1e-4  # metres that a node may still move in the last iteration
POINTS_PER_NODE = 250  # what a VGA camera gives at arm's length, which the paper's weights assume
DAMPING = 0.003


class Nodes(NamedTuple):
    centres: FloatRows  # canonical
    transforms: Matrices  # the graph's own, which are refined
    pivots: FloatRows  # the centres in the shape from which strain is measured
    undo: Matrices  # from that shape back to the canonical one
    strained: Matrices  # scratch


class Alignment(NamedTuple):
    samples: Oriented  # canonical
    bindings: Bindings
    current: Oriented  # the samples, warped
    counting: Ids  # from 0, past the last sample and the last node
    nodes: Nodes
    springs: Springs
    stiffness: Stiffness
    equations: Equations
    solver: Solver
    solves: int  # at most, in a round


def sample_weight(samples: int, nodes: int) -> float:
    """The weight of a dense correspondence, so that `stiffness` means the same at any density."""
    return POINTS_PER_NODE * nodes / max(samples, 1)


def alignment_of(graph: Graph, samples: Oriented, bindings: Bindings, config: Config) -> Alignment:
    count, published = len(graph.centres), config.rigidity == "increment"
    return Alignment(
        samples,
        bindings,
        warped(samples, bindings, graph.transforms),
        np.arange(max(count, len(samples.points)), dtype=np.int32),
        Nodes(graph.centres, graph.transforms, graph.centres.copy(), identities(count), identities(count)),
        Springs(graph.strengths, graph.tear_widths),
        Stiffness(config.stiffness, config.huber_delta, config.node_spacing * config.bending, published),
        empty_equations(np.empty_like(graph.centres), graph.edges),
        solver_for(graph.groups, DAMPING, config.solver_iterations),
        config.gauss_newton_iterations,
    )


def align(
    graph: Graph,
    samples: Oriented,
    bindings: Bindings,
    find_residuals: Callable[[Oriented], np.ndarray],
    config: Config,
) -> None:
    """Refine `graph.transforms`, starting from what they are. `find_residuals` gets the warped samples."""
    alignment = alignment_of(graph, samples, bindings, config)
    for _ in range(config.icp_iterations):
        if refine(alignment, find_residuals(alignment.current)):
            break


@kernel
def refine(alignment: Alignment, residuals: DoubleRows) -> bool:
    """One round of Gauss-Newton on these residuals. Returns whether the warp has converged."""
    samples, bindings, current, counting, nodes, springs, stiffness, equations, solver, solves = alignment
    if stiffness.published:
        move_into(nodes.transforms, counting, nodes.centres, nodes.pivots)
        for i in range(len(nodes.undo)):
            copy_transform(nodes.transforms, i, nodes.undo, i)
        invert_in_place(nodes.undo)
    travelled = 0.0
    for _ in range(solves):
        move_into(nodes.transforms, counting, nodes.centres, equations.centres)
        compose_into(nodes.transforms, nodes.undo, nodes.strained)
        equations.blocks[:], equations.gradient[:] = 0.0, 0.0
        add_data(current.points, bindings, residuals, equations)
        add_stiffness(nodes.pivots, nodes.strained, springs, stiffness, equations)
        if stiffness.stretching:
            add_lengths(nodes.centres, springs, stiffness, equations)
        solve(equations, solver)
        largest = take_step(solver.vectors[0], equations.centres, nodes.transforms)
        warp_into(samples, bindings, nodes.transforms, counting[: len(samples.points)], current)
        travelled += largest
        if largest < CONVERGED:
            break
    return travelled < CONVERGED
