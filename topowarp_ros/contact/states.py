"""The state of one pair. Hysteresis in gap and in time turns each real change into one event."""

from dataclasses import dataclass
from typing import NamedTuple

from ..topology.events import EventType
from .gaps import Gap

CONFIRMATION = 0.05  # seconds for which a gap must stay well past its threshold
WELL_PAST = 0.3  # as a share of the threshold; a narrower margin must last longer
SETTLING = 0.3  # seconds after a change in which undoing it takes a clearer gap
RESTING = 0.1  # seconds for which a gap must have stopped closing
UNSEEN = 2.5  # times the gap of parting: the most that can be hidden between two things that touch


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
    closed: float = 0.0  # by how much it has narrowed in this approach
    steady: float = 0.0  # seconds since it last did
    pending: float = 0.0  # seconds
    settling: float = 0.0  # seconds
    margin: float = 0.0  # by which the gap passed its threshold, from 0 to 1

    @property
    def is_changing(self) -> bool:
        return bool(self.pending or self.settling or (self.closed and self.steady < 2 * RESTING))

    def update(self, gap: Gap, limits: Limits, dt: float, pushed: bool = False) -> EventType | None:
        """`pushed` says that one of the two has just begun to move, with nothing else to move it."""
        past = self._parting(gap, limits) if self.touching else self._meeting(gap, limits, dt, pushed)
        if (past <= 0) == self.touching and len(gap.site):
            self.last_close = gap
        past -= self.settling / SETTLING / 2
        self.pending = self.pending + dt * min(past / WELL_PAST, 1.0) if past > 0 else 0.0
        self.settling = max(self.settling - dt, 0.0)
        if self.pending < CONFIRMATION:
            return None
        self.touching, self.margin, self.least = not self.touching, min(past, 1.0), min(gap.width, limits.reach)
        self.pending, self.closed, self.settling = 0.0, 0.0, SETTLING
        return "contact" if self.touching else "separation"

    def _parting(self, gap: Gap, limits: Limits) -> float:
        self.least = min(self.least, gap.width)
        opened = gap.width / max(limits.apart, self.least + limits.apart - limits.touch) - 1
        return min(opened, max(gap.free / limits.touch, gap.width / (self.least + UNSEEN * limits.apart)) - 1)

    def _meeting(self, gap: Gap, limits: Limits, dt: float, pushed: bool) -> float:
        width, self.steady = min(gap.width, limits.reach), self.steady + dt
        if width < self.least - limits.touch / 4:
            self.closed, self.least, self.steady = self.closed + min(self.least, limits.reach) - width, width, 0.0
        elif width > self.least + limits.touch:
            self.closed, self.least = 0.0, width
        stopped = self.closed > limits.touch and self.steady > RESTING
        guessed = width < limits.unknown and (pushed or (stopped and gap.free < limits.touch))
        return max(1 - width / limits.touch, WELL_PAST if guessed else -1.0)
