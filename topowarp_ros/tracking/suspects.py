"""Which parts of the scenery may have begun to move."""

import itertools
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Ids, kernel
from ..bodies.model import SCENERY, Model
from ..geometry.rigid import distances
from ..sensing.evidence import FLOATING, HIDDEN, Evidence
from .contest import FEWEST_POINTS, INERTIA, UNSEEN
from .moment import Moment
from .review import ROUND

DISSENT = 0.12  # fall in a patch's score that raises suspicion
MEMORY = 1.0  # seconds over which its usual score is averaged
MOST_PARTS = 2  # that are tried in one frame
RETRIAL = 2.0  # times the dissent at a trial that failed, from which there is another
APPEAL = 0.2  # seconds over which that bar falls
LEAST_WEIGHT = 5.0  # of a part: its dissent, in points
GONE = 0.4  # share of a patch that the camera sees through
BIT = 0.2  # share of a support
LOCAL = 10  # patches around the worst place of a large part


class Suspects(NamedTuple):
    patches: np.ndarray  # flags
    stirred: np.ndarray  # flags
    bits: np.ndarray  # flags on the patches of supports of which only a bit is suspect
    parts: list[np.ndarray]  # flags on the patches of each part that is worth trying, the likeliest first


class Suspicion:
    def __init__(self, model: Model) -> None:
        self.gone = np.zeros(model.patch_count)  # seconds for which another thing has shown through each patch
        self._usual, self._dissent = np.full(model.patch_count, np.nan), np.zeros(model.patch_count)
        self._turns = itertools.cycle(range(ROUND))
        self._tried_whole = np.zeros(model.patch_count, bool)
        self._bar = np.zeros(model.patch_count)

    def update(self, moment: Moment, evidence: Evidence, stirred: np.ndarray) -> Suspects:
        """`stirred` flags the patches that the flow has lately shown to move."""
        model = moment.bodies.model
        sizes, resting = model.sizes, model.body_of == SCENERY
        sums = np.zeros((model.patch_count, 5))
        _sum_evidence(evidence, model.homes[: model.captured], moment.view.gates.distance, sums)
        # A small, plain thing that comes nearer shows in no flow, and only hides itself.
        gone, emptied, nearer = sums.T[2:] > GONE * sizes
        self.gone = np.where(gone & resting, self.gone + moment.dt, 0)
        eligible = resting & (
            stirred | gone | (emptied | nearer & ~model.supports) & (not moment.bodies.scenery.velocity.any())
        )
        self._dissent = dissent = self._fall(moment, sums, eligible, stirred)
        gains = (np.where(dissent > DISSENT, 3 * dissent, 0) - INERTIA) * sizes
        self._bar *= np.exp(-moment.dt / APPEAL)
        if not ((gains > 0) & (dissent > self._bar)).any():
            return Suspects(gone, stirred, gone, [])
        suspects = model.minimum_cut(gains, model.cut_costs(), resting)
        moving = np.bincount(model.segments, sizes * (suspects & stirred)) / np.bincount(model.segments, sizes).clip(1)
        bits = model.supports & (moving < BIT)[model.segments]
        parts = [
            self._whole_or_worst(model, part)
            for part in self._likeliest(model, suspects)
            if not bits[part].all() or evidence.recolored[model.points_of(part)].sum() >= FEWEST_POINTS * model.density
        ]
        return Suspects(suspects, stirred, bits, parts)

    def acquit(self, part: np.ndarray) -> None:
        """No motion explained the part, so others go first next time."""
        self._bar[part] = RETRIAL * self._dissent[part]

    def _fall(self, moment: Moment, sums: np.ndarray, eligible: np.ndarray, stirred: np.ndarray) -> np.ndarray:
        """How far each eligible patch's score is below its usual one. The others keep theirs up to date in turn."""
        sizes, scenery, due = moment.bodies.model.sizes, moment.bodies.scenery, eligible.copy()
        due[next(self._turns) :: ROUND] = True
        readings, mean = sums[:, 0], sums[:, 1] / np.maximum(sums[:, 0], 1)
        self._usual[np.isnan(self._usual)] = max(scenery.quality, UNSEEN)
        fall = (np.maximum(self._usual, 0) - mean) * readings / np.maximum(sizes, 1)
        due &= scenery.patches & (2 * readings > sizes) & ~stirred
        self._usual += due * min(moment.dt / MEMORY, 0.5) * (mean - self._usual)
        return fall * eligible

    def _likeliest(self, model: Model, suspects: np.ndarray) -> list[np.ndarray]:
        """A shadow on a table is wide but says little; a thing that moves is all of its segment."""
        sizes, parts = model.sizes, model.parts(model.within(suspects) & ~model.across(model.segments))
        segments = np.bincount(model.segments, sizes * (model.body_of == SCENERY)).clip(1)
        shares = np.bincount(parts, sizes)[parts] / segments[model.segments]
        weights = np.bincount(parts, suspects * (self._dissent - self._bar) * np.sqrt(sizes * shares * sizes.mean()))
        best = np.argsort(-weights, kind="stable")[:MOST_PARTS]
        return [parts == part for part in best if weights[part] >= LEAST_WEIGHT * model.density]

    def _whole_or_worst(self, model: Model, part: np.ndarray) -> np.ndarray:
        """No one motion fits a part that bends, so a large part is tried in turn whole and by its worst place."""
        self._tried_whole[part] = whole = part.sum() <= 2 * LOCAL or self._tried_whole[part].mean() < 0.5
        if whole:
            return part
        worst = model.nodes.points[np.argmax(part * self._dissent * model.sizes)]
        away = np.where(part, distances(model.nodes.points, worst), np.inf)
        return away <= np.partition(away, LOCAL)[LOCAL]


@kernel
def _sum_evidence(evidence: Evidence, homes: Ids, reach: float, sums: DoubleRows) -> None:
    """By patch: readings, their scores, and the points that are gone, emptied, and closely hidden."""
    for i in range(len(homes)):
        verdict, score, offset, totals = evidence.verdicts[i], evidence.scores[i], evidence.offsets[i], sums[homes[i]]
        totals[0] += score != 0 or offset >= -reach  # further in front, it is covered by another thing
        totals[1] += score
        if verdict == FLOATING:
            totals[2] += evidence.recolored[i]
            totals[3] += score == -1
        elif verdict == HIDDEN:
            totals[4] += offset > -reach
