"""Contacts and separations between the parties of each frame. It reads the bodies and changes none."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ..bodies.background import Background
from ..bodies.bodies import Bodies
from ..bodies.model import SCENERY
from ..geometry.neighbours import closest, members_of, spread_sample
from ..geometry.rigid import posed
from ..geometry.surface import Surface
from ..sensing.evidence import SEEN, Evidence
from ..settings.config import Config
from ..topology.events import OUTSIDE, Event, EventType
from ..tracking.contest import FAR_SMALLER
from ..tracking.owners import Owners
from .gauge import Gauge
from .ground import find_planes
from .parties import Parties, Party
from .roster import Roster
from .states import Limits, PairState
from .things import GROUND, find_things

LARGE = 300  # points; a smaller party's events are less sure
SMOOTH_BORDER = 6  # cells along which two owners must run on into each other to be one
Pair = tuple[int, int]


class Contacts:
    def __init__(self, bodies: Bodies, background: Background) -> None:
        planes = find_planes(bodies.model)
        self._bodies, self._roster = bodies, Roster(bodies, find_things(bodies.model, planes))
        self._gauge = Gauge(bodies, background, planes, self._roster.things)
        self._sound = np.ones(len(bodies.model.homes), bool)
        self._states: dict[Pair, PairState] = {}
        self._joints: dict[int, PairState] = {}  # between a thing and its body of this number, while they seem to part
        self._known: set[int] = set()  # the labels that were in the last frame
        self._new: set[int] = set()  # the labels that have just come into being
        self._outsiders: dict[int, int] = {}  # their lasting numbers
        self._numbers = itertools.count()
        self.touching: tuple[Pair, ...] = ()

    def update(self, evidence: Evidence, owners: Owners, surface: Surface, config: Config, dt: float) -> list[Event]:
        self._sound = (evidence.verdicts == SEEN) | self._sound & (evidence.verdicts < SEEN)
        self._call_roll(owners, surface)
        self._gauge.look(surface, config)
        parties = Parties(self._bodies, self._roster, self._sound, owners, surface)
        party, events, touching = cache(parties), [], set()
        for first, second in self._pairs(party):
            pair, limits = _pair(first.label, second.label), self._gauge.limits(first, second)
            if pair not in self._states:
                self._states[pair] = self._first_state(first, second, limits)
            state = self._states[pair]
            if first.moving or second.moving or state.is_changing:
                gap = self._gauge.gap(first, second, limits)
                if state.touching and self._is_sole_hold(first, second):
                    limits = limits._replace(apart=limits.unknown)
                site = gap.site if len(gap.site) else state.last_close.site
                kind = state.update(gap, limits, dt, parties.slip(first, second, site))
                events += [self._event(kind, first, second, state, limits)] if kind else []
            if state.touching:
                touching.add(_pieces(first, second))
        joints, self._joints = self._joints, {}
        for whole in filter(None, map(party, self._active())):
            if whole.kind == "thing" and len(whole.members) > 1:
                events += self._come_apart(whole, parties, joints, dt)
        self.touching = tuple(sorted(pair for pair in touching if pair != (OUTSIDE, OUTSIDE)))
        return events

    def hosts(self) -> dict[int, int]:
        """For each body that is part of a thing, the body whose id it should go by."""
        hosts = {}
        for label in self._active():
            named = [body for body in self._roster.bodies_of(label) if body.piece not in (None, OUTSIDE)]
            large = [body.number for body in named if FAR_SMALLER * len(body.ids) > len(named[0].ids)]
            hosts.update({body.number: min(large) for body in named})
        return hosts

    def _active(self) -> list[int]:
        """The labels of all that has moved."""
        named = {body.number for body in self._bodies if body.piece is not None}
        return sorted({label for owner, label in self._roster.of_owner.items() if owner < 0 or owner in named})

    def _call_roll(self, owners: Owners, surface: Surface) -> None:
        """Bring the labels up to date, and keep the states under the labels that their parties now go by."""
        roster, outsiders = self._roster, owners.outsiders
        roster.update(outsiders, owners.smooth_borders(surface, SMOOTH_BORDER) if outsiders else [])
        for body in self._bodies:
            label = roster.of_owner[body.number]
            if body.piece is not None and body.age < 30 and not roster.is_agent(label):
                for other in roster.carried_off(body):
                    if (state := self._states.get(_pair(label, other))) is None or state.touching:
                        roster.merge(other, label)
        alive = {*roster.of_owner.values(), *np.flatnonzero(np.bincount(roster.things)).tolist(), GROUND}
        earlier, self._states = self._states, {}
        for labels, state in earlier.items():
            pair = _pair(*(roster.renamed.get(label, label) for label in labels))
            if pair[0] != pair[1] and alive.issuperset(pair) and (state.touching or pair not in self._states):
                self._states[pair] = state
        for label, into in roster.renamed.items():
            if label in self._outsiders:
                self._outsiders.setdefault(into, self._outsiders[label])
        self._outsiders = {label: number for label, number in self._outsiders.items() if label in alive}

    def _pairs(self, party: Callable[[int], Party | None]) -> Iterator[tuple[Party, Party]]:
        """Those that are near or touching, of which one has moved and one is in the model."""
        model, things, done = self._bodies.model, self._roster.things, set()
        centres, reach = posed(self._bodies.camera, model.nodes.points), 2 * model.spacings
        resting = members_of(model.body_of, np.arange(model.body_of.max() + 1) == SCENERY)
        resting = resting[things.take(resting) != GROUND]
        centres, reach, active = centres.take(resting, axis=0), 2.5 * model.spacings.take(resting), self._active()
        for first in filter(None, map(party, active)):
            done.add(first.label)
            near = closest(first.points.take(spread_sample(len(first.points), 100), axis=0), centres)[0] < reach
            touched = (sum(pair) - first.label for pair, s in self._states.items() if first.label in pair and s.touching)
            for label in sorted({GROUND, *active, *touched, *things[resting[near]].tolist()} - done):
                if first.kind == "agent" and self._roster.is_agent(label):
                    continue
                if (second := party(label)) and not first.piece == second.piece == OUTSIDE:
                    yield first, second

    def _is_sole_hold(self, first: Party, second: Party) -> bool:
        """A thing that touches nothing but a hand has hardly been let go."""
        kinds = {first.kind: first.label, second.kind: second.label}
        if kinds.keys() != {"thing", "agent"}:
            return False
        return sum(state.touching and kinds["thing"] in pair for pair, state in self._states.items()) == 1 and (
            _pair(kinds["thing"], GROUND) in self._states
        )

    def _first_state(self, first: Party, second: Party, limits: Limits) -> PairState:
        """How two parties stood as captured, or when one of them appeared, is no event."""
        captured = not any(party.label < 0 or party.label in self._new for party in (first, second))
        gap = (self._gauge.gap_at_rest if captured else self._gauge.gap)(first, second, limits)
        touching = gap.width < limits.apart or (gap.free < limits.touch and gap.width < limits.unknown)
        return PairState(touching, gap, min(gap.width, limits.reach))

    def _come_apart(self, whole: Party, parties: Parties, joints: dict[int, PairState], dt: float) -> list[Event]:
        """The bodies of one thing are in contact until a part has left all the others."""
        (main, *others), limits = whole.members, self._gauge.limits(whole, whole)
        points = {n: self._bodies.model.now.points.take(ids, axis=0) for n, ids in whole.members.items()}
        joined = [main]
        for number in joined:
            joined += [o for o in others if o not in joined and self._gauge.adjoin(points[number], points[o], limits)]
        loose = [n for n in others if n not in joined and self._bodies[n].piece is not None]
        first, second = (parties.thing(whole.label, {n: whole.members[n] for n in part}) for part in (joined, loose))
        if first is None or second is None:
            return []
        gap = self._gauge.gap(first, second, limits)
        if loose[0] not in joints:
            rest = self._gauge.gap_at_rest(first, second, limits)
            joints[loose[0]] = PairState(True, rest if len(rest.site) else gap, min(rest.width, limits.reach))
        state = self._joints[loose[0]] = joints[loose[0]]
        if not state.update(gap, limits, dt, parties.slip(first, second, gap.site if len(gap.site) else state.last_close.site)):
            return []
        fresh = self._roster.part(whole.label, loose)
        self._new |= {whole.label, fresh}
        self._states = {pair: s for pair, s in self._states.items() if whole.label not in pair or not s.touching}
        self._states[_pair(whole.label, fresh)] = state
        left_behind = loose == [SCENERY] and FAR_SMALLER * len(second.points) < len(first.points)
        return [] if left_behind or not len(state.last_close.site) else [self._event("separation", first, second, state, limits)]

    def _event(self, kind: EventType, first: Party, second: Party, state: PairState, limits: Limits) -> Event:
        model, site, both = self._bodies.model, state.last_close.site, (first, second)
        ids = np.concatenate([party.ids[party.ids < model.published] for party in both])
        distances = closest(site.take(spread_sample(len(site), 100), axis=0), model.now.points.take(ids, axis=0))[0]
        ids = np.sort(ids[distances < distances.min(initial=np.inf) + 2 * limits.apart])
        size = min(1.0, *(len(party.points) / LARGE for party in both if party.kind != "ground"))
        guessed = 0.8 if "agent" in (first.kind, second.kind) else 1.0
        confidence = (0.7 + 0.3 * state.margin) * (0.5 + 0.5 * size) * guessed
        outsiders = (self._number(party) for party in both if party.piece == OUTSIDE and party.kind == "agent")
        x, y, z = site.mean(axis=0).tolist()
        return Event(kind, (x, y, z), ids, _pieces(first, second), confidence, outsider=next(outsiders, None))

    def _number(self, party: Party) -> int:
        if party.label not in self._outsiders:
            self._outsiders[party.label] = next(self._numbers)
        return self._outsiders[party.label]


def _pieces(first: Party, second: Party) -> Pair:
    a, b = sorted((first.piece, second.piece), key=lambda piece: (piece == OUTSIDE, piece))
    return a, b


def _pair(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)
