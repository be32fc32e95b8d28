"""The camera's motion, as that of the scenery."""

from typing import NamedTuple

import numpy as np

from ..geometry.rigid import STILL, compose, translation, twist_of
from ..geometry.selection import some_of
from ..geometry.surface import pixels_of
from ..geometry.vectors import extent_of, quantile
from ..measurement.likelihood import INLIER, PLAIN, Samples, tally
from ..model.proposals import GROUND
from ..sensing.keypoint_schedule import KeypointSchedule
from .context import FrameContext
from .pose import CLEARLY, COVERED, SLUMP, adopt, improved, is_disputed, motion_guesses, reach_of
from .rigid_fit import Fit, Target, best_fit
from .search import keypoint_guesses, keypoints_of, shift_guesses
from .state import ObjectState

SAMPLE_SHARE = 8  # `max_samples` over the scenery's samples
LEAST_SEEN = 0.02  # share of the scenery
SEARCH_PERIOD = 3  # frames between searches by keypoints
SURPLUS = 3  # times as many samples as are needed, of which those in view are taken
MEMORY = 0.12  # seconds over which the doubt in its pose is averaged
ONSET = 0.03  # fall in the scenery's score that may be the start of a motion
SHARP = 0.025  # the least fall in its score that holds its pose
ROOM = 0.1  # share of the scenery that shows the camera to stand still, if it stays behind what moves
GOOD_FIT = 0.6  # score of a point that plainly stays
NO_DEPTH = "the frame has no depth in range; uncover the lens, or check max_depth"
MISMATCH = "the frame does not match the model; bring the scene back, or reset"
OUT_OF_VIEW = "the model is hidden or out of view; uncover it, or reset"


class CameraFit(NamedTuple):
    why_lost: str = ""  # the frame is of no use
    disputed: bool = False  # the camera has moved, and much of the scenery is contradicted


def track_camera(context: FrameContext, keypoints: KeypointSchedule, moved: bool) -> CameraFit:
    """Move the scenery. `moved` is whether the picture shows that the camera has."""
    scenery = context.objects.scenery
    if not context.seen.surface.pixels.points.any():
        scenery.status = "lost"
        return CameraFit(NO_DEPTH)
    if not len(scenery.ids):
        return CameraFit()
    ids = _samples(context)
    target = Target(_without_shadows(context, ids), context.view, context.lag)
    minor = 3 * len(scenery.ids) < context.objects.model.captured  # what is left of it cannot speak for the frame
    fit = still = target.judge(STILL)
    moved = moved or (scenery.lost and not minor)
    if moved or (not minor and _may_have_moved(context, still)):
        found = _if_unmoved(scenery, target, still) or _best_motion(context, keypoints, ids, target)
        if not scenery.velocity.any() and _room_stays(target, still, found):
            moved = False
        elif found.score > still.score + _least_gain(bool(scenery.velocity.any()), moved):
            fit, moved = found, True

    inliers, outliers = tally(fit.evidence.verdicts)
    if inliers < LEAST_SEEN * len(ids) or (moved and outliers > (inliers if scenery.lost else 2 * inliers)):
        scenery.status = "lost"
        return CameraFit("" if minor else why_lost(outliers, len(ids)), moved)
    if fit is not still or is_adrift(scenery):
        share = 1.0 if scenery.lost else min(context.dt / MEMORY, 1.0)
        scenery.doubt += share * ((_sharpness(context, target, fit) < SHARP) - scenery.doubt)
    scenery.status = "tracked"
    adopt(context, scenery, target, fit)
    return CameraFit("", moved and 4 * outliers > inliers)


def is_adrift(scenery: ObjectState) -> bool:
    """Whether the camera has moved while nothing in view held the scenery's pose, as over a plain table."""
    return scenery.doubt > 0.5


def _may_have_moved(context: FrameContext, still: Fit) -> bool:
    """The picture's edges can stand still though the camera does not: on a wrist they may be the gripper's."""
    scenery = context.objects.scenery
    if not (context.objects.model.planes or context.seen.dark):  # all that has depth may be one moving thing
        return False
    return bool(scenery.velocity.any()) or still.score < scenery.quality - ONSET


def _room_stays(target: Target, still: Fit, found: Fit) -> bool:
    """Whether a good part of the scenery stands still behind what has moved. That may be a person, however large."""
    gains = found.evidence.scores - still.evidence.scores
    depths = target.samples.cloud.points[:, 2]
    staying = depths[(gains < -2 * CLEARLY) & (still.evidence.scores > GOOD_FIT)]
    moving = depths[gains > 2 * CLEARLY]
    if len(staying) <= ROOM * len(depths):
        return False
    # Each side may have as many strays as it takes to make a room.
    return quantile(staying, ROOM) > quantile(moving, 1 - ROOM)


def _least_gain(was_moving: bool, picture_moved: bool) -> float:
    """By how much a motion must beat standing still."""
    if was_moving and picture_moved:
        return -np.inf
    return ONSET / 3 if was_moving or picture_moved else 2 * ONSET


def _sharpness(context: FrameContext, target: Target, fit: Fit) -> float:
    """The least that the score falls when the scenery slides along its ground, or else across the view."""
    model, axes = context.objects.model, np.eye(2, 3)
    if model.planes:
        axes = model.planes[0].axes[:2] @ compose(fit.pose, context.objects.camera)[:, :3].T
    falls = []
    for axis in axes:
        slid = target.judge(compose(translation(context.config.max_distance * axis), fit.pose)).evidence
        in_sight = (slid.verdicts >= INLIER) & (fit.evidence.verdicts >= INLIER)
        falls.append(float((fit.evidence.scores - slid.scores) @ in_sight) / len(in_sight))
    return min(falls)


def why_lost(outliers: int, points: int) -> str:
    return MISMATCH if outliers > COVERED * points else OUT_OF_VIEW


def correct_camera(context: FrameContext, guess: np.ndarray) -> bool:
    """Returns whether a part's motion was the moving camera's: a pose can slide on a table and leave all else out."""
    scenery = context.objects.scenery
    if not scenery.velocity.any():
        return False
    target = Target(_without_shadows(context, _samples(context)), context.bare, 0.0)
    if target.judge(guess).score < SLUMP * scenery.score:
        return False
    fit = best_fit(target, [guess])
    if fit.score <= scenery.score + CLEARLY / 4:
        return False
    context.objects.move(scenery, fit.pose)
    scenery.velocity += twist_of(fit.pose, extent_of(target.samples.cloud.points).centre) / context.dt
    scenery.score = fit.score
    return True


def _samples(context: FrameContext) -> np.ndarray:
    """Of what was in view. Small things on the ground get more than their share, as they may alone hold the pose."""
    model, scenery = context.objects.model, context.objects.scenery
    count, extra = context.config.max_samples // SAMPLE_SHARE, 0
    things = model.points_of(scenery.patches & (model.proposals != GROUND) & (model.agents == 0))
    if model.planes:
        extra = min(SURPLUS * len(things) * count // len(scenery.ids), count // (2 * SURPLUS))
    ids = np.concatenate([some_of(scenery.ids, SURPLUS * (count - extra)), some_of(things, SURPLUS * extra)])
    in_view = ids.compress(pixels_of(context.seen.surface.intrinsics, model.live.points.take(ids, axis=0)) >= 0)
    return some_of(ids if scenery.lost or len(in_view) < COVERED * len(ids) else in_view, count)


def _without_shadows(context: FrameContext, ids: np.ndarray) -> Samples:
    """Samples of the scenery, in which a plain ground has no brightness."""
    model, samples = context.objects.model, context.samples(ids, context.objects.scenery)
    samples.brightness[model.plain.take(model.homes.take(ids))] = PLAIN
    return samples


def _if_unmoved(scenery: ObjectState, target: Target, still: Fit) -> Fit | None:
    """The fit of a camera that stood still, if that shows no sign of a motion. It need not wait for the flow."""
    has_slumped = still.score < scenery.score - ONSET
    if scenery.lost or is_adrift(scenery) or scenery.velocity.any() or has_slumped:
        return None
    fit = best_fit(target, [STILL])
    return fit if fit.score < still.score + ONSET / 3 and not is_disputed(fit, scenery) else None


def _best_motion(context: FrameContext, keypoints: KeypointSchedule, ids: np.ndarray, target: Target) -> Fit:
    model, scenery = context.objects.model, context.objects.scenery
    guesses = [STILL, *motion_guesses(context, scenery, ids)]
    marked = ids.compress(~model.plain.take(model.homes.take(ids)))
    if 0 < 2 * len(marked) < len(ids):  # the flow on a plain ground is that of its shadows
        guesses += motion_guesses(context, scenery, marked)[1:]
    fit, unsure = best_fit(target, guesses), scenery.lost or is_adrift(scenery)
    if not (unsure or is_disputed(fit, scenery)):
        return fit
    guesses = keypoint_guesses(keypoints_of(model, scenery.patches), keypoints.urgent_keypoints(SEARCH_PERIOD))
    if unsure and not guesses:
        things, cloud = np.flatnonzero(model.proposals[model.homes[ids]] != GROUND), target.samples.cloud
        guesses = shift_guesses(
            cloud.take(things) if len(things) else cloud, target.view, reach_of(cloud.points, MEMORY)
        )
    return improved(fit, target, guesses)
