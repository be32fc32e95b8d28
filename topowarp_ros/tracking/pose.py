"""The rigid motion of one object from the last frame to this one."""

import numpy as np

from ..base.kernels import Flags, Floats, Ids, allocating
from ..geometry.rigid import STILL, disagreement, from_twist, translation, twist_of
from ..geometry.vectors import extent_of, middle, quantile
from ..measurement.labels import SCENERY, PixelLabels
from ..measurement.likelihood import INLIER, OCCLUDED, tally
from ..measurement.sensor import LEAST_NOISE
from ..sensing.observation import along_flow
from .context import FrameContext
from .grasp import update_grasps
from .lag import lag_error
from .rigid_fit import Fit, Target, best_fit, flow_guesses
from .search import shift_guesses, turn_guesses
from .state import ObjectState

CLEARLY = 0.1  # by which a score must beat another's
ALIKE = 0.015  # scores that are closer than this do not tell two motions apart
SLUMP = 0.6  # of its usual score; below it an object is looked for elsewhere
COVERED = 0.1  # an object of which less is seen than this goes with what covers it
MOMENTUM = 0.25  # seconds for which a motion is expected to go on
FASTEST = 2.0  # depths a second
SLOWEST = 0.04  # depths a second; a slower object may only seem to move
TEST_PERIOD = 3  # frames between tests of whether an object deforms
LAG_PERIOD = 4  # frames between an object's estimates of the colour's lag
AGENT_SEARCH_PERIOD = 3  # frames between searches for an agent that fits badly, as most do
SURE = 0.8  # probability from which a pixel is another's


def track_pose(context: FrameContext, obj: ObjectState, labels: PixelLabels, flowing: np.ndarray) -> bool:
    """Move the object rigidly. `flowing` flags patches with residual flow. Returns False if it rests undisturbed."""
    ids, camera = context.few_of(obj.reliable, roughly=obj.agent > 0), context.camera_motion
    target = Target(context.samples(ids, obj), context.view_for(obj), context.lag)
    still = target.judge(camera)
    if context.objects.mostly_lies(obj):  # a rigid fit would drag the part that rests after the one that moves
        adopt(context, obj, target, still)
        return True
    disturbed = obj.moving or obj.doubt > 0.5 or quantile(flowing[obj.patches], 1 - COVERED)
    on_trial = obj.deformable and obj.has_turn(TEST_PERIOD)  # it may yet be found rigid
    if not (disturbed or on_trial) and still.score > obj.score - CLEARLY / 2:
        context.objects.move(obj, camera)
        _note_travel(obj, 0.0, context.dt)
        return False

    fit, points = _best_motion(context, obj, ids, target, labels), target.samples.cloud.points
    held = None if obj.slender or obj.agent else _with_agent(context, obj, target, labels)
    if held and held.score > fit.score - ALIKE:
        fit = held
    elif tally(fit.evidence.verdicts)[0] < COVERED * len(ids):
        fit = _while_hidden(context, obj, ids, target, still)
    travel = disagreement(fit.pose, camera, points)
    # The parts of a rope or a sheet that lie still do not follow those that move.
    partly = obj.slender and obj.deformable and fit.score < still.score + CLEARLY
    # A hand that passes over a thing at rest leaves little of it to judge by.
    hidden = 2 * np.count_nonzero(still.evidence.verdicts == OCCLUDED) > len(ids)
    covered = hidden and obj.speed < SLOWEST and fit.score < still.score + CLEARLY
    if partly or covered or (travel < LEAST_NOISE and fit.score < still.score + ALIKE / 8):
        fit, travel = still, 0.0
    obj.moving = fit is not still
    _note_travel(obj, travel, context.dt)
    adopt(context, obj, target, fit)
    return True


def _note_travel(obj: ObjectState, travel: float, dt: float) -> None:
    obj.speed += min(dt / MOMENTUM, 1.0) * (travel / dt - obj.speed)


def _best_motion(context: FrameContext, obj: ObjectState, ids: np.ndarray, target: Target, labels: PixelLabels) -> Fit:
    """From the likely guesses. If the frame disputes that, also from a search nearby and from other turns."""
    fit = best_fit(target, [context.camera_motion, *motion_guesses(context, obj, ids)])
    taken = _taken_by_rivals(target.view.taken, labels.owners, labels.probabilities, obj.number)
    among_rivals = Target(target.samples, target.view._replace(taken=taken), target.lag)
    if (own := among_rivals.judge(fit.pose)).score < SLUMP * fit.score:
        fit = own  # it has slipped onto another object
    if not is_disputed(fit, obj) or (obj.agent and not obj.has_turn(AGENT_SEARCH_PERIOD)):
        return fit
    cloud = target.samples.cloud
    fit = improved(fit, among_rivals, shift_guesses(cloud, among_rivals.view, reach_of(cloud.points, context.dt)))
    inliers, outliers = tally(fit.evidence.verdicts)
    if obj.deformable or 6 * outliers <= inliers:
        return fit
    turned = best_fit(among_rivals, turn_guesses(cloud.points, fit, obj.age))
    return turned if turned.score > fit.score + CLEARLY / 2 else fit


@allocating
def _taken_by_rivals(taken: Flags, owners: Ids, probabilities: Floats, number: int) -> Flags:
    """The `taken` pixels, and those that are surely another object's."""
    result = np.empty(len(taken), np.bool_)
    for pixel in range(len(taken)):
        is_other = (owners[pixel] > SCENERY) & (owners[pixel] != np.int32(number))
        result[pixel] = taken[pixel] | is_other & (probabilities[pixel] > np.float32(SURE))
    return result


def _with_agent(context: FrameContext, obj: ObjectState, target: Target, labels: PixelLabels) -> Fit | None:
    """The fit from the motion of an agent within reach. It has the turns that a plain or hidden thing does not show."""
    obj.grasps = update_grasps(context, obj, labels) if obj.speed > SLOWEST else []
    motions = [grasp.motion for grasp in obj.grasps if grasp.motion is not None]
    return best_fit(target, motions) if motions else None


def _while_hidden(context: FrameContext, obj: ObjectState, ids: np.ndarray, target: Target, still: Fit) -> Fit:
    """A moving object that is lost from sight goes with what closely covers it, or else on as it did."""
    if not obj.moving or obj.speed < SLOWEST:
        return still
    points = target.samples.cloud.points
    targets, landed = along_flow(points, context.seen)
    pose = motion_guesses(context, obj, ids)[0]
    if landed.mean() > 0.5:
        across = targets / targets[:, 2:] * points[:, 2:] - points
        pose = translation(middle(across[landed]))
    onwards = target.judge(pose)
    return onwards if onwards.score > still.score - CLEARLY else still


def motion_guesses(context: FrameContext, obj: ObjectState, ids: np.ndarray) -> list[np.ndarray]:
    """Onwards at its last velocity, and then the motions that the flow suggests."""
    points = context.before.take(ids, axis=0)
    rows, targets = context.flow_of(ids)
    onwards = from_twist(obj.velocity * min(context.dt, MOMENTUM), extent_of(points).centre)
    return [onwards, *flow_guesses(points.take(rows, axis=0), targets)]


def reach_of(points: np.ndarray, seconds: float) -> float:
    """How far from its middle a thing may be after this time."""
    extent = extent_of(points)
    return float(FASTEST * seconds * extent.centre[2] + extent.size / 2)


def is_disputed(fit: Fit, obj: ObjectState) -> bool:
    inliers, outliers = tally(fit.evidence.verdicts)
    return fit.score < SLUMP * obj.quality or 4 * outliers > inliers


def improved(fit: Fit, target: Target, guesses: list[np.ndarray]) -> Fit:
    """The best of the guesses if that is clearly better than the fit, or else the fit."""
    found = best_fit(target, guesses) if guesses else fit
    return found if found.score > fit.score + CLEARLY else fit


def adopt(context: FrameContext, obj: ObjectState, target: Target, fit: Fit) -> None:
    """Move the object, and note how it moves and how well it fits."""
    points, evidence = target.samples.cloud.points, fit.evidence
    context.objects.move(obj, fit.pose)
    obj.velocity = twist_of(fit.pose, extent_of(points).centre) / context.dt
    obj.score = fit.score
    if obj.lost:
        return
    obj.note_score(context.dt)
    offsets = np.abs(evidence.offsets.compress(evidence.verdicts == INLIER))
    if len(offsets) <= COVERED * len(points):
        return
    obj.misfit = min(1.48 * quantile(offsets), 4 * LEAST_NOISE)
    due = obj.has_turn(LAG_PERIOD) or (obj.is_young and not obj.agent)
    if due and not (obj.slender and obj.deformable) and disagreement(fit.pose, STILL, points) > LEAST_NOISE:
        error, weight = lag_error(target, fit.pose)
        context.sensor.note_lag((context.lag + error) * context.dt, weight * max(fit.score, 0))
