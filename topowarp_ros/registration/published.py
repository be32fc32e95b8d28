"""The paper's method for two clouds, stage by stage."""

from dataclasses import replace

import numpy as np

from ..base.threads import both
from ..geometry.rigid import moved
from ..results import Registration
from ..sensing.inputs import Geometry
from ..sensing.keypoints import match_keypoints
from ..settings.config import Config
from ..topology.hypotheses import Motion, find_seams, inverted, sampled, seam_events
from ..warp.pair import Side, estimate_warp
from ..warp.pulls import gates_of
from .outcome import blend_in, result_of
from .quality import Estimate


def register_geometry(
    source: Geometry, target: Geometry, config: Config, initial: np.ndarray | None = None
) -> Registration:
    """The warp alone, with no measure of its quality. `initial` holds a (3, 4) transform for each source point."""
    return register_as_published(source, target, config, initial)[0]


def register_as_published(
    source: Geometry, target: Geometry, config: Config, initial: np.ndarray | None
) -> tuple[Registration, Estimate]:
    points = source.cloud.points
    start, goal = _sides(source, target)
    gates = gates_of(config, source.colored and target.colored)

    if config.forward_only:
        forward, _ = both(config.threads, lambda: estimate_warp(start, goal, gates, config, initial), goal.prepare)
        estimate = Estimate(forward.transforms(), None, forward.last_step)
        return result_of(source.cloud, estimate.transforms, np.zeros(len(points), np.float32), []), estimate

    undo = None if initial is None else inverted(Motion(points, initial), target.cloud.points).transforms
    forward, backward = both(
        config.threads,
        lambda: estimate_warp(start, goal, gates, config, initial),
        lambda: estimate_warp(goal, start, gates, config, undo),
    )
    (ids, ahead), (_, back) = sampled(forward, config.max_samples), sampled(backward, config.max_samples)
    seams = find_seams(ids, ahead, back, config, config.stretch_radius)
    transforms = forward.transforms()
    weights = blend_in(forward, seams, transforms, config)
    events = seam_events(seams, moved(transforms, points), config)
    return result_of(source.cloud, transforms, weights, events), Estimate(transforms, back, forward.last_step)


def _sides(source: Geometry, target: Geometry) -> tuple[Side, Side]:
    """Both clouds, each with the points that lie at matching keypoints."""
    start, goal = Side(source.cloud, source.view), Side(target.cloud, target.view)
    here, there = match_keypoints(source.keypoints.descriptors, target.keypoints.descriptors)
    if not len(here):
        return start, goal
    return (
        replace(start, landmarks=start.tree.query(source.keypoints.points[here])[1].astype(np.int32)),
        replace(goal, landmarks=goal.tree.query(target.keypoints.points[there])[1].astype(np.int32)),
    )
