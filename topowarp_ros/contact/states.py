"""The state of one pair. Hysteresis in gap and in time turns each real change into one event.

A gap also changes when a surface gains or loses its depth. So a change counts only if the two have moved to match.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..topology.events import EventType
from .gaps import Gap

CONFIRMATION = 0.05  # seconds for which a gap must stay well past its threshold
WELL_PAST = 0.3  # as a share of the threshold; a narrower margin must last longer
SETTLING = 0.3  # seconds after a change in which undoing it takes a clearer gap
RESTING = 0.1  # seconds for which a gap must have stopped closing
UNSEEN = 2.5  # times the gap of parting: the most that can be hidden between two things that touch
EXPLAINED = 0.4  # share of a gap's change that relative motion must account for
APPROACH = 0.3  # seconds over which an approach is summed
CEXP = 0.0
SILENT = True


class Limits(NamedTuple):
    touch: float
    apart: float
    unknown: float  # the widest gap that may be none

    @property
    def reach(self) -> float:
        """Wider gaps need not be measured."""
        return self.unknown + 2 * self.apart


@dataclass(eq=False)
class PairState:
    touching: bool
    last_close: Gap
    least: float  # the narrowest gap since they touched, or since it last widened
    changes: int = 0
    closed: float = 0.0  # by how much it has narrowed in this approach
    lately: float = 0.0
    travel: np.ndarray = field(default_factory=lambda: np.zeros(3))  # of one against the other
    steady: float = 0.0  # seconds since it last did
    pending: float = 0.0  # seconds
    settling: float = 0.0  # seconds
    margin: float = 0.0  # by which the gap passed its threshold, from 0 to 1

    @property
    def is_changing(self) -> bool:
        return bool(self.pending or self.settling or (self.closed and self.steady < 2 * RESTING))

    def update(self, gap: Gap, limits: Limits, dt: float, slip: np.ndarray | None) -> EventType | None:
        """`slip` is the motion of one against the other in this frame, if it is known."""
        width = min(gap.width, limits.reach)
        self.travel = self.travel + (limits.reach if slip is None else slip)
        past = self._parting(gap, width, limits) if self.touching else self._meeting(gap, width, limits, dt)
        if (past <= 0) == self.touching and len(gap.site):
            self.last_close = gap
        past -= self.settling / SETTLING / 2
        self.pending = self.pending + dt * min(past / WELL_PAST, 1.0) if past > 0 else 0.0
        self.settling = max(self.settling - dt, 0.0)
        if self.pending < CONFIRMATION:
            return None
        explained = self.touching or np.linalg.norm(self.travel) > CEXP * self.lately
        if not explained and not SILENT:
            return None
        self.touching, self.margin, self.least = not self.touching, min(past, 1.0), width
        self.pending, self.closed, self.lately, self.settling = 0.0, 0.0, 0.0, SETTLING
        self.changes, self.travel = self.changes + 1, np.zeros(3)
        return None if not explained else "contact" if self.touching else "separation"

    def _parting(self, gap: Gap, width: float, limits: Limits) -> float:
        self.least = min(self.least, gap.width)
        if width < self.least + limits.touch / 4:
            self.travel = np.zeros(3)
        opened = gap.width / max(limits.apart, self.least + limits.apart - limits.touch)
        seen = max(gap.free / limits.touch, gap.width / (self.least + UNSEEN * limits.apart))
        moved = float(np.linalg.norm(self.travel)) / (EXPLAINED * max(width - self.least, limits.touch) + 1e-9)
        return min(opened, seen, moved) - 1

    def _meeting(self, gap: Gap, width: float, limits: Limits, dt: float) -> float:
        kept, self.steady = np.exp(-dt / APPROACH), self.steady + dt
        if width < self.least - limits.touch / 4:
            step = min(self.least, limits.reach) - width
            self.closed, self.lately, self.least, self.steady = self.closed + step, self.lately + step, width, 0.0
        elif width > self.least + limits.touch:
            self.closed, self.lately, self.least = 0.0, 0.0, width
        self.travel, self.lately = kept * self.travel, kept * self.lately
        stopped = self.closed > limits.touch and self.steady > RESTING
        guessed = width < limits.unknown and stopped and gap.free < limits.touch
        return max(1 - width / limits.touch, WELL_PAST if guessed else -1.0)
