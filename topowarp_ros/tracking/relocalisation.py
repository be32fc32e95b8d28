"""Finding a lost object again, by its keypoints or by its shape and colours."""

import numpy as np

from ..geometry.rigid import STILL, apply_pose, compose, from_twist
from ..geometry.selection import among
from ..measurement.labels import PixelLabels
from ..measurement.likelihood import View, tally
from ..model.model import Model
from ..model.proposals import FAR_SMALLER
from ..sensing.keypoint_schedule import KeypointSchedule
from .context import FrameContext
from .pose import CLEARLY, SLUMP, SURE
from .rigid_fit import Fit, Target, best_fit
from .search import AGREEING_KEYPOINTS, keypoint_guesses, keypoints_of, shift_guesses
from .state import ObjectState

KEYPOINT_PERIOD = 6  # frames
SCRAP = 100  # points
LEAST_SEEN = 0.3  # share of its points
TURNS = (0.0, 0.6, -0.6, 1.2, -1.2)  # radians from how it stood, the likeliest first
GOLDEN_ANGLE = np.pi * (3 - 5**0.5)  # successive multiples of it spread evenly around the circle


def is_recognisable(model: Model, obj: ObjectState) -> bool:
    """A scrap of a larger thing, or of the ground, would be found on anything of its colour."""
    whole = model.sizes @ (model.proposals == obj.proposal)
    return obj.chosen is not None or obj.size > SCRAP * model.density or FAR_SMALLER * obj.size > whole


def relocalise(context: FrameContext, obj: ObjectState, labels: PixelLabels, keypoints: KeypointSchedule) -> None:
    """Look for the object in the whole frame, and put it where it is found. Its status is left to its support."""
    objects, model = context.objects, context.objects.model
    rivals = among(labels.owners, [other.number for other in objects if not (other.lost or other.agent)])
    if not obj.agent:
        rivals |= among(labels.owners, [other.number for other in objects if not other.lost]) & (
            labels.probabilities > SURE
        )
    view = context.view._replace(taken=context.view.taken | rivals)
    ids = obj.reliable.compress(obj.reliable < model.captured)
    ids = context.few_of(ids if len(ids) else obj.ids)
    here = Target(context.samples(ids, obj), view, 0.0).judge(STILL)

    last = model.graph.transforms[obj.patches]
    obj.searches, obj.waited = obj.searches + 1, 0
    if (pose := _pose_to_try(context, obj)) is not None:
        objects.reshape(obj, pose)
    fit = _search(context, obj, ids, view, keypoints)
    inliers, outliers = tally(fit.evidence.verdicts)
    supported = inliers > max(LEAST_SEEN * len(ids), 2 * outliers)
    if supported and fit.score > max(SLUMP * min(obj.quality, SLUMP), here.score + CLEARLY):
        objects.move(obj, fit.pose)
        _turn_least(context, obj, ids, view, fit.score)
        obj.velocity, obj.moving = np.zeros(6), True
    else:
        objects.reshape(obj, last)


def _pose_to_try(context: FrameContext, obj: ObjectState) -> np.ndarray | None:
    """In turn: none, to keep its last shape; the captured shape as last turned; and that shape standing as it was
    captured, turned about the ground's normal by a new angle each time."""
    model = context.objects.model
    rounds, turn = divmod(obj.searches - 1, 3)
    if turn == 0:
        return None
    if turn == 1 and obj.deformable:
        return model.rigid_pose(obj.patches)
    return _upright(context, obj, GOLDEN_ANGLE * (2 * rounds + turn - 1))


def _upright(context: FrameContext, obj: ObjectState, angle: float) -> np.ndarray:
    """The pose of the object where it is now, but standing as it was captured, and turned about the ground's normal."""
    model = context.objects.model
    centre = model.nodes.points[obj.patches].mean(axis=0, keepdims=True)
    up = model.planes[0].axes[2] if model.planes else np.zeros(3)
    pose = compose(context.objects.camera, from_twist(np.r_[angle * up, 0, 0, 0], centre[0].astype(float)))
    pose[:, 3] += (apply_pose(model.rigid_pose(obj.patches), centre) - apply_pose(pose, centre))[0]
    return pose


def _turn_least(context: FrameContext, obj: ObjectState, ids: np.ndarray, view: View, score: float) -> None:
    """A plain, symmetric thing fits in several poses. Take the one that has turned least since it was captured."""
    if obj.deformable:
        return
    for angle in TURNS:
        pose = _upright(context, obj, angle)
        fit = best_fit(Target(context.samples_under_pose(ids, obj, pose), view, 0.0), [STILL])
        if fit.score > score - CLEARLY / 2:
            context.objects.reshape(obj, compose(fit.pose, pose))
            return


def _search(context: FrameContext, obj: ObjectState, ids: np.ndarray, view: View, keypoints: KeypointSchedule) -> Fit:
    target = Target(context.samples(ids, obj), view, 0.0)
    guesses = [STILL, *shift_guesses(target.samples.cloud, view, np.inf)]
    own = keypoints_of(context.objects.model, obj.patches)
    if len(own.points) >= AGREEING_KEYPOINTS:
        guesses += keypoint_guesses(own, keypoints.keypoints(KEYPOINT_PERIOD))
    return best_fit(target, guesses)
