"""The rigid motion of the scenery, and of each body."""

import numpy as np

from ..base.kernels import Bytes, Flags, FloatRows, Ids, kernel, unchecked
from ..bodies.body import Body
from ..geometry.cloud import Keypoints
from ..geometry.neighbours import some_of
from ..geometry.rigid import STILL, disagreement, from_twist, posed, translation, twist_of
from ..geometry.surface import cell_of, cells_of
from ..geometry.vectors import extent_of, middle, quantile, row
from ..sensing.evidence import RECOLORED, SEEN, View, tally
from ..sensing.lookout import Lookout
from ..sensing.observation import along_flow
from ..sensing.sensor import LEAST_NOISE
from .lag import lag_error
from .moment import Moment
from .pose import Fit, Target, best_fit, flow_guesses
from .search import AGREEING_KEYPOINTS, keypoint_guesses, shift_guesses

SCENERY_SHARE = 8  # `max_samples` over its samples
MOMENTUM = 0.25  # seconds for which a motion is expected to go on
FASTEST = 2.0  # depths a second
SLUMP = 0.6  # of its usual score; below it a body is looked for elsewhere
CLEARLY = 0.1  # by which a score must beat another's
LEAST_SEEN = 0.02  # of the scenery
LAG_PERIOD = 4  # frames between a body's estimates of the colour's lag
SCENERY_SEARCHES, BODY_SEARCHES = 3, 6  # frames between searches by keypoints
LIMB_SEARCHES = 3  # frames between searches for a limb that fits badly, as most do
PASSING = 0.1  # seconds for which its colour alone may contradict a body
COVERED = 0.1  # a body of which less is seen than this goes with what covers it


def place_scenery(moment: Moment, lookout: Lookout, moved: bool) -> str:
    """Move the camera. Returns why the scenery was not found, if it was not."""
    scenery = moment.bodies.scenery
    if not moment.seen.surface.cells.points.any():
        scenery.lost = True
        return "the frame has no depth in range; uncover the lens, or check max_depth"
    if not len(scenery.ids):
        return ""
    ids = some_of(scenery.ids, moment.config.max_samples // SCENERY_SHARE)
    target = Target(moment.samples(ids, scenery), moment.view, moment.lag)
    still = target.judge(STILL)
    minor = 3 * len(scenery.ids) < moment.bodies.model.captured  # what is left of it cannot speak for the frame
    moved = moved or (scenery.lost and not minor)
    fit = best_fit(target, [STILL, *_guesses(moment, scenery, ids)]) if moved else still
    if scenery.lost or (moved and _disputed(fit, scenery)):
        found = lookout.urgent_keypoints(SCENERY_SEARCHES)
        fit = _better(fit, target, keypoint_guesses(_keypoints_of(moment, scenery), found))
    slight = disagreement(fit.pose, STILL, target.samples.cloud.points) < LEAST_NOISE
    if slight and not scenery.velocity.any() and fit.score < still.score + CLEARLY / 10:
        fit = still
    seen, against = tally(fit.evidence.verdicts)
    scenery.lost = seen < max(LEAST_SEEN * len(ids), moved * (against / 2 if not scenery.lost else against))
    scenery.refuted = (scenery.refuted + moment.dt) * (moved and against > seen / 4)
    if not scenery.lost:
        _take(moment, scenery, target, fit)
        return ""
    return "" if minor else why_lost(against, len(ids))


def correct_scenery(moment: Moment, guess: np.ndarray) -> bool:
    """Returns whether a part's motion was the moving camera's: a pose can slide on a table and leave all else out."""
    scenery = moment.bodies.scenery
    if not scenery.velocity.any():
        return False
    ids = some_of(scenery.ids, moment.config.max_samples // SCENERY_SHARE)
    target = Target(moment.samples(ids, scenery), moment.bare, 0.0)
    if target.judge(guess).score < SLUMP * scenery.settled:
        return False
    fit = best_fit(target, [guess])
    if better := fit.score > scenery.settled + CLEARLY / 4:
        moment.bodies.move(scenery, fit.pose)
        scenery.velocity += twist_of(fit.pose, extent_of(target.samples.cloud.points).centre) / moment.dt
        scenery.settled = fit.score
    return better


def why_lost(against: int, points: int) -> str:
    if against > COVERED * points:
        return "the frame does not match the model; bring the scene back, or reset"
    return "the model is hidden or out of view; uncover it, or reset"


def place_bodies(
    moment: Moment, lookout: Lookout, camera: np.ndarray, stirring: np.ndarray
) -> tuple[list[Body], np.ndarray]:
    """`camera` is the scenery's motion in this frame. Returns the bodies that were fitted, and the cells that all hold.

    The surest bodies go first. One lost body is looked for in each frame, the larger ones more often.
    """
    bodies, surface, awake = moment.bodies, moment.seen.surface, []
    sought = max((body for body in bodies if body.lost), key=lambda body: body.waited * len(body.ids), default=None)
    held, view = np.zeros(len(surface.range), bool), moment.view._replace(taken=moment.view.taken.copy())
    for body in sorted(bodies, key=lambda body: (body.lost, -body.quality)):
        body.waited += 1
        if body.lost:
            bodies.move(body, camera)
            if body is sought:
                _look_for(moment, lookout, body, view)
        elif _place(moment, body, camera, stirring, view):
            awake.append(body)
        if not body.lost:
            unchecked(_hold)(bodies.model.now.points, body.ids, moment.verdicts_before, view, held)
    return awake, held


@kernel
def _hold(points: FloatRows, ids: Ids, verdicts: Bytes, view: View, held: Flags) -> None:
    """Flag the cells on whose surface the points lie that were seen in the last frame, and take them."""
    for i in ids:
        cell = cell_of(view.surface.lens, row(points, i))
        if verdicts[i] == SEEN and cell >= 0:
            held[cell] |= abs(view.surface.range[cell] / points[i, 2] - 1) < view.gates.distance / 2
            view.taken[cell] |= held[cell]


def _place(moment: Moment, body: Body, camera: np.ndarray, stirring: np.ndarray, view: View) -> bool:
    """In `view`, other bodies have taken their cells too. Returns False for a body that rests undisturbed."""
    ids = moment.few_of(body.reliable, roughly=body.limb > 0)
    if not len(ids):
        return False
    target = Target(moment.samples(ids, body), moment.view, moment.lag)
    still, points = target.judge(camera), target.samples.cloud.points
    disturbed = body.moving or body.refuted or quantile(stirring[body.patches], 1 - COVERED)
    if not disturbed and still.score > body.settled - CLEARLY / 2:
        moment.bodies.move(body, camera)
        return False
    fit = best_fit(target, [camera, *_guesses(moment, body, ids)])
    beside_others = Target(target.samples, view, target.lag)
    if (own := beside_others.judge(fit.pose)).score < SLUMP * fit.score:
        fit = own  # it has slipped onto a surer body
    if _disputed(fit, body) and (not body.limb or body.has_turn(LIMB_SEARCHES)):
        guesses = shift_guesses(target.samples.cloud, view, reach_of(points, moment.dt))
        fit = _better(fit, beside_others, guesses)
    if tally(fit.evidence.verdicts)[0] < COVERED * len(ids):
        fit = _unseen(moment, body, ids, target, still)
    seen, against = tally(fit.evidence.verdicts)
    few = 2 * COVERED * len(ids)
    gone = seen + against < few and np.count_nonzero(cells_of(view.surface.lens, posed(fit.pose, points)) >= 0) < few
    body.refuted = (body.refuted + moment.dt) * (against > max(2 * seen, 3 * COVERED * len(ids)))
    # A hand that hurries past shows in the colour before it does in the depth.
    by_color = body.refuted and 2 * np.count_nonzero(fit.evidence.verdicts == RECOLORED) > against
    body.lost = bool(body.refuted > PASSING * by_color or (body.moving and gone))
    if body.lost or body.refuted:
        moment.bodies.move(body, camera)
        body.velocity, body.moving = np.zeros(6), False
        return False
    if disagreement(fit.pose, camera, points) < LEAST_NOISE and fit.score < still.score + CLEARLY / 50:
        fit = still
    body.moving = fit is not still
    _take(moment, body, target, fit)
    return True


def _look_for(moment: Moment, lookout: Lookout, body: Body, view: View) -> None:
    """Try in turn the shape that it last had, the captured shape as last turned, and that shape as captured."""
    bodies, model = moment.bodies, moment.bodies.model
    patches, body.searches, body.waited = body.patches, body.searches + 1, 0
    last = model.graph.transforms[patches]
    if body.searches % 3 != 1:
        pose = model.rigid_pose(patches)
        centre = model.nodes.points[patches].mean(axis=0)
        upright = np.column_stack([bodies.camera[:, :3], pose[:, 3] + (pose - bodies.camera)[:, :3] @ centre])
        bodies.reshape(body, pose if body.searches % 3 else upright)
    ids = moment.few_of(body.reliable[body.reliable < model.captured])
    target = Target(moment.samples(ids if len(ids) else body.ids, body), view, 0.0)
    guesses = [STILL, *shift_guesses(target.samples.cloud, view, np.inf)]
    if len((own := _keypoints_of(moment, body)).points) >= AGREEING_KEYPOINTS:
        guesses += keypoint_guesses(own, lookout.keypoints(BODY_SEARCHES))
    fit = best_fit(target, guesses)
    seen, against = tally(fit.evidence.verdicts)
    body.lost = bool(seen < max(3 * COVERED * len(ids), 2 * against) or fit.score < SLUMP * min(body.quality, SLUMP))
    if body.lost:
        bodies.reshape(body, last)
    else:
        body.refuted = 0.0
        bodies.move(body, fit.pose)


def reach_of(points: np.ndarray, seconds: float) -> float:
    """How far from its middle a thing may be after this time."""
    extent = extent_of(points)
    return float(FASTEST * seconds * extent.centre[2] + extent.size / 2)


def _guesses(moment: Moment, body: Body, ids: np.ndarray) -> list[np.ndarray]:
    points = moment.before.take(ids, axis=0)
    rows, targets = moment.flow_of(ids)
    onwards = from_twist(body.velocity * min(moment.dt, MOMENTUM), extent_of(points).centre)
    return [onwards, *flow_guesses(points.take(rows, axis=0), targets)]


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


def _unseen(moment: Moment, body: Body, ids: np.ndarray, target: Target, still: Fit) -> Fit:
    """A moving body that is lost from sight goes with what closely covers it, or else on as it did."""
    if not body.moving:
        return still
    points = target.samples.cloud.points
    targets, landed = along_flow(points, moment.seen)
    pose = _guesses(moment, body, ids)[0]
    if landed.mean() > 0.5:
        pose = translation(middle((targets / targets[:, 2:] * points[:, 2:] - points)[landed]))
    onwards = target.judge(pose)
    return onwards if onwards.score > still.score - CLEARLY else still


def _take(moment: Moment, body: Body, target: Target, fit: Fit) -> None:
    """Move the body, and note how it moves and how well it fits."""
    points, evidence = target.samples.cloud.points, fit.evidence
    moment.bodies.move(body, fit.pose)
    body.velocity = twist_of(fit.pose, extent_of(points).centre) / moment.dt
    body.settled = fit.score
    body.quality += min(moment.dt / MOMENTUM / 4, 1.0) * (fit.score - body.quality) if body.quality else fit.score
    offsets = np.abs(evidence.offsets.compress(evidence.verdicts == SEEN))
    if len(offsets) > COVERED * len(points):
        body.misfit = min(1.48 * quantile(offsets), 4 * LEAST_NOISE)
        due = body.has_turn(LAG_PERIOD) or (body.is_young and not body.limb)
        if due and disagreement(fit.pose, STILL, points) > LEAST_NOISE:
            error, weight = lag_error(target, fit.pose)
            moment.sensor.note_lag((moment.lag + error) * moment.dt, weight * max(fit.score, 0))
