"""Who can touch in this frame: bodies, agents such as a hand, unmoved things and the ground, each with its surface."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import cv2
import numpy as np

from ..bodies.background import Background
from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.model import SCENERY
from ..geometry.neighbours import components
from ..geometry.rigid import moved, posed
from ..geometry.surface import Surface
from ..geometry.vectors import quantile
from ..sensing.evidence import SEEN, Evidence
from ..settings.config import Config, length_at
from ..topology.events import OUTSIDE
from ..tracking.owners import NOBODY, Owners
from .gaps import NO_POINTS
from .ground import SMALLEST, feet_of, find_planes, find_things

THINGS = 1 << 30  # the labels of unmoved things count on from here
THICKEST = 0.03  # of its depth: an agent is taken to be as thick as it is wide, up to this
SMOOTH_BORDER = 6  # cells along which two owners must run on into each other to be one agent
POOREST = 0.2  # score below which a body's shape is not to be trusted
RESTING = 1.7  # times `apart_gap`; a body that was this near the ground stood on it, though its foot did not show


@dataclass(frozen=True, eq=False)
class Party:
    kind: Literal["body", "agent", "thing", "ground"]
    labels: list[int]  # its owners as in `Owners`, the largest first
    piece: int
    ids: np.ndarray  # its points in the model
    points: np.ndarray  # its surface in this frame, guessed parts included
    underside: np.ndarray  # the points by which it may touch the ground
    misfit: float  # of that surface, as a share of the depth
    moving: bool = False
    at_home: np.ndarray | None = None  # the surface where the scenery had it, if that is where it came from

    @property
    def label(self) -> int:
        return self.labels[0]


class Parties:
    def __init__(self, bodies: Bodies, background: Background) -> None:
        self._bodies, self._background = bodies, background
        self.planes = find_planes(bodies.model)
        self._things = find_things(bodies.model, self.planes)
        self._sound = np.ones(len(bodies.model.homes), bool)  # not contradicted when last in view
        self._feet: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # by body: guessed points at rest, and their nodes

    def movers(self, evidence: Evidence, owners: Owners, surface: Surface, config: Config) -> list[Party]:
        """An agent comes from outside the model or the picture; it is known by the cells that it owns."""
        bodies, movers = self._bodies, []
        self._sound = (evidence.verdicts == SEEN) | self._sound & (evidence.verdicts < SEEN)
        self._feet = {label: feet for label, feet in self._feet.items() if label in bodies}
        for group in _groups(bodies, owners, surface):
            if min(group) < NOBODY or bodies.limb_of(bodies[group[0]]):
                movers.append(self._agent(group, owners, surface))
            elif not bodies[group[0]].lost and bodies[group[0]].quality > POOREST:
                movers.append(self._body(bodies[group[0]], config))
        return [party for party in movers if party is not None]

    def ground(self) -> Party:
        return self._still("ground", 0)

    def things_near(self, party: Party, touched: set[int]) -> set[int]:
        """The labels of unmoved things beside a party, or `touched` by it. A limb touches nothing of its own person."""
        bodies, model = self._bodies, self._bodies.model
        centres, reach = posed(bodies.camera, model.nodes.points), 2 * model.spacings[:, None]
        near = ((centres > party.points.min(axis=0) - reach) & (centres < party.points.max(axis=0) + reach)).all(axis=1)
        near &= (model.body_of == SCENERY) & (self._things > 0)
        if party.kind == "agent":
            near &= ~np.isin(model.limbs, model.limbs[np.isin(model.body_of, party.labels)]) | (model.limbs == 0)
        return touched | set((THINGS + self._things[near]).tolist())

    def thing(self, label: int) -> Party | None:
        party = self._still("thing", label - THINGS)
        return party if len(party.points) >= SMALLEST else None

    def _still(self, kind: Literal["thing", "ground"], thing: int) -> Party:
        model, scenery = self._bodies.model, self._bodies.scenery
        ids = model.points_of((self._things == thing) & (model.body_of == SCENERY))
        piece = scenery.piece or 0 if 2 * (ids < model.published).sum() > len(ids) else OUTSIDE
        points = model.now.points[ids[self._sound[ids]]] if thing else NO_POINTS
        return Party(kind, [THINGS + thing], piece, ids, points, NO_POINTS, scenery.misfit)

    def _agent(self, group: list[int], owners: Owners, surface: Surface) -> Party | None:
        bodies, owned = self._bodies, np.isin(owners.labels, group)
        cells = np.flatnonzero(owned & ~surface.rim)
        if len(cells) < SMALLEST:
            return None
        inside = cv2.distanceTransform(owned.reshape(surface.lens.height, -1).view(np.uint8), cv2.DIST_L2, 3)
        points, widths = surface.cells.points[cells], 2 * inside.ravel()[cells] / np.float32(surface.lens.fx)
        behind = points * (1 + np.minimum(widths, THICKEST))[:, None]
        pieces = (bodies[label].piece for label in group if label > SCENERY)
        piece = next((piece for piece in pieces if piece is not None and piece != OUTSIDE), OUTSIDE)
        ids = bodies.model.points_of(np.isin(bodies.model.body_of, group))
        # Stereo cameras join a hand to the table by a ramp of the table's colour.
        underside = points[owners.strange[cells]]
        return Party("agent", group, piece, ids, np.r_[points, behind], underside, bodies.scenery.misfit, True)

    def _body(self, body: Body, config: Config) -> Party | None:
        bodies, model = self._bodies, self._bodies.model
        ids = bodies.reliable(body)
        ids = ids[self._sound[ids]]
        own = ids[ids < model.captured]
        if len(own) < SMALLEST or body.piece is None:
            return None
        if body.number not in self._feet or body.age in (4, 8, 16):  # while its extent settles
            rest = model.rest.points[own]
            others = model.rest.points[model.points_of((self._things > 0) & ~bodies.patches_of(body))]
            resting = RESTING * length_at(config, "apart_gap", quantile(rest[:, 2]))
            feet, rows = feet_of(rest, others, self.planes, resting, self._background)
            self._feet[body.number] = feet, model.homes[own[rows]]
        feet, nodes = self._feet[body.number]
        points = np.r_[model.now.points[ids], moved(model.graph.transforms, feet, nodes)]
        young = body.parent == SCENERY and body.is_young
        at_home = posed(bodies.camera, np.r_[model.rest.points[own], feet]) if young else None
        moving = body.moving or body.bending > 0
        return Party("body", [body.number], bodies.piece_of(body), own, points, points, body.misfit, moving, at_home)


def _groups(bodies: Bodies, owners: Owners, surface: Surface) -> list[list[int]]:
    """The owners that are one party: the bodies of one limb, and the outsiders that run on into an agent."""
    names, counts = np.unique(owners.labels[owners.labels != SCENERY], return_counts=True)
    area = dict(zip(names.tolist(), counts.tolist(), strict=True))
    limbs = {body.number: bodies.limb_of(body) for body in bodies if body.piece is not None}
    labels = sorted({*limbs, *(label for label in area if label < NOBODY)})
    agents = {label for label in labels if limbs.get(label) != 0}
    links = [(a, b) for a, b in combinations(limbs, 2) if limbs[a] and limbs[a] == limbs[b]]
    if min(labels, default=0) < NOBODY:
        links += [pair for pair in owners.smooth_borders(surface, SMOOTH_BORDER) if agents.issuperset(pair)]
    joined = components(len(labels), np.searchsorted(labels, np.reshape(links, (-1, 2))))
    groups = (np.compress(joined == number, labels).tolist() for number in range(joined.max(initial=-1) + 1))
    return [sorted(group, key=lambda label: -area.get(label, 0)) for group in groups]
