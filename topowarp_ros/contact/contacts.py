"""Contacts and separations between the parties of each frame. It reads the bodies and changes none."""

from collections.abc import Iterator

import numpy as np

from ..bodies.background import Background
from ..bodies.bodies import Bodies
from ..bodies.model import SCENERY
from ..geometry.neighbours import closest, ids_where, spread_sample
from ..geometry.rigid import posed
from ..geometry.surface import Surface
from ..sensing.evidence import SEEN, Evidence
from ..settings.config import Config
from ..topology.events import Event
from ..tracking.owners import NOBODY, Owners
from .blind import BlindTips
from .flaps import Flaps
from .gaps import FAR, Gap, gap_between
from .gauge import Gauge
from .joints import Joints, Parting
from .parties import Parties, Party
from .reports import Pair, Reporter, concerns_model, pieces_of
from .roster import Roster
from .states import CONFIRMATION, Limits, PairState
from .things import GROUND, HIDDEN, find_things

SMOOTH_BORDER = 6  # cells along which two owners must run on into each other to be one
GATHERING = 30  # frames in which a new body may take other things along


class Contacts:
    def __init__(self, bodies: Bodies, background: Background) -> None:
        self._bodies, self._roster = bodies, Roster(bodies, find_things(bodies.model))
        self._gauge, self._reporter = Gauge(bodies, background, self._roster.things), Reporter(bodies.model)
        self._joints, self._flaps, self._blind = Joints(bodies, self._gauge), Flaps(bodies), BlindTips(bodies)
        self._sound = np.ones(len(bodies.model.homes), bool)
        self._states: dict[Pair, PairState] = {}
        self._parted: set[int] = set()  # labels that no longer stand for a thing as captured
        self.touching: tuple[Pair, ...] = ()

    def update(self, evidence: Evidence, owners: Owners, surface: Surface, config: Config, dt: float) -> list[Event]:
        self._sound = (evidence.verdicts == SEEN) | self._sound & (evidence.verdicts < SEEN)
        self._call_roll(owners, surface)
        self._gauge.look(surface, config)
        parties = Parties(self._bodies, self._roster, self._sound, owners, surface, self._held())
        active = list(filter(None, map(parties, self._roster.active())))
        things, pairs = [party for party in active if party.kind == "thing"], list(self._pairs(active, parties))
        events = [event for first, second in pairs for event in self._follow(first, second, parties, dt)]
        touching = [pair for pair in pairs if self._states[_pair(pair[0].label, pair[1].label)].touching]
        for parting in self._joints.update(things, parties, dt):
            events += self._part(parting)
        for thing in things:
            events += self._follow_flaps(thing, parties, evidence, dt)
        events += self._follow_tips(parties, evidence, dt)
        for label, tip in self._blind.tips.items():
            if tip.touching and (touched := parties(label)):
                touching.append((touched, Party.unseen(touched.points)))
        self.touching = tuple(sorted({pieces_of(*pair) for pair in touching if concerns_model(*pair)}))
        return events

    def hosts(self) -> dict[int, int]:
        """For each body that is part of a thing, the body whose id it should go by."""
        return self._roster.hosts()

    def _follow(self, first: Party, second: Party, parties: Parties, dt: float) -> list[Event]:
        pair, limits = _pair(first.label, second.label), self._limits(first, second, parties.held)
        state = self._states[pair] = self._states.get(pair) or self._first_state(first, second, limits)
        if not (first.moving or second.moving or state.is_changing):
            return []
        gap = self._gauge.gap(first, second, limits)
        site = state.last_close.site if state.touching and not len(gap.site) else gap.site
        changed = state.update(gap, limits, dt, parties.slip(first, second, site))
        # A hand is often merely near the ground, so it leaves only ground that it was seen to touch.
        sure = state.witnessed or not (state.touching or (first.kind, second.kind) == ("agent", "ground"))
        if not changed or self._is_one_grasp(first, second, parties, limits) or not sure:
            return []
        return self._reporter.events(first, second, state, limits)

    def _is_one_grasp(self, first: Party, second: Party, parties: Parties, limits: Limits) -> bool:
        """Whether another part of the same hand touches the thing. A tip that had no depth is known from now on."""
        for thing, hand in ((first, second), (second, first)):
            if hand.kind == "agent" or hand.label in parties.held:
                if (tip := self._blind.tips.pop(thing.label, None)) and tip.touching:
                    return True
                others = (parties(label) for label in self._touched(thing.label) if label != hand.label)
                hands = (other for other in others if other and (other.kind == "agent" or other.label in parties.held))
                if any(gap_between(hand.points, other.points, limits.apart) is not FAR for other in hands):
                    return True
        return False

    def _follow_flaps(self, thing: Party, parties: Parties, evidence: Evidence, dt: float) -> list[Event]:
        if not (thing.moving or self._flaps.concern(thing.label)) or not (ground := parties(GROUND)):
            return []
        limits = self._gauge.limits(thing, thing)
        changes = self._flaps.update(thing, limits, evidence.verdicts, parties.surface, dt)
        return [
            e for lay, state in changes for e in self._reporter.events(thing, ground if lay else thing, state, limits)
        ]

    def _follow_tips(self, parties: Parties, evidence: Evidence, dt: float) -> list[Event]:
        """Not where a hand that has depth is near, nor while the camera moves: outlines then lose their depth too."""
        resting, events = self._roster.resting() * (not self._bodies.scenery.velocity.any()), []
        for (a, b), state in self._states.items():
            if (state.touching or state.closed) and self._roster.is_agent(a) != self._roster.is_agent(b):
                resting[(resting == a) | (resting == b)] = GROUND
        for label, tip in self._blind.update(resting, evidence, parties.owners.blind, parties.surface, dt):
            if thing := parties(label):
                tool = Party.unseen(self._bodies.model.now.points[tip.ids])
                state = PairState(tip.touching, Gap(0.0, 0.0, tool.points), 0.0)
                events += self._reporter.events(thing, tool, state, self._gauge.limits(thing, tool))
        return events

    def _part(self, parting: Parting) -> list[Event]:
        label, fresh = parting.main.label, self._roster.part(parting.main.label, list(parting.part.members))
        self._parted |= {label, fresh}
        self._states = {pair: state for pair, state in self._states.items() if not (label in pair and state.touching)}
        self._states[_pair(label, fresh)] = parting.state
        return self._reporter.events(*parting)

    def _call_roll(self, owners: Owners, surface: Surface) -> None:
        """Bring the labels up to date, and keep the states under the labels that their parties now go by."""
        roster = self._roster
        several = len(owners.outsiders) + len(roster.active()) > 1
        roster.update(owners.outsiders, owners.smooth_borders(surface, SMOOTH_BORDER) if several else [])
        for body in self._bodies:
            label = roster.of_owner[body.number]
            if body.piece is not None and body.age < GATHERING and not roster.is_agent(label):
                for other in roster.carried_off(body):
                    if (state := self._states.get(_pair(label, other))) is None or state.touching:
                        roster.merge(other, label)
        alive = {*roster.of_owner.values(), *np.flatnonzero(np.bincount(roster.things)).tolist(), GROUND}
        earlier, self._states = self._states, {}
        for labels, state in earlier.items():
            pair = _pair(*(roster.renamed.get(label, label) for label in labels))
            if pair[0] != pair[1] and alive.issuperset(pair) and (state.touching or pair not in self._states):
                self._states[pair] = state
        self._parted &= alive
        self._gauge.keep(alive)
        self._flaps.keep(alive)
        self._reporter.relabel(roster.renamed, alive | {NOBODY})

    def _pairs(self, active: list[Party], parties: Parties) -> Iterator[tuple[Party, Party]]:
        """Those that are near or touching, of which the first has moved."""
        model, things = self._bodies.model, self._roster.things
        resting = ids_where((model.body_of == SCENERY) & (things != GROUND))
        centres = posed(self._bodies.camera, model.nodes.points.take(resting, axis=0))
        labels = [party.label for party in active]
        for index, first in enumerate(active):
            away = closest(first.points.take(spread_sample(len(first.points), 100), axis=0), centres)[0]
            near = things[resting[away < HIDDEN * model.spacings.take(resting)]].tolist()
            for label in sorted({GROUND, *labels, *self._touched(first.label), *near}.difference(labels[: index + 1])):
                if not (first.kind == "agent" and self._roster.is_agent(label)) and (second := parties(label)):
                    yield first, second

    def _touched(self, label: int) -> list[int]:
        return [sum(pair) - label for pair, state in self._states.items() if label in pair and state.touching]

    def _held(self) -> set[int]:
        """The things that have been in a hand, and off the ground, ever since they were captured."""
        is_agent, held = self._roster.is_agent, set()
        for (a, b), state in self._states.items():
            if state.touching and state.unbroken and is_agent(a) != is_agent(b):
                held.add(b if is_agent(a) else a)
        return {label for label in held - {GROUND} if GROUND not in self._touched(label)}

    def _limits(self, first: Party, second: Party, held: set[int]) -> Limits:
        """What else the two touch says how likely a change is."""
        limits, is_agent = self._gauge.limits(first, second), self._roster.is_agent
        thing, other = sorted((first.label, second.label), key=lambda n: (n == GROUND, is_agent(n), n in held))
        supports, measured = self._touched(thing), limits._replace(unknown=0.0, landing=0.0)
        if other == GROUND:  # a box that it has come down on explains why it has stopped
            return limits if {GROUND, *self._roster.active()}.issuperset(supports) else measured
        if not is_agent(other) and other not in held:
            return limits
        if other in supports:  # a thing that touches nothing but a hand has hardly been let go
            aloft = len(supports) == 1 and thing in self._roster.active()
            return limits._replace(apart=limits.unknown) if aloft or thing in held else limits
        loads = (label for label in self._touched(other) if not is_agent(label) and label not in (GROUND, *held))
        laden = any(GROUND not in self._touched(label) for label in loads)  # it is near all that its load is near
        return measured._replace(touch=limits.touch / 2) if laden else limits

    def _first_state(self, first: Party, second: Party, limits: Limits) -> PairState:
        """How two parties stood as captured, or when one of them appeared, is no event."""
        modelled = min(first.label, second.label) >= 0
        captured = modelled and self._parted.isdisjoint((first.label, second.label))
        gap = (self._gauge.gap_at_rest if captured else self._gauge.gap)(first, second, limits)
        touching = gap.width < limits.apart or (gap.free < limits.touch and gap.width < limits.unknown)
        state = PairState(touching, gap, min(gap.width, limits.reach), unbroken=modelled, witnessed=captured)
        if captured and "thing" in (first.kind, second.kind):
            # A body gets its id only once it has moved for some frames, so that motion needs no more proof.
            state.travel, state.pending = np.full(3, limits.reach), CONFIRMATION * touching
        return state


def _pair(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)
