"""The default method for two clouds: a rigid pose, warps from coarse to fine, and the seams that have witnesses."""

from dataclasses import replace

import numpy as np

from ..base.threads import both
from ..geometry.fitting import fit_rigid
from ..geometry.rigid import STILL, apply_transforms, invert
from ..geometry.selection import spread_sample
from ..results import Registration
from ..sensing.inputs import Geometry
from ..settings.config import Config
from ..topology.events import event_at
from ..topology.hypotheses import Motion, find_seams, inverted
from ..warp.graph import voxel_graph
from ..warp.pair import Warp
from ..warp.residuals import gates_of
from .centring import centred_if_better
from .deformation import BoundGraph, deform, refine_warp
from .landmarks import find_landmarks, guesses_from
from .lengths import in_units_of, with_shifts_times
from .matching import Problem, facing_of, matcher_for, transformed
from .outcome import blend_in, result_of
from .pose import MANY, find_pose
from .quality import Estimate, judge
from .rigidity import rigid_instead
from .scans import scan_of
from .witnesses import Direction, Seam, supported


def register_by_levels(
    source: Geometry, target: Geometry, config: Config, scale: float, initial: np.ndarray | None, signed: bool
) -> Registration:
    """`initial` holds one (3, 4) transform, or one for each point. `signed` says that no normals were estimated."""
    config = in_units_of(config, scale)
    initial = STILL[None] if initial is None else with_shifts_times(initial, 1 / scale)
    there, back = _problems(source, target, config, scale)
    pose, graph = both(
        config.threads,
        lambda: _pose(there, initial, config),
        lambda: voxel_graph(there.source.cloud.points, config.node_spacing),
    )
    there, back = _prepared(there, back, pose, signed)

    warped, backward = both(
        config.threads,
        lambda: _forward(there, graph, pose, initial, config),
        lambda: None if config.forward_only else _backward(back, there, pose, initial, config),
    )
    forward, transforms, rigid = warped
    weights, found = np.zeros(len(transforms), np.float32), list[Seam]()
    ids = there.source.ids
    if backward is not None and not rigid:
        ahead = Motion(there.source.samples.points, transforms[ids])
        seams = find_seams(ids, ahead, backward, config, config.stretch_radius)
        seams, found = supported(seams, Direction(there, ahead, pose), Direction(back, backward, invert(pose)), config)
        weights = blend_in(forward, seams, transforms, config)

    estimate = Estimate(transforms, backward, 0.0 if rigid else forward.last_step, rigid)
    quality, result = both(
        config.threads,
        lambda: judge(there, estimate, config, scale),
        lambda: result_of(source.cloud, with_shifts_times(transforms, scale), weights, []),
    )
    events = [
        replace(event_at(seam.kind, ids[seam.rows], result.points, (), seam.confidence), id=number)
        for number, seam in enumerate(found)
    ]
    return replace(result, events=events, **quality._asdict())


def _problems(source: Geometry, target: Geometry, config: Config, scale: float) -> tuple[Problem, Problem]:
    """Forward and backward, in units of `scale`."""
    first, second = both(
        config.threads,
        lambda: scan_of(source, config.max_samples, scale),
        lambda: scan_of(target, config.max_samples, scale),
    )
    matcher = matcher_for(first, second, gates_of(config, source.colored and target.colored))
    ahead, back = find_landmarks(source, target, config, scale)
    return Problem(first, second, matcher, ahead), Problem(second, first, matcher.reversed(), back)


def _pose(problem: Problem, initial: np.ndarray, config: Config) -> np.ndarray:
    """The rigid motion of the whole: the best one near a single first guess, or the one nearest to a first warp."""
    source, target, matcher, landmarks = problem
    if len(initial) > 1:
        points = source.samples.points
        return fit_rigid(points, apply_transforms(initial[source.ids], points), np.zeros(len(points), np.int32), 1)[0]
    guesses = guesses_from(landmarks, source.cloud.points, initial[0], matcher.tolerance)
    return centred_if_better(problem, find_pose(source, target, matcher, guesses, initial[0]), config)


def _prepared(there: Problem, back: Problem, pose: np.ndarray, signed: bool) -> list[Problem]:
    """For deforming: with the sure landmarks alone, and knowing which way the normals face."""
    probes = there.source.samples.take(spread_sample(len(there.source.ids), MANY))
    facing = facing_of(transformed(probes, pose), there.target.detail) if signed else 0
    return [
        Problem(source, target, matcher._replace(facing=facing), [one.surest() for one in landmarks])
        for source, target, matcher, landmarks in (there, back)
    ]


def _forward(
    problem: Problem, graph: BoundGraph, pose: np.ndarray, initial: np.ndarray, config: Config
) -> tuple[Warp, np.ndarray, bool]:
    """The warp, every point's transform, and whether those are one rigid motion."""
    source = problem.source
    if len(initial) > 1:
        warp = refine_warp(problem, Motion(source.samples.points, initial[source.ids]), config, graph)
    else:
        warp = deform(problem, pose, config, graph)
    rigid = rigid_instead(problem, warp, config.node_spacing)
    if rigid is None:
        return warp, warp.transforms(), False
    return warp, rigid[None].repeat(len(warp.points), axis=0), True


def _backward(problem: Problem, forward: Problem, pose: np.ndarray, initial: np.ndarray, config: Config) -> Motion:
    """The motion of the target's samples. `pose` and `initial` are those of the forward problem."""
    points = problem.source.samples.points
    if len(initial) > 1:
        start = inverted(Motion(forward.source.samples.points, initial[forward.source.ids]), points)
        warp = refine_warp(problem, start, config)
    else:
        warp = deform(problem, invert(pose), config)
    return Motion(points, warp.transforms(np.arange(len(points))))
