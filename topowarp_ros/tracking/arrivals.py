"""Things that came after the model was taken. The model is fixed, so each is a rigid template of its own pixels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry.rigid import STILL, apply_pose, compose, disagreement
from ..geometry.selection import some_of
from ..geometry.surface import Oriented
from ..measurement.features import flow_matches
from ..measurement.labels import PixelLabels
from ..measurement.likelihood import INLIER, Samples, assess, tally
from ..measurement.sensor import LEAST_NOISE
from ..measurement.support import measure_support
from ..sensing.colors import color_features, histogram_of
from .context import FrameContext
from .pose import ALIKE, CLEARLY, COVERED, improved, is_disputed, reach_of
from .rigid_fit import Fit, Target, best_fit, flow_guesses
from .search import shift_guesses
from .state import ObjectState
from .status import update_status

MOST_POINTS = 1500
FORGOTTEN = 5.0  # seconds for which a thing may be lost before it is forgotten


@dataclass(eq=False)
class Arrival:
    state: ObjectState  # which has no patches
    canonical: Oriented  # its pixels when it was taken, in the camera's frame of that time
    histogram: np.ndarray
    template: Samples  # some of those pixels
    pose: np.ndarray  # that carries them onto this frame
    points: np.ndarray  # all of them, so carried
    before: np.ndarray  # and in the last frame
    visible: np.ndarray  # flags on them
    motion: np.ndarray  # since the last frame
    lost_for: float = 0.0  # seconds


class Arrivals:
    def __init__(self) -> None:
        self._all: list[Arrival] = []

    def __iter__(self) -> Iterator[Arrival]:
        return iter(self._all)

    def add(self, context: FrameContext, pixels: np.ndarray) -> Arrival:
        """The thing that these pixels of the frame show. They all have depth."""
        cloud = context.seen.surface.pixels.take(some_of(pixels, MOST_POINTS))
        state = ObjectState(next(context.objects.numbers), np.zeros(0, bool), np.zeros(0), confirmed=True, moving=False)
        histogram, points = histogram_of(color_features(cloud.colors).bins), cloud.points
        template = context.template_of(cloud.take(context.few_of(np.arange(len(points)))))
        self._all.append(Arrival(state, cloud, histogram, template, STILL, points, points, points[:, 2] > 0, STILL))
        return self._all[-1]

    def track(self, context: FrameContext, labels: PixelLabels) -> None:
        for arrival in self._all:
            _follow(context, arrival, labels)
            arrival.lost_for = arrival.lost_for + context.dt if arrival.state.lost else 0.0
        self._all = [arrival for arrival in self._all if arrival.lost_for < FORGOTTEN]


def _follow(context: FrameContext, arrival: Arrival, labels: PixelLabels) -> None:
    state, camera = arrival.state, context.camera_motion
    rivals = labels.of_others(state.number) & (labels.owners > 0)  # an outsider may be this thing itself
    view = context.view_for(state)
    target = Target(arrival.template.under(arrival.pose), view._replace(taken=view.taken | rivals), context.lag)
    fit = still = target.judge(camera)
    if state.moving or state.lost or still.score < state.quality - ALIKE:
        found = _best_motion(context, arrival, target)
        travel = disagreement(found.pose, camera, target.samples.cloud.points)
        if found.score > still.score + (ALIKE if state.moving else CLEARLY / 2) and travel > LEAST_NOISE:
            fit = found
    # What is carried out of sight has not been seen to stop, so it must not count as resting there.
    unseen = tally(fit.evidence.verdicts)[0] < COVERED * len(fit.evidence.verdicts)
    state.moving = fit is not still or (state.moving and unseen)
    state.score, arrival.motion = fit.score, fit.pose
    arrival.pose = compose(fit.pose, arrival.pose)
    arrival.before, arrival.points = arrival.points, apply_pose(arrival.pose, arrival.canonical.points)

    evidence = assess(context.template_of(arrival.canonical).under(arrival.pose), target.view)
    arrival.visible = evidence.verdicts == INLIER
    support = measure_support(state.number, arrival.points, evidence, context.seen.surface, labels)
    update_status(state, support, context.dt)
    if not state.lost:
        state.note_score(context.dt)


def _best_motion(context: FrameContext, arrival: Arrival, target: Target) -> Fit:
    """A lost thing stays where it was, unless it is found to fit about as well as it used to."""
    state, cloud = arrival.state, target.samples.cloud
    rows, targets = flow_matches(cloud.points, np.ones(len(cloud.points), bool), context.seen, None)
    fit = best_fit(target, [context.camera_motion, arrival.motion, *flow_guesses(cloud.points[rows], targets)])
    if is_disputed(fit, state):
        reach = reach_of(cloud.points, context.dt + arrival.lost_for)
        fit = improved(fit, target, shift_guesses(cloud, target.view, reach))
    return target.judge(context.camera_motion) if state.lost and is_disputed(fit, state) else fit
