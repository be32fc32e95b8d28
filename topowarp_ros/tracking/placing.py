"""The rigid motion of the scenery, and of each body."""

from collections.abc import Callable

import numpy as np

from ..bodies.body import Body
from ..geometry.cloud import Keypoints
from ..geometry.rigid import compose, distances, from_twist, invert, posed, twist_of
from ..geometry.vectors import quantile
from ..sensing.evidence import HIDDEN, SEEN, View, tally
from ..sensing.observation import along_flow
from ..sensing.sensor import LEAST_NOISE
from .moment import Moment, some_of
from .pose import STILL, Fit, Target, best_fit, flow_guesses, lag_error
from .search import AGREEING_KEYPOINTS, keypoint_guesses, shift_guesses

SCENERY_SHARE, BODY_SHARE = 8, 20  # `max_samples` over the samples of each
MOMENTUM = 0.25  # seconds for which a motion is expected to go on
FASTEST = 2.0  # depths a second
SLUMP = 0.6  # of its usual score; below it a body is looked for elsewhere
CLEARLY = 0.1  # by which a score must beat another's
LEAST_SEEN = 0.02  # of the scenery
COVERED = 0.1  # a body of which less is seen than this goes with what covers it


def place_scenery(moment: Moment, moved: bool, keypoints: Callable[[], Keypoints]) -> str:
    """Move the camera. Returns why the scenery was not found, if it was not."""
    scenery = moment.bodies.scenery
    if not len(scenery.ids):
        return ""
    ids = some_of(scenery.ids, moment.config.max_samples // SCENERY_SHARE)
    target = Target(moment.samples(ids, scenery), moment.view, moment.lag)
    still = target.judge(STILL)
    moved = moved or (scenery.lost and 2 * len(scenery.ids) > moment.bodies.model.captured)
    fit = best_fit(target, [STILL, *_guesses(moment, scenery, ids)]) if moved else still
    if scenery.lost or (moved and fit.score < SLUMP * (scenery.quality or 1)):
        fit = _better(fit, target, keypoint_guesses(_keypoints_of(moment, scenery), keypoints()))
    if not scenery.velocity.any() and _travel(target, fit) < LEAST_NOISE and fit.score < still.score + CLEARLY / 10:
        fit = still
    seen, against = tally(fit.evidence.verdicts)
    minor = 2 * len(scenery.ids) < moment.bodies.model.captured
    scenery.lost = seen < max(LEAST_SEEN * len(ids), moved * (against / 2 if not scenery.lost else against))
    if not scenery.lost:
        _take(moment, scenery, target, fit)
        return ""
    if minor and not moved:
        return ""
    if against > COVERED * len(ids):
        return "the frame does not match the model; bring the scene back, or reset"
    return "the model is hidden or out of view; uncover it, or reset"


def place_body(moment: Moment, body: Body, camera: np.ndarray, stirring: bool, view: View, keypoints: Callable[[], Keypoints]) -> bool:
    """`camera` is the scenery's motion in this frame; in `view`, other bodies have taken their cells too."""
    ids = some_of(body.ids, moment.config.max_samples // BODY_SHARE)
    target = Target(moment.samples(ids, body), moment.view, 0.0 if body.lost else moment.lag)
    if body.lost and not stirring:
        moment.bodies.move(body, camera)
        return False
    still, points = target.judge(camera), target.samples.cloud.points
    if not body.lost and not stirring and not body.velocity.any() and still.score > body.settled - CLEARLY / 2:
        moment.bodies.move(body, camera)
        return False
    fit = still if body.lost else best_fit(target, [camera, *_guesses(moment, body, ids)])
    if body.lost:
        _look_for(moment, body, camera, view, keypoints)
        return True
    if _disputed(fit, body):
        reach = FASTEST * moment.dt * points[:, 2].mean() + np.ptp(points, axis=0).max() / 2
        guesses = shift_guesses(target.samples.cloud, view, reach)
        fit = _better(fit, target._replace(view=view), guesses)
    seen, against = tally(fit.evidence.verdicts)
    if against > max(1.5 * seen, 2 * COVERED * len(ids)):
        body.lost = True
    elif seen < COVERED * len(ids):
        fit = _with_cover(moment, body, target, still)
    elif _travel(target, fit, camera) < LEAST_NOISE and fit.score < still.score + CLEARLY / 50:
        fit = still
    if body.lost:
        moment.bodies.move(body, camera)
        body.velocity = np.zeros(6)
    else:
        _take(moment, body, target, fit)
    return True


def _look_for(moment: Moment, body: Body, camera: np.ndarray, view: View, keypoints: Callable[[], Keypoints]) -> None:
    """Try in turn the shape that it last had, the captured shape as last turned, and that shape as captured."""
    bodies, model = moment.bodies, moment.bodies.model
    bodies.move(body, camera)
    patches, body.searches = bodies.patches_of(body), body.searches + 1
    last = model.graph.transforms[patches]
    if body.searches % 3 != 1:
        pose = model.rigid_pose(patches)
        centre = model.nodes.points[patches].mean(axis=0)
        upright = np.column_stack([bodies.camera[:, :3], pose[:, 3] + (pose - bodies.camera)[:, :3] @ centre])
        bodies.reshape(body, pose if body.searches % 3 else upright)
    ids = some_of(body.ids[body.ids < model.captured], moment.config.max_samples // BODY_SHARE)
    target = Target(moment.samples(ids, body), view, 0.0)
    guesses = [STILL, *shift_guesses(target.samples.cloud, view, np.inf)]
    if body.searches % 6 == 2 and len(_keypoints_of(moment, body).points) >= AGREEING_KEYPOINTS:
        guesses += keypoint_guesses(_keypoints_of(moment, body), keypoints())
    fit = best_fit(target, guesses)
    seen, against = tally(fit.evidence.verdicts)
    body.lost = seen < max(3 * COVERED * len(ids), 3 * against) or fit.score < SLUMP * min(body.quality, SLUMP)
    if body.lost:
        bodies.reshape(body, last)
    else:
        bodies.move(body, fit.pose)


def _guesses(moment: Moment, body: Body, ids: np.ndarray) -> list[np.ndarray]:
    points = moment.before.take(ids, axis=0)
    rows, targets = moment.flow_of(ids)
    onwards = from_twist(body.velocity * min(moment.dt, MOMENTUM), points.mean(axis=0, dtype=float))
    return [onwards, *flow_guesses(points[rows], targets)]


def _keypoints_of(moment: Moment, body: Body) -> Keypoints:
    model = moment.bodies.model
    mine = model.body_of[model.homes[model.keypoint_ids]] == body.number
    return Keypoints(model.now.points[model.keypoint_ids[mine]], model.keypoints.descriptors[mine])


def _disputed(fit: Fit, body: Body) -> bool:
    seen, against = tally(fit.evidence.verdicts)
    return fit.score < SLUMP * body.quality or against > seen / 4


def _better(fit: Fit, target: Target, guesses: list[np.ndarray]) -> Fit:
    found = best_fit(target, guesses) if guesses else fit
    return found if found.score > fit.score + CLEARLY else fit


def _with_cover(moment: Moment, body: Body, target: Target, still: Fit) -> Fit:
    """A moving body that is lost from sight goes on with what hides it; a resting one stays."""
    points = target.samples.cloud.points
    hidden = points[moment.verdicts_before.take(some_of(body.ids, len(points))) >= HIDDEN]
    targets, landed = along_flow(hidden, moment.seen)
    if not body.velocity.any() or landed.sum() < 4:
        return still
    shift = np.median((targets / targets[:, 2:] * hidden[:, 2:] - hidden)[landed], axis=0)
    onwards = target.judge(from_twist(np.r_[0, 0, 0, shift], np.zeros(3)))
    return onwards if onwards.score > still.score - CLEARLY else still


def _travel(target: Target, fit: Fit, other: np.ndarray = STILL) -> float:
    """How far the fit moves the samples from where the other pose puts them, as a share of their depth."""
    points = target.samples.cloud.points[::8].copy()
    return float((distances(posed(compose(invert(other), fit.pose), points), points) / np.abs(points[:, 2])).mean())


def _take(moment: Moment, body: Body, target: Target, fit: Fit) -> None:
    """Move the body, and note how it moves and how well it fits."""
    points, evidence = target.samples.cloud.points, fit.evidence
    if fit.pose is not STILL:
        moment.bodies.move(body, fit.pose)
    body.velocity = twist_of(fit.pose, points.mean(axis=0, dtype=float)) / moment.dt
    body.settled = fit.score
    body.quality += min(moment.dt / MOMENTUM / 4, 1.0) * (fit.score - body.quality) if body.quality else fit.score
    offsets = np.abs(evidence.offsets[evidence.verdicts == SEEN])
    if len(offsets) > COVERED * len(points):
        body.misfit = min(1.48 * quantile(offsets), 4 * LEAST_NOISE)
        if _travel(target, fit) > LEAST_NOISE and target.lag == moment.lag:
            error, weight = lag_error(target, fit.pose)
            moment.sensor.note_lag((moment.lag + error) * moment.dt, weight * max(fit.score, 0))
