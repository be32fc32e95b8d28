"""The one rigid motion that most of the model shares: the camera's, when the model includes the scenery."""

import numpy as np

from ..geometry.neighbours import Groups, ids_where, spread_sample
from ..geometry.rigid import fit_rigid, identities, moved
from ..geometry.surface import Oriented
from ..warp.graph import rigid_graph
from ..warp.icp import align
from ..warp.pulls import pull_energy
from .frame_pulls import frame_pulls
from .model import Model
from .observation import View, follow_flow
from .proposals import POOR, proposal_costs
from .support_edges import edge_pulls

SAMPLES = 1500
NOTICEABLE = 0.0005  # metres by which a motion must improve the fit, so that noise moves nothing
GOOD = 0.2
ITERATIONS = 3  # after the first
MARGIN = 0.02
FLOW_WIDTHS = (np.inf, 0.02, 0.006)


def camera_motion(
    model: Model, before: Oriented, marks: Oriented, scenery: np.ndarray, guesses: list[np.ndarray], view: View
) -> np.ndarray | None:
    """The motion of the `scenery` nodes since the last frame, or None if they have not moved.

    `marks` are those of the support's edges, as they were in the last frame.
    """
    seen, gates, config = view
    ids = _whole_patches(model, scenery)
    samples = Oriented(*map(np.concatenate, zip(before.take(ids), marks, strict=True)))
    shading, nobody = model.shading(ids), np.zeros(len(samples.points), np.int32)
    everyone = Groups(np.array([0, len(ids)], np.int32), ids)

    def costs_of(moves: np.ndarray) -> np.ndarray:
        return proposal_costs(model, before, everyone, np.zeros(len(moves), np.int32), moves, view)[0]

    moves = np.array([identities(1)[0], *guesses])
    costs = costs_of(moves)
    if costs.min() > GOOD:  # only then is the flow worth waiting for
        flow = follow_flow(before, ids, seen, gates)
        flowed = fit_rigid(before.points[flow.ids], flow.targets, nobody[: len(flow.ids)], 1, FLOW_WIDTHS)
        moves, costs = np.concatenate([moves, flowed]), np.append(costs, costs_of(flowed))
    costs[1:][costs[1:] > POOR] = np.inf
    costs[0] -= MARGIN
    best = int(costs.argmin())

    graph, bindings = rigid_graph(samples.points, nobody, 1)
    graph.transforms[0] = moves[best]
    asked = []

    def find_pulls(current: Oriented, iteration: int) -> np.ndarray:
        patches, edges = (Oriented(*(values[part] for values in current)) for part in np.s_[: len(ids), len(ids) :])
        pulls = frame_pulls(patches, shading, model.node_count, seen, gates, 1.0), edge_pulls(edges, seen.surface)
        asked.append(np.concatenate(pulls))
        return asked[-1]

    align(graph, samples, bindings, find_pulls, config, iterations=1)
    if best == 0:
        after = moved(graph.transforms, samples.points, nobody)
        if pull_energy(asked[0], samples.points) - pull_energy(asked[0], after) < len(ids) * NOTICEABLE**2:
            return None
    align(graph, samples, bindings, find_pulls, config, iterations=ITERATIONS)
    return graph.transforms[0]


def _whole_patches(model: Model, scenery: np.ndarray) -> np.ndarray:
    """Points of evenly spread patches. The brightness term needs several points of each."""
    nodes = ids_where(scenery)
    nodes = nodes[np.argsort(model.graph.centres[nodes, 0], kind="stable")]
    chosen = np.zeros(model.node_count, bool)
    chosen[nodes[spread_sample(len(nodes), max(SAMPLES * model.node_count // len(model.homes), 60))]] = True
    ids = ids_where(chosen[model.homes])
    return ids[spread_sample(len(ids), 2 * SAMPLES)]
