"""Contacts and separations between the parties of each frame. It reads the objects and changes none."""

from collections.abc import Iterator

import numpy as np

from ..geometry.neighbours import among, closest, ids_where, some_of
from ..geometry.rigid import posed
from ..geometry.surface import Surface
from ..measurement.likelihood import INLIER, Evidence
from ..model.background import Background
from ..model.model import SCENERY
from ..model.proposals import GROUND
from ..segmentation.pixels import NOBODY, Owners
from ..settings.config import Config
from ..topology.events import Event
from ..tracking.objects import Objects
from .blind import BlindTips
from .flaps import Flaps
from .gaps import Gap
from .gauge import Gauge
from .joints import Joints, Parting
from .ledger import Ledger
from .parties import Parties, Party
from .reports import Pair, Reporter, concerns_model, pieces_of
from .roster import Roster
from .states import CONFIRMATION, Limits, PairState

SMOOTH_BORDER = 6  # cells along which two owners must run on into each other to be one
NEAR = 2.5  # node spacings; the gap to a thing that is further off is not measured


class Contacts:
    def __init__(self, objects: Objects, background: Background) -> None:
        self._objects, self._roster = objects, Roster(objects, objects.model.proposals.copy())
        self._gauge, self._reporter = Gauge(objects, background, self._roster.things), Reporter(objects.model)
        self._joints, self._flaps, self._blind = Joints(objects, self._gauge), Flaps(objects), BlindTips(objects)
        self._sound = np.ones(len(objects.model.homes), bool)
        self._ledger = Ledger(self._roster.is_agent)
        self._parted: set[int] = set()  # labels that no longer stand for a thing as captured
        self.touching: tuple[Pair, ...] = ()

    def update(self, evidence: Evidence, owners: Owners, surface: Surface, config: Config, dt: float) -> list[Event]:
        self._sound = (evidence.verdicts == INLIER) | self._sound & (evidence.verdicts < INLIER)
        self._call_roll(owners, surface)
        self._gauge.look(surface, config)
        parties = Parties(self._objects, self._roster, self._sound, owners, surface, self._ledger.held())
        active = list(filter(None, map(parties, self._roster.active())))
        things = [party for party in active if party.kind == "thing"]
        events: list[Event] = []
        touching: list[tuple[Party, Party]] = []
        for pair in self._pairs(active, parties):
            state, changes = self._follow(*pair, parties, dt)
            events, touching = events + changes, touching + [pair] * state.touching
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

    def _follow(self, first: Party, second: Party, parties: Parties, dt: float) -> tuple[PairState, list[Event]]:
        ledger, labels = self._ledger, (first.label, second.label)
        limits = ledger.narrowed(self._gauge.limits(first, second), first, second, parties)
        state = ledger.get(*labels) or ledger.put(*labels, self._first_state(first, second, limits))
        if not (first.moving or second.moving or state.is_changing):
            return state, []
        gap = self._gauge.gap(first, second, limits)
        site = state.last_close.site if state.touching and not len(gap.site) else gap.site
        slip = None if state.rests(gap, limits) else parties.slip(first, second, site)
        if not state.update(gap, limits, dt, slip):
            return state, []
        for thing, hand in ((first, second), (second, first)):
            if parties.is_hand(hand) and self._blind.yields_to_depth(thing.label):
                return state, []
        # A hand is often merely near the ground, so it leaves only ground that it was seen to touch.
        sure = state.witnessed or not (state.touching or (first.kind, second.kind) == ("agent", "ground"))
        return state, self._reporter.events(first, second, state, limits) if sure else []

    def _follow_flaps(self, thing: Party, parties: Parties, evidence: Evidence, dt: float) -> list[Event]:
        if not (thing.moving or self._flaps.concern(thing.label)) or not (ground := parties(GROUND)):
            return []
        limits, grounded = self._gauge.limits(thing, thing), GROUND in self._ledger.touched(thing.label)
        changes = self._flaps.update(thing, grounded, limits, evidence.verdicts, parties.surface, dt)
        return [
            e for lay, state in changes for e in self._reporter.events(thing, ground if lay else thing, state, limits)
        ]

    def _follow_tips(self, parties: Parties, evidence: Evidence, dt: float) -> list[Event]:
        """Not where a hand that has depth is near, nor while the camera moves: outlines then lose their depth too."""
        resting, events = self._roster.resting() * (not self._objects.scenery.velocity.any()), []
        aloft = [
            label for label in self._blind.tips if not self._ledger.touched(label) and self._roster.objects_of(label)
        ]
        resting[among(resting, self._ledger.handled() + aloft)] = GROUND
        for label, tip in self._blind.update(resting, evidence, parties.owners.blind, parties.surface, dt):
            if thing := parties(label):
                tool = Party.unseen(self._objects.model.now.points[tip.ids])
                state = PairState(tip.touching, Gap(0.0, 0.0, tool.points), 0.0)
                events += self._reporter.events(thing, tool, state, self._gauge.limits(thing, tool))
        return events

    def _part(self, parting: Parting) -> list[Event]:
        label, fresh = parting.main.label, self._roster.part(parting.main.label, list(parting.part.members))
        self._parted |= {label, fresh}
        self._ledger.forget_contacts(label)
        self._ledger.put(label, fresh, parting.state)
        return self._reporter.events(*parting) if parting.state.witnessed else []

    def _call_roll(self, owners: Owners, surface: Surface) -> None:
        """Bring the labels up to date, and keep the states under the labels that their parties now go by."""
        roster = self._roster
        several = len(owners.outsiders) + len(roster.active()) > 1
        roster.update(owners.outsiders, owners.smooth_borders(surface, SMOOTH_BORDER) if several else [])
        alive = {*roster.of_owner.values(), *np.bincount(roster.things).nonzero()[0].tolist(), GROUND}
        self._ledger.relabel(roster.renamed, alive)
        self._parted &= alive
        self._gauge.keep(alive)
        self._flaps.keep(alive)
        self._reporter.relabel(roster.renamed, alive | {NOBODY})

    def _pairs(self, active: list[Party], parties: Parties) -> Iterator[tuple[Party, Party]]:
        """Those that are near or touching, of which the first has moved."""
        model, things = self._objects.model, self._roster.things
        resting = ids_where((model.object_of == SCENERY) & (things != GROUND))
        centres = posed(self._objects.camera, model.nodes.points.take(resting, axis=0))
        labels = [party.label for party in active]
        for index, first in enumerate(active):
            away = closest(some_of(first.points, 100), centres)[0]
            near = things[resting[away < NEAR * model.spacings.take(resting)]].tolist()
            for label in sorted(
                {GROUND, *labels, *self._ledger.touched(first.label), *near}.difference(labels[: index + 1])
            ):
                if not (first.kind == "agent" and self._roster.is_agent(label)) and (second := parties(label)):
                    yield first, second

    def _first_state(self, first: Party, second: Party, limits: Limits) -> PairState:
        """How two parties stood as captured, or when one of them appeared, is no event."""
        modelled = min(first.label, second.label) >= 0
        captured = modelled and self._parted.isdisjoint((first.label, second.label))
        gap = (self._gauge.gap_at_rest if captured else self._gauge.gap)(first, second, limits)
        touching = gap.width < limits.apart or (gap.free < limits.touch and gap.width < limits.unknown)
        state = PairState(touching, gap, min(gap.width, limits.reach), unbroken=modelled, witnessed=captured)
        if captured and "thing" in (first.kind, second.kind):
            # An object gets its id only once it has moved for some frames, so what it has done until then counts.
            state.travel = self._gauge.travel(first, gap.site) - self._gauge.travel(second, gap.site)
            state.pending = CONFIRMATION * touching
        return state
