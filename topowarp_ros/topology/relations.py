"""Which pairs of things are touching. Hysteresis turns each real change into one event."""

from dataclasses import dataclass

from .events import EventType

Pair = tuple[int, int]  # lower label first; negative labels are outside the model

LARGEST_STANDOFF = 0.012
RESTING = 0.003  # the gap that noise and sampling leave between surfaces that touch
OUTSIDER_STANDOFF = 0.005  # a newcomer is told from the model only this far off it


@dataclass(frozen=True)
class Change:
    type: EventType
    pair: Pair
    margin: float  # by how much the gap passed its threshold, in metres


class Relations:
    def __init__(self) -> None:
        self.touching: set[Pair] = set()
        self._standoffs: dict[int, float] = {}
        self._pending: set[Pair] = set()

    def begin(self, pair: Pair, gap: float, apart: float) -> None:
        """Settle, without an event, how two things stood when they were first told apart.

        Where a round thing rests is out of sight, so it shows a gap even then. That much is allowed for from now on.
        """
        standoff = min(max(gap - RESTING, 0.0), LARGEST_STANDOFF) if pair[0] >= 0 else OUTSIDER_STANDOFF
        if gap - standoff < (apart if pair[0] < 0 else apart - RESTING):
            self.touching.add(pair)
            if pair[0] >= 0:
                self._standoffs.setdefault(pair[1], standoff)

    def rename(self, names: dict[int, int | None]) -> None:
        """Hand the contacts of outsiders to those they merged with, or drop them."""
        renamed = ((names.get(a, a), b) for a, b in self.touching)
        self.touching = {(a, b) for a, b in renamed if a is not None}

    def update(self, gaps: dict[Pair, float], unsure: set[int], touch: float, apart: float) -> list[Change]:
        """Pairs that are not in `gaps` are far apart. Pairs with an `unsure` label keep their state."""
        changes, pending = [], set()
        for pair in sorted(self.touching | gaps.keys()):
            if unsure.intersection(pair):
                continue
            gap = gaps.get(pair, 1.0) - self._standoff(pair)
            parting = pair in self.touching
            margin = gap - apart if parting else touch - gap
            if margin > 0 and pair in self._pending:
                changes.append(Change("separation" if parting else "contact", pair, margin))
                self.touching ^= {pair}
            elif margin > 0:  # one frame can be noise
                pending.add(pair)
        self._pending = pending
        return changes

    def _standoff(self, pair: Pair) -> float:
        return OUTSIDER_STANDOFF if pair[0] < 0 else max(self._standoffs.get(label, 0.0) for label in pair)
