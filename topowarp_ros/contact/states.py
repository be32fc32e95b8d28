"""The state of one pair. Hysteresis in gap and in time turns each real change into one event."""

from dataclasses import dataclass

from ..topology.events import EventType
from .gaps import Gap

CONFIRMATION = 0.05  # seconds for which a gap must stay past its threshold
SETTLING = 0.3  # seconds after a change in which undoing it takes a clearer gap


@dataclass(eq=False)
class PairState:
    touching: bool
    last_close: Gap
    pending: float = 0.0  # seconds
    settling: float = 0.0  # seconds
    margin: float = 0.0  # by which the gap passed its threshold, from 0 to 1

    @property
    def idle(self) -> bool:
        """Nothing about the pair needs to be remembered."""
        return not (self.touching or self.pending or self.settling)

    def update(self, gap: Gap, touch: float, apart: float, dt: float) -> EventType | None:
        if gap.width < apart:
            self.last_close = gap
        past = (gap.width / apart - 1) if self.touching else (1 - gap.width / touch)
        self.pending = self.pending + dt if past > self.settling / SETTLING / 2 else 0.0
        self.settling = max(self.settling - dt, 0.0)
        if self.pending < CONFIRMATION:
            return None
        self.touching, self.pending, self.settling, self.margin = not self.touching, 0.0, SETTLING, min(past, 1.0)
        return "contact" if self.touching else "separation"
