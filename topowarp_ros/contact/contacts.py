"""Contacts and separations between the parties of each frame. It reads the bodies and changes none."""

import itertools
from collections.abc import Iterator
from functools import cache

import numpy as np

from ..bodies.background import Background
from ..bodies.bodies import Bodies
from ..geometry.neighbours import spread_sample, tree_of
from ..geometry.rigid import invert, posed
from ..geometry.surface import Surface
from ..geometry.vectors import quantile
from ..sensing.evidence import SIGMAS, Evidence
from ..settings.config import Config, length_at
from ..topology.events import OUTSIDE, Event, EventType
from ..tracking.owners import Owners
from .gaps import FAR, MOST_POINTS, Gap, gap_between, narrowest
from .parties import THINGS, Parties, Party
from .states import PairState

REACH = 3.0  # times `apart_gap`; wider gaps are not measured
LARGE = 300  # points; a smaller party's events are less sure
Pair = tuple[int, int]


class Contacts:
    def __init__(self, bodies: Bodies, background: Background) -> None:
        self._bodies, self._parties = bodies, Parties(bodies, background)
        self._states: dict[Pair, PairState] = {}
        self._known: set[int] = set()  # the labels of the last frame's movers
        self._outsiders: dict[int, int] = {}  # their lasting numbers
        self._numbers = itertools.count()
        self.touching: tuple[Pair, ...] = ()

    def update(self, evidence: Evidence, owners: Owners, surface: Surface, config: Config, dt: float) -> list[Event]:
        movers = self._parties.movers(evidence, owners, surface, config)
        earlier, self._states, events, touching = self._states_by_party(movers), {}, [], set()
        for first, second in self._pairs(movers, earlier):
            if first.piece == second.piece == OUTSIDE:
                continue
            pair, (touch, apart) = _pair(first.label, second.label), _thresholds(first, second, surface, config)
            state = earlier.get(pair) or self._first_state(first, second, apart)
            joined = first.piece == second.piece and first.kind == second.kind
            if not joined and (first.moving or second.moving or state.pending or state.settling):
                kind = state.update(self._gap(first, second, REACH * apart), touch, apart, dt)
                events += [self._event(kind, first, second, state, apart)] if kind else []
            if not state.idle:
                self._states[pair] = state
            if state.touching and not joined:
                touching.add(_pieces(first, second))
        self._known = {label for party in movers for label in party.labels}
        self._outsiders = {label: number for label, number in self._outsiders.items() if label in self._known}
        self.touching = tuple(sorted(touching))
        return events

    def _states_by_party(self, movers: list[Party]) -> dict[Pair, PairState]:
        """The last frame's states, under the labels that their parties now go by."""
        names = {label: party.label for party in movers for label in party.labels}
        states: dict[Pair, PairState] = {}
        for labels, state in self._states.items():
            a, b = (names.get(heir, heir) for heir in (self._bodies.heirs.get(label, label) for label in labels))
            if state.touching or _pair(a, b) not in states:
                states[_pair(a, b)] = state
        return states

    def _pairs(self, movers: list[Party], states: dict[Pair, PairState]) -> Iterator[tuple[Party, Party]]:
        yield from ((a, b) for a, b in itertools.combinations(movers, 2) if "body" in (a.kind, b.kind))
        ground, thing = cache(self._parties.ground), cache(self._parties.thing)
        for party in movers:
            yield party, ground()
            touched = {other for label, other in states if label == party.label and other > THINGS}
            things = map(thing, sorted(self._parties.things_near(party, touched)))
            yield from ((party, other) for other in things if other is not None)

    def _gap(self, first: Party, second: Party, reach: float, at_home: bool = False) -> Gap:
        def surface(party: Party, now: np.ndarray) -> np.ndarray:
            return party.at_home if at_home and party.at_home is not None else now

        if second.kind != "ground":
            return gap_between(surface(first, first.points), surface(second, second.points), reach)
        points = surface(first, first.underside)
        points = points[spread_sample(len(points), 4 * MOST_POINTS)]
        rest = posed(invert(self._bodies.camera), points)
        heights = (plane.clearances(rest) for plane in self._parties.planes if len(points))
        gaps = [narrowest(values, points, reach) for values in heights if values is not None]
        return min(gaps, key=lambda gap: gap.width, default=FAR)

    def _first_state(self, first: Party, second: Party, apart: float) -> PairState:
        """How two parties stood when one of them first became known, or as captured, is no event."""
        fresh = [party for party in (first, second) if party.label < THINGS and self._known.isdisjoint(party.labels)]
        if not fresh:
            return PairState(False, FAR)
        gap = self._gap(first, second, REACH * apart)
        if any(party.at_home is not None for party in fresh):
            gap = min(gap, self._gap(first, second, REACH * apart, at_home=True), key=lambda gap: gap.width)
        parents = {self._bodies[party.label].parent for party in fresh if party.kind == "body"}
        torn = gap is not FAR and not parents.isdisjoint(first.labels + second.labels)
        return PairState(gap.width < apart or torn, gap)

    def _event(self, kind: EventType, first: Party, second: Party, state: PairState, apart: float) -> Event:
        model, site, both = self._bodies.model, state.last_close.site, (first, second)
        ids = np.concatenate([party.ids[party.ids < model.published] for party in both])
        distances = tree_of(site).query(model.now.points[ids])[0]
        ids = np.sort(ids[distances < distances.min() + 2 * apart])
        size = min(1.0, *(len(party.points) / LARGE for party in both if party.kind != "ground"))
        guessed = 0.8 if "agent" in (first.kind, second.kind) else 1.0
        confidence = (0.7 + 0.3 * state.margin) * (0.5 + 0.5 * size) * guessed
        outsiders = (self._number(party) for party in both if party.piece == OUTSIDE and party.label < THINGS)
        x, y, z = site.mean(axis=0).tolist()
        return Event(kind, (x, y, z), ids, _pieces(first, second), confidence, outsider=next(outsiders, None))

    def _number(self, party: Party) -> int:
        known = [self._outsiders[label] for label in party.labels if label in self._outsiders]
        number = known[0] if known else next(self._numbers)
        self._outsiders.update(dict.fromkeys(party.labels, number))
        return number


def _thresholds(first: Party, second: Party, surface: Surface, config: Config) -> tuple[float, float]:
    """The gaps at which two parties touch and part, widened by how well their surfaces are known."""
    depth = quantile(first.points[:, 2])
    noise = SIGMAS * depth * max(first.misfit, second.misfit)
    touch, apart = length_at(config, "touch_gap", depth) + noise / 4, length_at(config, "apart_gap", depth) + noise / 2
    if "agent" not in (first.kind, second.kind):
        return touch, apart
    if second.kind == "ground":  # a hand often hovers near it
        return touch / 2, 2 * apart
    outline = depth / surface.lens.fx / 2  # an agent's own is left out
    return touch + outline, apart + outline


def _pieces(first: Party, second: Party) -> Pair:
    a, b = sorted((first.piece, second.piece), key=lambda piece: (piece == OUTSIDE, piece))
    return a, b


def _pair(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)
