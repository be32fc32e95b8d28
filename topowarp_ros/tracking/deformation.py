"""An object deforms only while the frames show that it does. Otherwise it has its captured shape, under one pose.

Each test compares the deformed shape with the best rigid one, on other points than the warp was fitted to. The gains
are summed over the frames, less what noise alone would gain, as in Page's cumulative-sum test.
"""

from collections.abc import Callable

import numpy as np

from ..base.stopwatch import Stopwatch
from ..geometry.rigid import STILL, compose, distances, invert
from ..geometry.selection import some_of
from ..geometry.surface import Oriented
from ..geometry.vectors import quantile
from ..measurement.labels import PixelLabels
from ..measurement.likelihood import INLIER, Samples, assess, faces_camera, facing_camera
from ..measurement.sensor import LEAST_NOISE
from ..measurement.visibility import hidden_by
from ..warp.graph import warped
from ..warp.icp import Alignment
from .backward import estimate_backward, own_points, unsolved_backward
from .blend import blend_warps
from .context import FrameContext
from .forward import Forward, ask_for_keypoints, start_forward
from .grasp import update_grasps
from .pose import SLUMP, TEST_PERIOD
from .rigid_fit import Target, best_fit
from .state import ObjectState
from .tears import torn_edges

AGENT_PERIOD = 2  # frames between the warps of an agent, which need only be held loosely
CHANCE = 0.025  # the gain in mean score that a warp gets from fitting the least noise
CREDIT = 2 * CHANCE  # the summed gain that an object starts with when it begins to deform
MOST_CREDIT = 8 * CHANCE  # beyond it gains are not counted, so that an object can be found rigid again
SURFACE_POINTS = 1500
NODE_GUESSES = 4


def start_warp(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> Callable[[], Forward] | None:
    """Start the forward warp of an object that deforms, or that is due to be tested for that."""
    if not obj.may_deform:
        if obj.deformable:
            _make_rigid(context, obj, _best_rigid(context, obj)[0])
        return None
    if obj.agent or context.objects.mostly_lies(obj):  # while most of it rests, a rigid fit proves nothing
        presume_deformable(obj)
    if obj.agent:
        return start_forward(context, obj, labels) if obj.has_turn(AGENT_PERIOD) else None
    if obj.slender and obj.deformable:
        obj.moving, obj.grasps = True, update_grasps(context, obj, labels)
        context.objects.model.torn = torn_edges(context, obj, labels)
    due = obj.deformable or _has_slumped(obj) or obj.has_turn(TEST_PERIOD)
    return start_forward(context, obj, labels) if due else None


def finish_warp(
    context: FrameContext, obj: ObjectState, labels: PixelLabels, solved: Callable[[], Forward], clock: Stopwatch
) -> None:
    """Blend the backward warp in, and now and then test whether the object still deforms."""
    if not obj.deformable:
        _test_deformed(context, obj, solved().graph.transforms)
        return
    presumed = obj.agent or context.objects.mostly_lies(obj)
    clock.lap("forward")
    # While the second thread is still at the forward warp.
    unsolved = None if obj.agent or context.config.forward_only else _unsolved_backward(context, obj, labels)
    clock.lap("backward")
    context.objects.reshape(obj, solved().graph.transforms)
    clock.lap("forward")
    if unsolved:
        _blend_backward(context, obj, solved(), unsolved)
    clock.lap("backward")
    if not presumed and obj.has_turn(TEST_PERIOD):
        _test_rigid(context, obj)
    ask_for_keypoints(context, obj, labels)


def presume_deformable(obj: ObjectState) -> None:
    obj.deformable, obj.deformation = True, max(obj.deformation, CREDIT)


def _unsolved_backward(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> Alignment | None:
    model, config = context.objects.model, context.config
    pixels = own_points(labels.owners == obj.number, context.seen.surface, lambda: _near_side(context, obj), config)
    return unsolved_backward(pixels, quantile(model.spacings[obj.patches]), config)


def _blend_backward(context: FrameContext, obj: ObjectState, forward: Forward, unsolved: Alignment) -> None:
    model = context.objects.model
    if not (backward := estimate_backward(unsolved, _near_side(context, obj))):
        return
    blend = blend_warps(forward, backward, quantile(model.spacings[obj.patches]), context.config)
    # A solid thing also shows new sides when it turns, so there the frame has a veto.
    if obj.slender or _gain_of(context, obj, blend.transforms) >= 0:
        context.objects.reshape(obj, blend.transforms)
        context.blend_weights[obj.patches] = blend.weights


def _near_side(context: FrameContext, obj: ObjectState) -> np.ndarray:
    """Some of its points, where they are now, less those that it hides itself."""
    points = context.objects.model.live.points.take(some_of(obj.ids, SURFACE_POINTS), axis=0)
    return points.compress(~hidden_by(points, points, context.seen.surface.intrinsics), axis=0)


def _test_deformed(context: FrameContext, obj: ObjectState, transforms: np.ndarray) -> None:
    """One warp gains only a part of what several do, so less is asked of it once the rigid shape fits worse."""
    if _gain_of(context, obj, transforms) > _chance_for(obj) / (2 if _has_slumped(obj) else 1):
        presume_deformable(obj)
        context.objects.reshape(obj, transforms)


def _test_rigid(context: FrameContext, obj: ObjectState) -> None:
    pose, rigid = _best_rigid(context, obj)
    gain = _gain(context, context.samples(_held_out(context, obj), obj), rigid)
    obj.deformation = min(max(obj.deformation + gain - _chance_for(obj), 0.0), MOST_CREDIT)
    # A rope that has been lost fits no better than a straight one, and that is no sign of a rod.
    if not obj.deformation and not (obj.slender and assess(rigid, context.view).scores.mean() < SLUMP):
        _make_rigid(context, obj, pose)


def _make_rigid(context: FrameContext, obj: ObjectState, pose: np.ndarray) -> None:
    obj.deformable, obj.deformation, obj.grasps = False, 0.0, []
    context.objects.reshape(obj, pose)


def _best_rigid(context: FrameContext, obj: ObjectState) -> tuple[np.ndarray, Samples]:
    """The pose of the captured shape, fitted from the mean of the nodes and from a few of them, and its samples."""
    model = context.objects.model
    ids, mean = _held_out(context, obj), model.rigid_pose(obj.patches)
    rigid = context.samples_under_pose(ids, obj, mean)
    of_nodes = compose(model.graph.transforms[model.homes[some_of(ids, NODE_GUESSES)]], invert(mean))
    change = best_fit(Target(rigid, context.view, 0.0), [STILL, *of_nodes]).pose
    return compose(change, mean), rigid.under(change)


def _held_out(context: FrameContext, obj: ObjectState) -> np.ndarray:
    """The other half of its points at each test."""
    return context.few_of(obj.reliable[obj.age % 2 :: 2].copy() if len(obj.reliable) > 1 else obj.reliable)


def _has_slumped(obj: ObjectState) -> bool:
    return obj.score < obj.quality - CHANCE


def _chance_for(obj: ObjectState) -> float:
    return CHANCE * max(obj.misfit / LEAST_NOISE, 1.0)


def _gain_of(context: FrameContext, obj: ObjectState, transforms: np.ndarray) -> float:
    """Of these transforms of the object's nodes, over those that they have."""
    model, ids = context.objects.model, _held_out(context, obj)
    of_all = model.graph.transforms.copy()
    of_all[obj.patches] = transforms
    points, normals, _ = warped(model.canonical.take(ids), model.bindings.take(ids), of_all)
    present = context.samples(ids, obj)
    cloud = Oriented(points, normals, present.cloud.colors)
    return _gain(context, present._replace(cloud=facing_camera(cloud) if obj.slender else cloud), present)


def _gain(context: FrameContext, samples: Samples, rival: Samples) -> float:
    """In mean score. A point that the rival shape hides would gain from any place in view, so it has no say."""
    points, by_rival = rival.cloud.points, assess(rival, context.view)
    if quantile(distances(samples.cloud.points, points) / points[:, 2], 0.95) < LEAST_NOISE:
        return 0.0  # so small a change of shape only fits a change of light
    shown = faces_camera(rival.cloud) & ~hidden_by(points, points, context.seen.surface.intrinsics)
    gains = assess(samples, context.view).scores - by_rival.scores
    return float(np.mean(gains * (shown | (by_rival.verdicts > INLIER))))
