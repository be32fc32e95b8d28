"""The states of all pairs, and what they say of each other: what else two parties touch makes a change more or less
likely."""

from collections.abc import Callable

from ..model.proposals import GROUND
from .parties import Parties, Party
from .reports import Pair
from .states import Limits, PairState


class Ledger:
    def __init__(self, is_agent: Callable[[int], bool]) -> None:
        self._is_agent, self._states = is_agent, dict[Pair, PairState]()

    def get(self, a: int, b: int) -> PairState | None:
        return self._states.get((min(a, b), max(a, b)))

    def put(self, a: int, b: int, state: PairState) -> PairState:
        self._states[min(a, b), max(a, b)] = state
        return state

    def relabel(self, renamed: dict[int, int], alive: set[int]) -> None:
        """Of two states that become one, a touching one is kept."""
        earlier, self._states = self._states, {}
        for labels, state in earlier.items():
            a, b = (renamed.get(label, label) for label in labels)
            if a != b and alive.issuperset((a, b)) and (state.touching or not self.get(a, b)):
                self.put(a, b, state)

    def forget_contacts(self, label: int) -> None:
        self._states = {pair: state for pair, state in self._states.items() if not (label in pair and state.touching)}

    def touched(self, label: int) -> list[int]:
        return [sum(pair) - label for pair, state in self._states.items() if label in pair and state.touching]

    def handled(self) -> list[int]:
        """The things that an agent touches or is nearing."""
        return [thing for thing, state in self._with_agents() if state.touching or state.closed]

    def held(self) -> set[int]:
        """The things that have been in a hand, and not seen on the ground, ever since they were captured."""
        things = (thing for thing, state in self._with_agents() if state.touching and state.unbroken)
        grounds = {thing: self.get(thing, GROUND) for thing in things}
        return {thing for thing, ground in grounds.items() if not (ground and ground.touching and ground.witnessed)}

    def narrowed(self, limits: Limits, first: Party, second: Party, parties: Parties) -> Limits:
        is_agent, held = self._is_agent, parties.held
        thing, other = sorted((first, second), key=lambda p: (p.label == GROUND, is_agent(p.label), p.label in held))
        supports, measured = self.touched(thing.label), limits._replace(unknown=0.0, landing=0.0)
        if other.kind == "ground":  # a box that it has come down on explains why it has stopped
            return measured if any(map(self._stands, self._nearer_than_ground(thing.label))) else limits
        if not parties.is_hand(other):
            return limits
        if other.label in supports:  # a thing that touches nothing but a hand has hardly been let go
            aloft = len(supports) == 1 and bool(thing.owners)
            return limits._replace(apart=limits.unknown) if aloft or thing.label in held else limits
        loads = (label for label in self.touched(other.label) if not is_agent(label) and label not in (GROUND, *held))
        laden = any(GROUND not in self.touched(label) for label in loads)  # it is near all that its load is near
        return measured._replace(touch=limits.touch / 2) if laden else limits

    def _nearer_than_ground(self, label: int) -> list[int]:
        ground = self.get(label, GROUND)
        pairs = ((pair, state) for pair, state in self._states.items() if label in pair and GROUND not in pair)
        return [sum(pair) - label for pair, state in pairs if state.touching or (ground and state.least < ground.least)]

    def _stands(self, label: int) -> bool:
        """It is a thing that is not known to have left the ground."""
        return not self._is_agent(label) and ((ground := self.get(label, GROUND)) is None or ground.touching)

    def _with_agents(self) -> list[tuple[int, PairState]]:
        pairs = ((sorted(pair, key=self._is_agent), state) for pair, state in self._states.items())
        return [(a, state) for (a, b), state in pairs if a != GROUND and self._is_agent(b) and not self._is_agent(a)]
