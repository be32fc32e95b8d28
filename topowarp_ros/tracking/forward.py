"""The forward warp of the nodes that are awake (Algorithm 1)."""

import numpy as np

from ..geometry.neighbours import ids_where, spread_sample
from ..geometry.surface import Oriented
from ..warp.icp import align, sample_weight
from ..warp.pulls import pull_to_points
from .frame_pulls import frame_pulls
from .model import Model
from .observation import Matches, View, follow_flow

WIDEST, NARROWEST = 0.012, 0.003  # of the loss on distances to planes, which tightens as the fit improves
GUIDED = 2  # iterations that follow the flow and keypoints too; later ones see only the model, so nothing drifts
FLOW_WEIGHT = 0.5
MATCH_WIDTH = 0.01
FEWEST_PER_NODE = 8
INERTIA = 0.001  # holds what the frame says nothing about


def warp_forward(
    model: Model,
    awake: np.ndarray,
    before: Oriented,
    was_seen: np.ndarray,
    keypoints: Matches,
    trust: float,
    view: View,
) -> None:
    """`before` is the model in the last frame, and `was_seen` flags the points that showed in it.

    `trust`, from 0 to 1, scales the data against the stiffness.
    """
    seen, gates, config = view
    active = awake[model.homes]
    ids = ids_where(active)
    if not len(ids):
        return
    keypoints = keypoints.where(active[keypoints.ids])
    budget = min(max(config.max_samples // 3, FEWEST_PER_NODE * int(awake.sum())), config.max_samples)
    ids = np.concatenate([keypoints.ids, ids[spread_sample(len(ids), budget)]])
    flow = follow_flow(before.take(ids), ids_where(was_seen[ids] & (model.textures[ids] > 0.5)), seen, gates)
    shading, weight = model.shading(ids), trust * sample_weight(len(ids), int(awake.sum()))
    guides = (
        (flow.ids, flow.targets, FLOW_WEIGHT * weight),
        (np.arange(len(keypoints.ids), dtype=np.int32), keypoints.targets, trust * config.keypoint_weight),
    )

    everyone, placed = np.arange(len(ids), dtype=np.int32), model.now().points.take(ids, axis=0)

    def find_pulls(samples: Oriented, iteration: int) -> np.ndarray:
        width = max(WIDEST * 0.6**iteration, NARROWEST)
        pulls = frame_pulls(samples, shading, model.node_count, seen, gates._replace(width=width), weight)
        for guided, targets, share in guides if iteration < GUIDED else ():
            pull_to_points(samples.points, guided, targets, share, MATCH_WIDTH, pulls)
        pull_to_points(samples.points, everyone, placed, INERTIA * weight, np.inf, pulls)
        return pulls

    align(model.graph, model.rest.take(ids), model.bindings.take(ids), find_pulls, config, awake)
