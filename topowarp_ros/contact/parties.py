"""Who can touch in this frame, each with its surface: things, agents such as a hand, and the ground."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from ..geometry.neighbours import among, flags_at
from ..geometry.rigid import distances
from ..geometry.surface import Surface
from ..geometry.vectors import Extent, extent_of, middle
from ..model.model import SCENERY
from ..model.proposals import FAR_SMALLER, GROUND
from ..segmentation.confirmation import POOREST
from ..segmentation.pixels import NOBODY, SMALLEST_OUTSIDER, Owners
from ..topology.events import OUTSIDE
from ..tracking.objects import Objects
from ..tracking.state import ObjectState
from .agents import hidden_sides
from .gaps import FAR, NO_POINTS, gap_between
from .roster import Roster, host_of
from .states import Slip

WITNESSES = 40  # cells that give a party's motion near a place
POORER = 0.5  # of the score of a thing's largest object; a part that fits worse has gone astray
ADJOINING = 0.01  # of the depth
STILL = 0.002  # of the depth, in a frame
SMALLEST = 60  # points of anything that can touch
NO_IDS = np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Party:
    kind: Literal["thing", "agent", "ground"]
    label: int
    piece: int
    members: dict[int, np.ndarray]  # its points in the model, by object, the largest first
    points: np.ndarray  # its surface in this frame, guessed parts included
    underside: np.ndarray  # the points by which it may touch the ground
    misfit: float  # of that surface, as a share of the depth
    moving: bool
    owners: tuple[int, ...] = ()  # the objects and outsiders whose cells are its own

    @classmethod
    def unseen(cls, points: np.ndarray) -> "Party":
        """An agent of which only the place is known."""
        return cls("agent", NOBODY, OUTSIDE, {}, points, NO_POINTS, 0.0, True)

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.points)

    @cached_property
    def ids(self) -> np.ndarray:
        return np.concatenate([NO_IDS, *self.members.values()])


@dataclass(eq=False)
class Parties:
    """Those of one frame."""

    objects: Objects
    roster: Roster
    sound: np.ndarray  # flags on the points that were not contradicted when last in view
    owners: Owners
    surface: Surface
    held: set[int]  # the things that have been in a hand since they were captured
    _known: dict[int, Party | None] = field(default_factory=dict)

    def __call__(self, label: int) -> Party | None:
        """None while too little is known of it."""
        if label not in self._known:
            self._known[label] = (self._agent if self.roster.is_agent(label) else self._thing)(label)
        return self._known[label]

    def is_hand(self, party: Party) -> bool:
        """An agent, or a tool that one holds."""
        return party.kind == "agent" or party.label in self.held

    def part_of(self, whole: Party, numbers: list[int]) -> Party | None:
        return self._made_of(whole.label, {number: whole.members[number] for number in numbers}, live=True)

    def shown(self, numbers: Iterable[int]) -> np.ndarray:
        """The surface that these objects own in this frame."""
        return self.surface.cells.points.take(self.owners.cells_of(numbers), axis=0)

    def slip(self, first: Party, second: Party, site: np.ndarray) -> Slip | None:
        """How one has moved against the other around a site, as the flow has it. A model may slide on its thing."""
        if not len(site):
            return None
        place = extent_of(site).centre
        mine, theirs = (self._shift(party, place) for party in (first, second))
        if mine is None or theirs is None:
            return None
        return Slip(mine - theirs, bool(mine @ theirs > max(math.dist(mine, theirs), STILL * site[0, 2]) ** 2))

    def _shift(self, party: Party, place: np.ndarray) -> np.ndarray | None:
        if not party.moving:
            return np.zeros(3)
        flowed = self.owners.flowed
        rows = among(flowed.owners, party.owners).nonzero()[0]
        if len(rows) < (count := int(WITNESSES * self.surface.density)) / 4:
            return None
        near = distances(flowed.points, place).take(rows).argpartition(min(count, len(rows) - 1))[:count]
        return middle(flowed.shifts.take(rows.take(near), axis=0))

    def _thing(self, label: int) -> Party | None:
        model, objects = self.objects.model, self.roster.objects_of(label)
        if label == GROUND:
            members, misfit = {SCENERY: model.points_of(self.roster.unmoved(GROUND))}, self.objects.scenery.misfit
            return Party("ground", GROUND, self._piece(members), members, NO_POINTS, NO_POINTS, misfit, False)
        unmoved = self.roster.unmoved(label)
        # What a mask has cut off from it is followed less well.
        if chosen := bool(np.count_nonzero(model.given_out & (self.roster.things == label))):
            objects = [obj for obj in objects if len(obj.ids) and obj.ids[0] < model.published]
            unmoved &= model.given_out
        astray = objects and (objects[0].lost or (objects[0].quality < POOREST and self.roster.is_fresh(label)))
        if astray and label not in self.held:
            return None
        objects = [obj for obj in objects if not obj.lost and obj.quality > POORER * objects[0].quality]
        thing = self._made_of(label, self._members(objects, unmoved), live=label in self.held)
        captured = model.sizes @ ((self.roster.things == label) & (model.given_out == chosen))
        return thing if thing and FAR_SMALLER * len(thing.ids) > captured else None

    def _made_of(self, label: int, members: dict[int, np.ndarray], live: bool) -> Party | None:
        """`live` adds the cells that it owns."""
        if sum(map(len, members.values())) < SMALLEST * self.objects.model.density:
            return None
        owners = tuple(number for number in members if number != SCENERY)
        moving = any(self.objects[number].moving or self.objects[number].deformable for number in owners)
        known = self.objects.model.now.points.take(np.concatenate(list(members.values())), axis=0)
        points = np.concatenate([known, self.shown(members)]) if live else known
        misfit = self.objects[next(iter(members))].misfit
        return Party("thing", label, self._piece(members), members, points, known, misfit, moving, owners)

    def _members(self, objects: list[ObjectState], unmoved: np.ndarray) -> dict[int, np.ndarray]:
        found = {obj.number: obj.reliable for obj in objects}
        found[SCENERY] = self.objects.model.points_of(unmoved)
        found = {number: ids.compress(flags_at(self.sound, ids)) for number, ids in found.items()}
        moved, now = np.concatenate([NO_IDS, *(found[obj.number] for obj in objects)]), self.objects.model.now.points
        if 0 < FAR_SMALLER * len(found[SCENERY]) < len(moved):  # its rim, or a bit of what it stood on
            left = now.take(found[SCENERY], axis=0)
            if gap_between(now.take(moved, axis=0), left, ADJOINING * float(left[0, 2])) is FAR:
                del found[SCENERY]
        return {number: found[number] for number in sorted(found, key=lambda n: -len(found[n])) if len(found[number])}

    def _agent(self, label: int) -> Party | None:
        """It is known by the cells that it owns, as its shape changes too much for the model to tell."""
        surface, members = self.surface, self._members(self.roster.objects_of(label), self.roster.unmoved(label))
        owners = tuple(owner for owner, its in self.roster.of_owner.items() if its == label)
        cells = self.owners.cells_of(owners)
        unmoved = self.objects.model.now.points.take(members[SCENERY], axis=0) if SCENERY in members else NO_POINTS
        if np.count_nonzero(flags_at(self.owners.strange, cells)) < SMALLEST_OUTSIDER * surface.density:
            cells = cells[:0]
        if not len(cells) and len(unmoved) < SMALLEST * self.objects.model.density:
            return None
        points = behind = underside = surface.cells.points.take(cells, axis=0)
        if len(cells):
            behind, underside = hidden_sides(surface, self.owners, owners, cells)
        points, misfit = np.concatenate([points, behind, unmoved]), self.objects.scenery.misfit
        return Party("agent", label, self._piece(members), members, points, underside, misfit, len(cells) > 0, owners)

    def _piece(self, members: dict[int, np.ndarray]) -> int:
        """The id of its moving parts, if it has any."""
        model, objects = self.objects.model, [self.objects[number] for number in members if number != SCENERY]
        if named := [obj for obj in objects if obj.piece not in (None, OUTSIDE)]:
            return host_of(named).piece or 0
        ids = np.concatenate(
            [NO_IDS, *(ids for n, ids in members.items() if n == SCENERY or self.objects[n].piece is None)]
        )
        return self.objects.scenery.piece or 0 if 2 * np.count_nonzero(ids < model.published) > len(ids) else OUTSIDE
