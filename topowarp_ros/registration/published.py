"""The paper's method for two clouds, stage by stage."""

import numpy as np

from ..base.threads import both
from ..geometry.box_tree import box_tree, nearest_in
from ..geometry.cloud import Keypoints
from ..geometry.rigid import apply_transforms
from ..geometry.surface import Oriented, Surface
from ..results import Registration
from ..sensing.inputs import Geometry
from ..sensing.keypoints import match_keypoints
from ..settings.config import Config
from ..topology.hypotheses import Motion, find_seams, inverted, sampled, seam_events
from ..warp.dense import Rig, estimate_warp
from ..warp.graph import voxel_graph
from ..warp.pair import Side, Warp
from ..warp.residuals import Gates, gates_of
from .outcome import blend_in, result_of
from .quality import Estimate


def register_as_published(
    source: Geometry, target: Geometry, config: Config, initial: np.ndarray | None
) -> tuple[Registration, Estimate]:
    """`initial` holds a (3, 4) transform for each source point."""
    rigs = both(
        config.threads,
        lambda: rig_of(source.cloud, source.view, config),
        lambda: rig_of(target.cloud, target.view, config),
    )
    gates = gates_of(config, source.colored and target.colored)
    return register_rigs(*rigs, (source.keypoints, target.keypoints), gates, config, initial)


def rig_of(cloud: Oriented, view: Surface | None, config: Config) -> Rig:
    """All that can be done for one cloud without the other, and without its keypoints."""
    side = Side(cloud, view)
    _ = side.boxes
    return Rig(side, *voxel_graph(cloud.points, config.node_spacing))


def register_rigs(
    start: Rig,
    goal: Rig,
    keypoints: tuple[Keypoints, Keypoints],
    gates: Gates,
    config: Config,
    initial: np.ndarray | None = None,
) -> tuple[Registration, Estimate]:
    """The warp alone, with no measure of its quality."""
    cloud = start.side.cloud
    source_ids, target_ids = match_keypoints(keypoints[0].descriptors, keypoints[1].descriptors)
    here = nearest_in(start.side.boxes, box_tree(keypoints[0].points[source_ids]))
    there = nearest_in(goal.side.boxes, box_tree(keypoints[1].points[target_ids]))

    def warp_forward() -> tuple[Warp, np.ndarray]:
        warp = estimate_warp(start, goal.side, (here, there), gates, config, initial)
        return warp, warp.transforms()

    def warp_backward() -> Motion:
        undo = None if initial is None else inverted(Motion(cloud.points, initial), goal.side.cloud.points).transforms
        return sampled(estimate_warp(goal, start.side, (there, here), gates, config, undo), config.max_samples)[1]

    if config.forward_only:
        forward, transforms = warp_forward()
        weights = np.zeros(len(cloud.points), np.float32)
        return result_of(cloud, transforms, weights, []), Estimate(transforms, None, forward.last_step)

    (forward, transforms), back = both(config.threads, warp_forward, warp_backward)
    if max(len(cloud.points), len(goal.side.cloud.points)) <= config.max_samples:
        ids, ahead = np.arange(len(cloud.points), dtype=np.int32), Motion(cloud.points, transforms)
        seams = find_seams(ids, ahead, back, config, config.stretch_radius, (start.side.boxes, goal.side.boxes))
    else:
        seams = find_seams(*sampled(forward, config.max_samples), back, config, config.stretch_radius)
    weights = blend_in(forward, seams, transforms, config)
    events = seam_events(seams, apply_transforms(transforms, cloud.points), config)
    return result_of(cloud, transforms, weights, events), Estimate(transforms, back, forward.last_step)
