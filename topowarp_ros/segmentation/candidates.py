"""Which parts of the scenery may have begun to move."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Ids, kernel
from ..base.threads import later
from ..geometry.rigid import distances
from ..measurement.labels import SCENERY
from ..measurement.likelihood import FREE_SPACE, OCCLUDED, Evidence
from ..model.model import Model
from ..tracking.context import FrameContext
from ..tracking.review import ROUND
from .relabelling import FEWEST_POINTS, INERTIA, UNSEEN

LEAST_FALL = 0.12  # in a patch's score
MEMORY = 1.0  # seconds over which its usual score is averaged
MOST_PARTS = 2  # that are tried in one frame
PUT_OFF = 0.2  # seconds over which a part that has failed a trial regains its turn
LEAST_WEIGHT = 5.0  # of a part: its fall, in points
GONE = 0.4  # share of a patch that the camera sees through
SPECK = 0.2  # share of a segment of the room
LOCAL = 10  # patches around the worst place of a large part


class Changes(NamedTuple):
    """All are flags on patches."""

    patches: np.ndarray  # that the frame bears out less well than it did
    flowing: np.ndarray  # that the flow has lately shown to move
    specks: np.ndarray  # of tables and walls, of which only a little has changed
    parts: list[np.ndarray]  # the candidates, the likeliest first


class Candidates:
    def __init__(self, model: Model) -> None:
        count = model.patch_count
        self.gone = np.zeros(count)  # seconds for which another thing has shown through each patch
        self._usual, self._falls = np.full(count, np.nan), np.zeros(count)  # of each patch's score
        self._bar = np.zeros(count)  # the fall from which it is tried again
        self._turns = itertools.cycle(range(ROUND))
        self._tried_whole = np.zeros(count, bool)

    def update(self, context: FrameContext, evidence: Evidence, flowing: np.ndarray) -> Callable[[], Changes]:
        """Returns what waits for the changes, which the second thread cuts out."""
        model = context.objects.model
        sizes, resting = model.sizes, model.object_of == SCENERY
        sums = np.zeros((model.patch_count, 5))
        _sum_evidence(evidence, model.homes[: model.captured], context.view.gates.distance, sums)
        gone, emptied, nearer = sums.T[2:] > GONE * sizes
        self.gone = np.where(gone & resting, self.gone + context.dt, 0)
        eligible = flowing | gone
        if not context.objects.scenery.velocity.any():
            # A small, plain thing that comes nearer shows in no flow, and only hides itself.
            eligible |= emptied | (nearer & ~model.supports)
        self._falls = falls = self._measure_falls(context, sums, eligible & resting, flowing)
        self._bar *= np.exp(-context.dt / PUT_OFF)
        gains = (np.where(falls > LEAST_FALL, 3 * falls, 0) - INERTIA) * sizes
        if not ((gains > 0) & (falls > self._bar)).any():
            return lambda: Changes(gone, flowing, gone, [])
        cut = later(context.config.threads, partial(model.minimum_cut, gains, model.cut_costs(), resting))
        return lambda: self._changes(model, evidence, cut(), flowing)

    def _changes(self, model: Model, evidence: Evidence, changed: np.ndarray, flowing: np.ndarray) -> Changes:
        sizes = model.sizes
        moving = np.bincount(model.segments, sizes * (changed & flowing)) / np.bincount(model.segments, sizes).clip(1)
        specks = model.supports & model.room & (moving < SPECK)[model.segments]
        parts = [
            self._whole_or_worst(model, part)
            for part in self._likeliest(model, changed)
            if not specks[part].all()
            or evidence.recolored[model.points_of(part)].sum() >= FEWEST_POINTS * model.density
        ]
        return Changes(changed, flowing, specks, parts)

    def put_off(self, part: np.ndarray) -> None:
        """No motion explained the part, so others go first next time."""
        self._bar[part] = 2 * self._falls[part]

    def _measure_falls(
        self, context: FrameContext, sums: np.ndarray, eligible: np.ndarray, flowing: np.ndarray
    ) -> np.ndarray:
        """How far each eligible patch's score is below its usual one. The others keep theirs up to date in turn."""
        sizes, scenery = context.objects.model.sizes, context.objects.scenery
        readings, means = sums[:, 0], sums[:, 1] / np.maximum(sums[:, 0], 1)
        self._usual[np.isnan(self._usual)] = max(scenery.quality, UNSEEN)
        falls = (np.maximum(self._usual, 0) - means) * readings / np.maximum(sizes, 1)
        due = eligible.copy()
        due[next(self._turns) :: ROUND] = True
        due &= scenery.patches & (2 * readings > sizes) & ~flowing
        self._usual[due] += min(context.dt / MEMORY, 0.5) * (means - self._usual)[due]
        return np.where(eligible, falls, 0)

    def _likeliest(self, model: Model, changed: np.ndarray) -> list[np.ndarray]:
        """A shadow on a table is wide but says little; a thing that moves is all of its segment."""
        sizes, parts = model.sizes, model.parts(model.within(changed) & ~model.across(model.segments))
        segments = np.bincount(model.segments, sizes * (model.object_of == SCENERY)).clip(1)
        shares = np.bincount(parts, sizes)[parts] / segments[model.segments]
        weights = np.bincount(parts, changed * (self._falls - self._bar) * np.sqrt(sizes * shares * sizes.mean()))
        best = np.argsort(-weights, kind="stable")[:MOST_PARTS]
        return [parts == part for part in best if weights[part] >= LEAST_WEIGHT * model.density]

    def _whole_or_worst(self, model: Model, part: np.ndarray) -> np.ndarray:
        """No one motion fits a part that bends, so a large part is tried in turn whole and by its worst place."""
        whole = part.sum() <= 2 * LOCAL or self._tried_whole[part].mean() < 0.5
        self._tried_whole[part] = whole
        if whole:
            return part
        worst = model.nodes.points[np.argmax(part * self._falls * model.sizes)]
        away = np.where(part, distances(model.nodes.points, worst), np.inf)
        return away <= np.partition(away, LOCAL)[LOCAL]


@kernel
def _sum_evidence(evidence: Evidence, homes: Ids, reach: float, sums: DoubleRows) -> None:
    """By patch: readings, their scores, and the points that are gone, emptied, and closely hidden."""
    for i in range(len(homes)):
        verdict, score, offset = evidence.verdicts[i], evidence.scores[i], evidence.offsets[i]
        totals = sums[homes[i]]
        totals[0] += score != 0 or offset >= -reach  # further in front, it is covered by another thing
        totals[1] += score
        if verdict == FREE_SPACE:
            totals[2] += evidence.recolored[i]
            totals[3] += score == -1
        elif verdict == OCCLUDED:
            totals[4] += offset > -reach
