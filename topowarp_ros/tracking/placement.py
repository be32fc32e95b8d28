"""The rigid part of a frame's motion: the camera's, then each segment's."""

from dataclasses import dataclass

import numpy as np

from ..geometry.neighbours import ids_where, spread_sample
from ..geometry.rigid import compose, fit_by_consensus, fit_rigid, identities, moved
from ..geometry.surface import Oriented
from .camera_motion import camera_motion
from .evidence import FLOATING, RECOLORED, SEEN, tally, verdicts_on
from .guesses import AGREEING_KEYPOINTS, KEYPOINT_TOLERANCE
from .jumps import segment_jumps
from .model import Model
from .observation import Matches, View, follow_flow
from .proposals import POOR
from .sleep import misfits
from .support_edges import NO_EDGES, SupportEdges

WELL_SEEN = 0.4  # share of a segment
COASTING = 0.93  # of its speed, a hidden thing is taken to keep this much in each frame


@dataclass(frozen=True, eq=False)
class Past:
    """The model in the last frame that it was tracked in, and how it was moving."""

    cloud: Oriented
    verdicts: np.ndarray
    transforms: np.ndarray
    camera: np.ndarray | None
    velocities: np.ndarray  # of the nodes, less the camera's share, when they were last seen well
    stirring: np.ndarray
    edges: SupportEdges


def at_rest(model: Model) -> Past:
    graph, verdicts = model.graph, np.full(len(model.homes), SEEN, np.uint8)
    still, asleep = np.zeros_like(graph.centres), np.zeros(model.node_count, bool)
    return Past(model.rest, verdicts, graph.transforms.copy(), None, still, asleep, NO_EDGES)


@dataclass(frozen=True, eq=False)
class Placement:
    camera: np.ndarray | None
    centres: np.ndarray  # of the nodes, after the camera's motion alone
    misfit: np.ndarray  # of the nodes, likewise
    jumped: np.ndarray  # flags on segments
    costs: np.ndarray  # of the segments
    verdicts: np.ndarray


def place(model: Model, past: Past, keypoints: Matches, view: View) -> Placement:
    """Set the model's graph to the past one, moved rigidly to where the frame suits it best."""
    graph, (seen, gates, config) = model.graph, view
    guesses = [] if past.camera is None else [past.camera]
    if len(keypoints.ids) >= AGREEING_KEYPOINTS:
        guesses.append(fit_by_consensus(past.cloud.points[keypoints.ids], keypoints.targets, KEYPOINT_TOLERANCE)[0])
    scenery = ~past.stirring if past.stirring.mean() < 0.7 else np.ones(model.node_count, bool)
    camera = camera_motion(model, past.cloud, past.edges.at(past.transforms), scenery, guesses, view)
    graph.transforms = past.transforms.copy() if camera is None else compose(camera, past.transforms)
    centres = moved(graph.transforms, graph.centres)
    misfit = misfits(model, model.now(), spread_sample(len(model.homes), 3 * config.max_samples // 2), seen, gates)

    visible = ids_where(past.verdicts == SEEN)
    flow = follow_flow(past.cloud, visible[spread_sample(len(visible), config.max_samples)], seen, gates)
    velocities = fit_rigid(centres - past.velocities, centres, graph.groups, model.segment_count)
    moves, costs = segment_jumps(model, velocities, flow, keypoints, view)
    jumped = (moves != identities(1)).any(axis=(1, 2))
    nodes = jumped[graph.groups]
    graph.transforms[nodes] = compose(moves[graph.groups[nodes]], graph.transforms[nodes])
    return Placement(camera, centres, misfit, jumped, costs, verdicts_on(model.now(), seen.surface, gates))


def misplaced(model: Model, placed: Placement) -> np.ndarray:
    """Flags on the points of segments that are not where they were put, or whose texture does not line up."""
    segments = model.graph.groups[model.homes]
    counts = tally(placed.verdicts, segments, model.segment_count)
    refuted = counts[:, FLOATING] + counts[:, RECOLORED] > counts[:, SEEN] + 20
    return (refuted | ((placed.costs > POOR) & (counts[:, SEEN] > 0.7 * counts.sum(axis=1))))[segments]


def velocities_after(model: Model, past: Past, travel: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`counts` are the verdicts on each node's points."""
    groups = model.graph.groups
    well_seen = np.bincount(groups, counts[:, SEEN] - WELL_SEEN * counts.sum(axis=1)) > 0
    return np.where(well_seen[groups, None], travel, np.float32(COASTING) * past.velocities)
