"""The state of one pair. Hysteresis in gap and in time turns each real change into one event."""

from dataclasses import dataclass

from ..topology.events import EventType
from .gaps import Gap

CONFIRMATION = 0.05  # seconds for which a gap must stay past its threshold


@dataclass(eq=False)
class PairState:
    touching: bool
    last_close: Gap
    pending: float = 0.0  # seconds
    margin: float = 0.0  # by which the gap passed its threshold, in widths of the hysteresis

    def update(self, gap: Gap, touch: float, apart: float, dt: float) -> EventType | None:
        if gap.width < apart:
            self.last_close = gap
        past = gap.width - apart if self.touching else touch - gap.width
        self.pending = self.pending + dt if past > 0 else 0.0
        if self.pending < CONFIRMATION:
            return None
        self.touching, self.pending, self.margin = not self.touching, 0.0, min(past / (apart - touch), 1.0)
        return "contact" if self.touching else "separation"
