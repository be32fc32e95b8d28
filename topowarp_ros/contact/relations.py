"""Which pairs of things are touching. Hysteresis turns each real change into one event."""

from dataclasses import dataclass

from ..topology.events import EventType

Pair = tuple[int, int]  # lower label first; negative labels are outside the model

DECISIVE = 0.002  # metres past a threshold that need no second frame
RESTING = 0.003  # the gap that noise and sampling leave between surfaces that touch
WIDEST_RESTING = 0.024  # things that showed a wider gap at the start were apart
OUTSIDER_STANDOFF = 0.005  # a newcomer is told from the model only this far off it


@dataclass(frozen=True)
class Change:
    type: EventType
    pair: Pair
    margin: float  # by how much the gap passed its threshold, in metres
    doubt: float


class Relations:
    def __init__(self) -> None:
        self.touching: set[Pair] = set()
        self._standoffs: dict[int, float] = {}
        self._pending: dict[Pair, int] = {}

    def rested(self, pair: Pair, gap: float, upper: int) -> None:
        """Note the gap that two things showed as captured.

        Where a round thing rests is out of sight, so it shows a gap even then. That much is allowed for from now on.
        """
        if gap < WIDEST_RESTING:
            self.touching.add(pair)
            self._standoffs[upper] = min(max(gap - RESTING, 0.0), self._standoffs.get(upper, 1.0))

    def rename(self, names: dict[int, int | None]) -> None:
        """Hand the contacts of outsiders to those they merged with, or drop them."""
        renamed = ((names.get(a, a), b) for a, b in self.touching)
        self.touching = {(a, b) for a, b in renamed if a is not None}

    def inherit(self, parents: dict[int, int], near: set[Pair]) -> None:
        """Share a parent's contacts out between it and its new parts, by which of them are `near` the other thing."""
        for pair in near:
            a, b = sorted(parents.get(label, label) for label in pair)
            if (a, b) in self.touching:
                self.touching.add(pair)
        left = {pair for pair in self.touching - near if not parents.keys() & pair}
        self.touching -= {pair for pair in left if set(pair) & set(parents.values())}

    def is_close(self, pair: Pair, gap: float, apart: float) -> bool:
        return gap - self._standoff(pair) < apart

    def update(
        self, gaps: dict[Pair, float], doubts: dict[Pair, float | None], touch: float, apart: float
    ) -> list[Change]:
        """A pair must open by its doubt as well to part. Where that is None, the pair keeps its state."""
        changes, pending = [], {}
        for pair in sorted(gaps):
            gap, doubt, parting = gaps[pair] - self._standoff(pair), doubts[pair], pair in self.touching
            if doubt is None or (margin := gap - apart - doubt if parting else touch - gap) <= 0:
                continue
            pending[pair] = self._pending.get(pair, 0) + 1
            if pending[pair] > (margin < DECISIVE) + (parting and margin < doubt):
                changes.append(Change("separation" if parting else "contact", pair, margin, doubt))
                self.touching ^= {pair}
                del pending[pair]
        self._pending = pending
        return changes

    def _standoff(self, pair: Pair) -> float:
        return OUTSIDER_STANDOFF if pair[0] < 0 else max(self._standoffs.get(label, 0.0) for label in pair)
