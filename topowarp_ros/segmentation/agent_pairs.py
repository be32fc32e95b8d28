"""Whether two agents that meet are one: they are, unless they were seen to reach in apart, as hands that clap do."""

from collections import defaultdict
from itertools import combinations

from .outsiders import Place

SEEN_APART = 0.1  # seconds for which two agents must have been in different regions to be two
Pair = tuple[int, int]  # of keys, the lower first


class AgentPairs:
    def __init__(self) -> None:
        self._apart_for: dict[Pair, float] = defaultdict(float)  # seconds

    def update(self, places: list[tuple[int, Place]], dt: float) -> list[Pair]:
        """`places` has each owner's, with its agent's key. Returns the pairs that are in one region."""
        together, apart = set(), set()
        for (first, here), (second, there) in combinations(places, 2):
            if here.region == there.region:
                together.add(_pair(first, second))
            elif here.reaches_in and there.reaches_in:
                apart.add(_pair(first, second))
        for pair in apart - together:
            self._apart_for[pair] += dt
        return sorted(together)

    def are_two(self, pair: Pair) -> bool:
        return self._apart_for[pair] >= SEEN_APART

    def merge(self, key: int, into: int) -> None:
        """What was apart from the one is apart from both."""
        for pair, seconds in list(self._apart_for.items()):
            if key in pair:
                heir = _pair(into, sum(pair) - key)
                self._apart_for[heir] = max(self._apart_for[heir], seconds)

    def keep(self, keys: set[int]) -> None:
        for pair in [pair for pair in self._apart_for if not keys.issuperset(pair)]:
            del self._apart_for[pair]


def _pair(first: int, second: int) -> Pair:
    return min(first, second), max(first, second)
