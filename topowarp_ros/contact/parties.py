"""Who can touch in this frame, each with its surface: things, agents such as a hand, and the ground."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import cv2
import numpy as np

from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.model import SCENERY
from ..geometry.neighbours import among, ids_where
from ..geometry.rigid import distances
from ..geometry.surface import Surface
from ..geometry.vectors import Extent, extent_of, middle
from ..topology.events import OUTSIDE
from ..tracking.claims import TINT
from ..tracking.owners import SMALLEST_OUTSIDER, Owners
from .gaps import NO_POINTS
from .roster import Roster
from .things import GROUND, SMALLEST

THICKEST = 0.03  # of its depth: an agent is taken to be as thick as it is wide, up to this
POOREST = 0.2  # score below which a body's shape is not to be trusted
WITNESSES = 40  # cells that give a party's motion near a place
INTERIOR = 2.0  # cells from its outline


@dataclass(frozen=True, eq=False)
class Party:
    kind: Literal["thing", "agent", "ground"]
    label: int
    piece: int
    members: dict[int, np.ndarray]  # its points in the model, by body, the largest first
    points: np.ndarray  # its surface in this frame, guessed parts included
    underside: np.ndarray  # the points by which it may touch the ground
    misfit: float  # of that surface, as a share of the depth
    moving: bool
    owners: tuple[int, ...] = ()  # the bodies and outsiders whose cells are its own

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.points)

    @cached_property
    def ids(self) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.int32), *self.members.values()])


@dataclass(eq=False)
class Parties:
    """Those of one frame."""

    bodies: Bodies
    roster: Roster
    sound: np.ndarray  # flags on the points that were not contradicted when last in view
    owners: Owners
    surface: Surface

    def ground(self) -> Party:
        ids = self.bodies.model.points_of(self.roster.unmoved(GROUND))
        misfit = self.bodies.scenery.misfit
        return Party("ground", GROUND, self._piece(SCENERY, ids), {SCENERY: ids}, NO_POINTS, NO_POINTS, misfit, False)

    def __call__(self, label: int) -> Party | None:
        """None while too little is known of it."""
        if label == GROUND:
            return self.ground()
        bodies = self.roster.bodies_of(label)
        if self.roster.is_agent(label):
            return self._agent(label, bodies)
        if bodies and (bodies[0].lost or bodies[0].quality < POOREST):
            return None
        return self.thing(label, self._members(label, [body for body in bodies if not body.lost]))

    def thing(self, label: int, members: dict[int, np.ndarray]) -> Party | None:
        if sum(map(len, members.values())) < SMALLEST:
            return None
        bodies = [self.bodies[number] for number in members]
        points = self.bodies.model.now.points.take(np.concatenate(list(members.values())), axis=0)
        owners = tuple(number for number in members if number != SCENERY)
        moving = any(body.moving or body.bending > 0 for body in bodies if body.number != SCENERY)
        return Party("thing", label, self._lead(members), members, points, points, bodies[0].misfit, moving, owners)

    def slip(self, first: Party, second: Party, site: np.ndarray) -> np.ndarray | None:
        """How one has moved against the other around a site, as the flow has it."""
        if not len(site):
            return None
        mine, theirs = (self._shift(party, site.mean(axis=0)) for party in (first, second))
        return None if mine is None or theirs is None else mine - theirs

    def _shift(self, party: Party, place: np.ndarray) -> np.ndarray | None:
        if not party.moving:
            return np.zeros(3)
        flowed = self.owners.flowed
        rows = ids_where(among(flowed.owners, party.owners))
        if len(rows) < WITNESSES / 4:
            return None
        near = distances(flowed.points.take(rows, axis=0), place).argsort()[:WITNESSES]
        return middle(flowed.shifts.take(rows.take(near), axis=0))

    def _members(self, label: int, bodies: list[Body]) -> dict[int, np.ndarray]:
        found = {body.number: self.bodies.reliable(body) for body in bodies}
        found[SCENERY] = self.bodies.model.points_of(self.roster.unmoved(label))
        found = {number: ids[self.sound.take(ids)] for number, ids in found.items()}
        return {number: found[number] for number in sorted(found, key=lambda n: -len(found[n])) if len(found[number])}

    def _agent(self, label: int, bodies: list[Body]) -> Party | None:
        """It is known by the cells that it owns, as its shape changes too much for the model to tell."""
        surface, members = self.surface, self._members(label, bodies)
        owners = tuple(owner for owner, its in self.roster.of_owner.items() if its == label)
        owned = among(self.owners.labels, owners)
        cells = ids_where(owned & self.owners.firm)
        unmoved = self.bodies.model.now.points.take(members[SCENERY], axis=0) if SCENERY in members else NO_POINTS
        if np.count_nonzero(self.owners.strange.take(cells)) < SMALLEST_OUTSIDER:
            cells = cells[:0]
        if not len(cells) and len(unmoved) < SMALLEST:
            return None
        points = behind = underside = surface.cells.points.take(cells, axis=0)
        if len(cells):
            image = owned.reshape(surface.lens.height, -1).view(np.uint8)
            inside = cv2.distanceTransform(image, cv2.DIST_L2, 3).take(cells)
            behind = points * (1 + np.minimum(2 * inside / np.float32(surface.lens.fx), THICKEST))[:, None]
            # Stereo cameras join a hand to the table by a ramp, which has the table's colour or lies at the outline.
            tints = self.owners.looks.tints.take(cells, axis=0)
            typical = distances(tints, middle(tints[::5])) < TINT
            underside = points.compress(self.owners.strange.take(cells) & (inside > INTERIOR) & typical, axis=0)
        points, misfit = np.concatenate([points, behind, unmoved]), self.bodies.scenery.misfit
        return Party("agent", label, self._lead(members), members, points, underside, misfit, len(cells) > 0, owners)

    def _lead(self, members: dict[int, np.ndarray]) -> int:
        """The id of its largest moving part, if it has any."""
        named = (number for number in members if number != SCENERY and self.bodies[number].piece is not None)
        number = next(named, next(iter(members), None))
        return OUTSIDE if number is None else self._piece(number, members[number])

    def _piece(self, number: int, ids: np.ndarray) -> int:
        model = self.bodies.model
        given_out = 2 * np.count_nonzero(ids < model.published) > np.count_nonzero(ids < model.captured)
        return self.bodies.piece_of(self.bodies[number]) if given_out else OUTSIDE
