"""The rigid part of a frame's motion: the camera's, then each segment's."""

from dataclasses import dataclass

import numpy as np

from ..config import Config
from ..geometry.rigid import compose, fit_by_consensus, fit_rigid, identities, moved
from ..geometry.surface import Oriented
from ..warp.pulls import Gates
from .camera_motion import camera_motion
from .evidence import SEEN, verdicts_on
from .jumps import AGREEING_KEYPOINTS, KEYPOINT_TOLERANCE, segment_jumps
from .model import Model
from .observation import Matches, Observation

STIRRING = 0.0006  # metres in a frame
WELL_SEEN = 0.4  # share of a segment
COASTING = 0.93  # of its speed, a hidden thing is taken to keep this much in each frame


@dataclass(frozen=True, eq=False)
class Momentum:
    """How things moved in the last frame."""

    camera: np.ndarray | None
    velocities: np.ndarray  # of the nodes, less the camera's share, when they were last seen well
    stirring: np.ndarray  # the nodes that moved by themselves


@dataclass(frozen=True, eq=False)
class Placement:
    camera: np.ndarray | None
    centres: np.ndarray  # of the nodes, after the camera's motion alone
    jumped: np.ndarray  # flags on segments
    costs: np.ndarray  # of each segment
    cloud: Oriented
    verdicts: np.ndarray


def place(
    model: Model,
    before: Oriented,
    momentum: Momentum,
    flow: Matches,
    keypoints: Matches,
    seen: Observation,
    gates: Gates,
    config: Config,
) -> Placement:
    """Moves the model's graph."""
    graph, cloud = model.graph, before
    centres = moved(graph.transforms, graph.centres)
    velocities = fit_rigid(centres - momentum.velocities, centres, graph.groups, model.segment_count)
    guesses = [] if momentum.camera is None else [momentum.camera]
    if len(keypoints.ids) >= AGREEING_KEYPOINTS:
        guesses.append(fit_by_consensus(before.points[keypoints.ids], keypoints.targets, KEYPOINT_TOLERANCE)[0])
    scenery = ~momentum.stirring if momentum.stirring.mean() < 0.7 else np.ones(model.node_count, bool)
    camera = camera_motion(model, before, scenery, guesses, flow, seen, gates, config)
    if camera is not None:
        graph.transforms = compose(camera, graph.transforms)
        centres, cloud = moved(graph.transforms, graph.centres), model.now()
    moves, costs = segment_jumps(model, cloud, velocities, (flow, keypoints), seen, gates)
    jumped = (moves != identities(1)).any(axis=(1, 2))
    if jumped.any():
        graph.transforms = compose(moves[graph.groups], graph.transforms)
        cloud = model.now()
    return Placement(camera, centres, jumped, costs, cloud, verdicts_on(cloud, seen.surface, gates))


def momentum_after(model: Model, earlier: Momentum, placed: Placement, counts: np.ndarray) -> Momentum:
    """`counts` are the verdicts of each node."""
    graph = model.graph
    travel = moved(graph.transforms, graph.centres) - placed.centres
    well_seen = np.bincount(graph.groups, counts[:, SEEN] - WELL_SEEN * counts.sum(axis=1)) > 0
    velocities = np.where(well_seen[graph.groups, None], travel, np.float32(COASTING) * earlier.velocities)
    return Momentum(placed.camera, velocities, np.linalg.norm(travel, axis=1) > STIRRING)
