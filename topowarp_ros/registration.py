"""The paper's method for two clouds, stage by stage."""

import dataclasses
from typing import Any

import numpy as np

from .base.errors import InputError
from .base.threads import both, cap_opencv
from .geometry.neighbours import some_of, spread_sample, tree_of
from .geometry.rigid import homogeneous, moved, turned
from .geometry.surface import Oriented
from .results import Registration
from .sensing.inputs import Geometry, geometry_of
from .sensing.keypoints import match_keypoints
from .settings.config import Config
from .topology.blending import blend
from .topology.events import Event
from .topology.hypotheses import Motion, blend_weights, find_seams, inverted, sampled, seam_events
from .warp.pair import Side, Warp, estimate_warp
from .warp.pulls import gates_of

_PROBES = 200


def register(source: Any, target: Any, config: Config | None = None, *, initial: Any = None) -> Registration:
    """Warp `source` onto `target`: (N, 3) arrays, Open3D clouds, `Cloud`s or `RgbdFrame`s.

    `initial` is a first guess: one 4x4 transform, or one for each source point.
    Raises `InputError` if no point finds a match.
    """
    config = config or Config()
    cap_opencv(config.threads)
    first, second = both(
        config.threads, lambda: geometry_of(source, "source", config), lambda: geometry_of(target, "target", config)
    )
    result = register_geometry(first, second, config, _checked_initial(initial, len(first.cloud.points)))
    _refuse_unmatched(result, first, second, config)
    return result


def register_geometry(
    source: Geometry, target: Geometry, config: Config, initial: np.ndarray | None = None
) -> Registration:
    points = source.cloud.points
    start, goal = _sides(source, target)
    gates = gates_of(config, source.colored and target.colored)

    if config.forward_only:
        forward, _ = both(config.threads, lambda: estimate_warp(start, goal, gates, config, initial), goal.prepare)
        return _result(source, forward.transforms(), np.zeros(len(points), np.float32), [])

    undo = None if initial is None else inverted(Motion(points, initial), target.cloud.points).transforms
    forward, backward = both(
        config.threads,
        lambda: estimate_warp(start, goal, gates, config, initial),
        lambda: estimate_warp(goal, start, gates, config, undo),
    )
    ids, ahead = sampled(forward, config.max_samples)
    seams = find_seams(ids, ahead, sampled(backward, config.max_samples)[1], config, config.stretch_radius)
    transforms, weights = forward.transforms(), np.zeros(len(points), np.float32)
    if seams.separation.any():
        sample_weights = blend_weights(seams, config)
        near, sample = _nearest_samples(forward, ids, sample_weights)
        weights[near] = sample_weights[sample]
        transforms[near] = blend(points[near], transforms[near], seams.backward[sample], weights[near])
    return _result(source, transforms, weights, seam_events(seams, moved(transforms, points), config))


def _refuse_unmatched(result: Registration, source: Geometry, target: Geometry, config: Config) -> None:
    """With no match the warp is only its first guess, which must not pass for a result."""
    warped, goal = Oriented(result.points, result.normals, source.cloud.colors), Side(target.cloud, target.view)
    gates = gates_of(config, source.colored and target.colored)
    for most in (_PROBES, len(result.points)):  # nearly always, a few points settle it
        if (goal.match(warped.take(spread_sample(len(result.points), most)), gates)[1] >= 0).any():
            return
    gap = goal.tree.query(some_of(result.points, 10 * _PROBES))[0].min()
    if gap > gates.distance:
        raise InputError(
            f"nothing matched: the clouds are {gap:.3g} m apart, and max_distance is {gates.distance:g} m; "
            "bring them into one frame and into metres, or raise max_distance"
        )
    differ = "colours" if (goal.match(warped, gates_of(config, False))[1] >= 0).any() else "normals"
    raise InputError(
        f"nothing matched: where the clouds meet, their {differ} differ; "
        f"leave those out, or raise {'max_color_distance' if differ == 'colours' else 'max_normal_angle'}"
    )


def _nearest_samples(warp: Warp, ids: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points that the blend reaches, and for each the nearest of the sampled points `ids`."""
    if len(ids) == len(warp.points):
        return np.flatnonzero(weights), np.flatnonzero(weights)
    reached = np.zeros(len(warp.graph.centres), bool)
    reached[warp.bindings.nodes[ids[weights > 0]]] = True
    near = np.flatnonzero(reached[warp.bindings.nodes[:, 0]])
    return near, tree_of(warp.points[ids]).query(warp.points[near])[1]


def _sides(source: Geometry, target: Geometry) -> tuple[Side, Side]:
    """Both clouds, each with the points that lie at matching keypoints."""
    start, goal = Side(source.cloud, source.view), Side(target.cloud, target.view)
    here, there = match_keypoints(source.keypoints.descriptors, target.keypoints.descriptors)
    if not len(here):
        return start, goal
    return (
        dataclasses.replace(start, landmarks=start.tree.query(source.keypoints.points[here])[1].astype(np.int32)),
        dataclasses.replace(goal, landmarks=goal.tree.query(target.keypoints.points[there])[1].astype(np.int32)),
    )


def _checked_initial(initial: Any, count: int) -> np.ndarray | None:
    if initial is None:
        return None
    try:
        transforms = np.asarray(initial, float)
    except (TypeError, ValueError):
        raise InputError(f"initial must be an array of 4x4 transforms, not {type(initial).__name__}") from None
    if transforms.shape not in ((4, 4), (count, 4, 4)) or not np.isfinite(transforms).all():
        raise InputError(f"initial must be finite, of shape (4, 4) or ({count}, 4, 4), not {transforms.shape}")
    return np.array(np.broadcast_to(transforms[..., :3, :], (count, 3, 4)), order="C")


def _result(source: Geometry, transforms: np.ndarray, weights: np.ndarray, events: list[Event]) -> Registration:
    points, normals = moved(transforms, source.cloud.points), turned(transforms, source.cloud.normals)
    events = [dataclasses.replace(event, id=number) for number, event in enumerate(events)]
    return Registration(points, normals, homogeneous(transforms, np.float32), weights, events)
