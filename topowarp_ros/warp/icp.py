"""Algorithm 1: non-rigid ICP."""

from collections.abc import Callable

import numpy as np

from ..geometry.rigid import compose, invert, moved
from ..geometry.surface import Oriented
from ..settings.config import Config
from .equations import Springs, Stiffness, add_data, add_stiffness, empty_equations
from .graph import Bindings, Graph, warped
from .solver import solve, take_step

CONVERGED = 1e-4  # metres that a node may still move in the last iteration
POINTS_PER_NODE = 250  # what a VGA camera gives at arm's length, which the paper's weights assume
DAMPING = 0.003

FindPulls = Callable[[Oriented, int], np.ndarray]  # (warped samples, iteration) -> their pulls


def sample_weight(samples: int, nodes: int) -> float:
    """The weight of a dense correspondence, so that `stiffness` means the same at any density."""
    return POINTS_PER_NODE * nodes / max(samples, 1)


def align(
    graph: Graph,
    samples: Oriented,
    bindings: Bindings,
    find_pulls: FindPulls,
    config: Config,
    iterations: int | None = None,
) -> None:
    """Refine `graph.transforms`, starting from what they are."""
    springs = Springs(graph.strengths, graph.tear_widths)
    published = config.rigidity == "increment"
    stiffness = Stiffness(config.stiffness, config.huber_delta, config.node_spacing * config.bending, published)
    sizes = np.zeros(len(graph.centres))
    for iteration in range(iterations or config.icp_iterations):
        current = warped(samples, bindings, graph.transforms)
        pulls = find_pulls(current, iteration)
        rest, undo = graph.centres, None
        if published:
            rest, undo = moved(graph.transforms, graph.centres), invert(graph.transforms)
        travelled = 0.0
        for refinement in range(config.gauss_newton_iterations):
            if refinement:
                current = warped(samples, bindings, graph.transforms)
            equations = empty_equations(moved(graph.transforms, graph.centres), graph.edges)
            add_data(current.points, bindings, pulls, equations)
            strained = graph.transforms if undo is None else compose(graph.transforms, undo)
            add_stiffness(rest, strained, springs, stiffness, equations)
            step = solve(equations, graph.groups, DAMPING, config.solver_iterations)
            take_step(step, equations.centres, graph.transforms, sizes)
            travelled += sizes.max()
            if sizes.max() < CONVERGED:
                break
        if travelled < CONVERGED:
            break
