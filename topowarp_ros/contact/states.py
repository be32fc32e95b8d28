"""The state of one pair. Hysteresis in gap and in time turns each real change into one event.

A gap also changes when a surface gains or loses its depth. So a change counts only if the two have moved to match,
or the gap is seen to be empty.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .gaps import Gap

CONFIRMATION = 0.05  # seconds for which a gap must stay well past its threshold
WELL_PAST = 0.2  # as a share of the threshold; a narrower margin must last longer
SETTLING = 0.3  # seconds after a change in which undoing it takes a clearer gap
APPROACH = 0.3  # seconds over which an approach is summed
RESTING = 0.1  # seconds for which a slow approach must have stopped
UNSEEN = 2.5  # times the gap of parting: the most that can be hidden between two things that touch
EXPLAINED = 0.28  # share of a gap's change that relative motion must account for


class Limits(NamedTuple):
    touch: float
    apart: float
    unknown: float  # the widest gap that may be none, where it cannot be seen to be empty
    landing: float = 0.0  # the widest at which an abrupt stop is a contact, unless all of the gap is seen to be empty

    @property
    def reach(self) -> float:
        """Wider gaps need not be measured."""
        return (UNSEEN + 2) * self.apart


class Slip(NamedTuple):
    """The motion of one party against the other in one frame."""

    shift: np.ndarray
    pushing: bool = False  # both move the same way


@dataclass(eq=False)
class PairState:
    touching: bool
    last_close: Gap
    least: float  # the narrowest gap since they touched, or since it last widened
    unbroken: bool = False  # it has never changed
    witnessed: bool = True  # it was so at capture, or its change was seen
    travel: np.ndarray = field(default_factory=lambda: np.zeros(3))  # the slip since they were close, or of late
    unseen: float = 0.0  # how much further they may have gone, in frames whose slip is not known
    across: np.ndarray | None = None  # the gap's direction, when it last had a clear one
    closed: float = 0.0  # by how much the gap has narrowed in this approach
    closing: float = 0.0  # the recent part of that
    steady: float = 0.0  # seconds since it last narrowed
    pending: float = 0.0  # seconds
    settling: float = 0.0  # seconds
    margin: float = 0.0  # by which the gap passed its threshold, from 0 to 1

    @property
    def is_changing(self) -> bool:
        return bool(self.pending or self.settling or (self.closed and self.steady < 2 * RESTING))

    def rests(self, gap: Gap, limits: Limits) -> bool:
        """They touch as closely as ever, so that their slip does not count."""
        return self.touching and min(gap.width, limits.reach) < self.least + limits.touch / 4

    def hold_back(self) -> None:
        """Other evidence speaks against the change that is pending."""
        self.pending = 0.0

    def update(self, gap: Gap, limits: Limits, dt: float, slip: Slip | None) -> bool:
        """Returns whether it changed. Where the `slip` is not known, the gap is believed."""
        width, self.unseen = min(gap.width, limits.reach), self.unseen + limits.reach * (slip is None)
        slip = slip or Slip(np.zeros(3))
        self.travel = self.travel + slip.shift
        if gap.across is not None and (gap.width > limits.touch or self.across is None):
            self.across = gap.across
        past = self._parting(gap, width, limits) if self.touching else self._meeting(gap, width, limits, dt, slip)
        if (past <= 0) == self.touching and len(gap.site):
            self.last_close = gap
        past -= self.settling / SETTLING / 2
        self.pending = self.pending + dt * min(past / WELL_PAST, 1.0) if past > 0 else 0.0
        self.settling = max(self.settling - dt, 0.0) * (width < limits.reach)
        if self.pending < CONFIRMATION:
            return False
        if not self.touching:
            self.witnessed = self._distance + self.unseen > EXPLAINED * self.closing
        self.touching, self.unbroken, self.margin, self.least = not self.touching, False, min(past, 1.0), width
        self.pending, self.closed, self.closing, self.settling = 0.0, 0.0, 0.0, SETTLING
        self.travel, self.unseen = np.zeros(3), 0.0
        return True

    @property
    def _distance(self) -> float:
        return math.hypot(*self.travel.tolist())

    @property
    def _outwards(self) -> float:
        """The part of the travel that widens the gap, or all of it if the gap has no direction."""
        return self._distance if self.across is None else float(self.travel @ self.across)

    def _parting(self, gap: Gap, width: float, limits: Limits) -> float:
        self.least = min(self.least, gap.width)
        if self.rests(gap, limits):
            self.travel, self.unseen = np.zeros(3), 0.0
        opened = gap.width / max(limits.apart, self.least + limits.apart - limits.touch)
        seen = max(gap.free / limits.touch, gap.width / (self.least + UNSEEN * limits.apart))
        moved = (self._outwards + self.unseen) / (EXPLAINED * max(width - self.least, limits.touch))
        clear = gap.free / (self.least + limits.apart) if gap.seen else 0.0
        return min(opened, seen, max(moved, clear)) - 1

    def _meeting(self, gap: Gap, width: float, limits: Limits, dt: float, slip: Slip) -> float:
        """Where the gap is not known to be none, motion decides: the approach stops, or pushes the other along."""
        self.steady += dt
        if width < self.least - limits.touch / 4:
            step = min(self.least, limits.reach) - width
            self.closed, self.closing, self.least, self.steady = self.closed + step, self.closing + step, width, 0.0
        elif width > self.least + limits.touch:
            # Where they have not moved apart, a stray reading has gone, and takes only its own step with it.
            step = width - self.least if self._outwards + self.unseen <= 0 else np.inf
            self.closed, self.closing, self.least = max(self.closed - step, 0.0), max(self.closing - step, 0.0), width
        kept = math.exp(-dt / APPROACH) * (width < limits.reach)
        self.travel, self.unseen, self.closing = kept * self.travel, kept * self.unseen, kept * self.closing
        if self.across is not None and self._outwards - self.unseen > max(self._distance, limits.touch) / 2:
            return -1.0  # what moves away touches nothing
        abrupt = self.closing / APPROACH * self.steady > EXPLAINED * limits.touch
        stopped = self.closed > limits.touch and (abrupt or self.steady > RESTING)
        pushed = slip.pushing and self.closing > limits.touch / 2
        landed = abrupt and width < limits.landing and not (gap.seen and gap.free >= min(width, limits.apart))
        guessed = landed or (width < limits.unknown and (gap.free < limits.touch or pushed))
        return max(1 - width / limits.touch, WELL_PAST if stopped and guessed else -1.0)
