"""Contacts and separations between the parties of each frame. It reads the bodies and changes none."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..bodies.background import Background
from ..bodies.bodies import Bodies
from ..bodies.model import SCENERY
from ..geometry.neighbours import spread_sample, tree_of
from ..geometry.rigid import invert, moved, posed
from ..geometry.surface import Surface
from ..geometry.vectors import quantile
from ..sensing.evidence import SEEN, SIGMAS, Evidence
from ..settings.config import Config, length_at
from ..topology.events import OUTSIDE, Event, EventType
from ..tracking.contest import YOUNG
from ..tracking.owners import Owners
from .gaps import FAR, Gap, gap_between, narrowest
from .ground import SMALLEST_THING, feet_of, find_planes, find_things
from .parties import THINGS, Party, moving_parties
from .states import PairState

REACH = 3.0  # times `apart_gap`; wider gaps are not measured
RESTING = 1.7  # likewise; a body that was this near the ground stood on it, though its foot did not show
Pair = tuple[int, int]


class Contacts:
    def __init__(self, bodies: Bodies, background: Background) -> None:
        self._bodies, self._background, model = bodies, background, bodies.model
        self._planes = find_planes(model)
        self._things = find_things(model, self._planes)
        self._sound = np.ones(len(model.homes), bool)
        self._states: dict[Pair, PairState] = {}
        self._known: set[int] = set()  # labels of the last frame's parties
        self._parents: dict[int, int] = {}
        self._feet: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # by body: guessed points at rest, and their nodes
        self._outsiders: dict[int, int] = {}
        self._count = 0
        self.touching: tuple[Pair, ...] = ()

    def update(self, evidence: Evidence, owners: Owners, surface: Surface, config: Config, dt: float) -> list[Event]:
        bodies = self._bodies
        self._sound = (evidence.verdicts == SEEN) | self._sound & (evidence.verdicts < SEEN)
        self._parents = {label: parent for label, parent in (self._parents | bodies.parents).items() if label in bodies}
        self._feet = {label: feet for label, feet in self._feet.items() if label in bodies}
        movers = moving_parties(bodies, owners, surface, self._sound)
        for party in movers:
            self._add_feet(party, config)
        earlier = self._states_by_party(movers)
        self._states, events, touching = {}, [], set()
        for first, second in self._pairs(movers, earlier, config):
            pair, depth = _pair(first.labels[0], second.labels[0]), quantile(first.points[:, 2])
            doubt = SIGMAS * depth * max(first.doubt, second.doubt)
            rim = (first.is_agent or second.is_agent) * depth / surface.lens.fx / 2  # its outline is left out
            touch = length_at(config, "touch_gap", depth) + doubt / 4 + rim
            apart = length_at(config, "apart_gap", depth) + doubt / 2 + rim
            state = earlier.get(pair) or self._first_state(first, second, apart)
            if first.moving or second.moving or state.pending:
                gap = self._gap(first, second, REACH * apart)
                if kind := state.update(gap, touch, apart, dt):
                    events += self._event(kind, first, second, state, apart)
            if state.touching or state.pending:
                self._states[pair] = state
            if state.touching and (pieces := self._pieces(first, second))[0] != OUTSIDE:
                touching.add(pieces)
        self._known = {label for party in movers for label in party.labels}
        self._outsiders = {label: number for label, number in self._outsiders.items() if label in self._known}
        self.touching = tuple(sorted(touching))
        return events

    def _states_by_party(self, movers: list[Party]) -> dict[Pair, PairState]:
        """The last frame's states, under the labels that their parties now go by."""
        names = {label: party.labels[0] for party in movers for label in party.labels}
        states: dict[Pair, PairState] = {}
        for labels, state in self._states.items():
            a, b = (names.get(heir, heir) for heir in (self._bodies.heirs.get(label, label) for label in labels))
            if state.touching or _pair(a, b) not in states:
                states[_pair(a, b)] = state
        return states

    def _pairs(
        self, movers: list[Party], states: dict[Pair, PairState], config: Config
    ) -> Iterator[tuple[Party, Party]]:
        yield from ((a, b) for a, b in combinations(movers, 2) if not (a.is_agent and b.is_agent))
        if not movers:
            return
        model, scenery, nothing = self._bodies.model, self._bodies.scenery, FAR.site
        things, centres = (
            np.where(model.body_of == SCENERY, self._things, 0),
            posed(self._bodies.camera, model.nodes.points),
        )
        ground = Party([SCENERY], nothing, np.zeros(0, np.int32), nothing, nothing, scenery.misfit, False)
        still: dict[int, Party] = {}
        for party in movers:
            yield party, ground
            low, high = party.points.min(axis=0), party.points.max(axis=0)
            reach = 2 * model.spacings[:, None]
            near = set(things[((centres > low - reach) & (centres < high + reach)).all(axis=1)].tolist()) - {0}
            near |= {pair[1] - THINGS for pair in states if pair[0] == party.labels[0] and pair[1] > THINGS}
            for thing in sorted(near - self._origins(party)):
                if thing not in still:
                    ids = model.points_of(things == thing)
                    ids = ids[self._sound[ids]]
                    still[thing] = Party(
                        [THINGS + thing], model.now.points[ids], ids, nothing, nothing, scenery.misfit, False
                    )
                if len(still[thing].ids) >= SMALLEST_THING:
                    yield party, still[thing]

    def _origins(self, party: Party) -> set[int]:
        """The things that an agent was part of, as an arm is of a person who sits still."""
        model = self._bodies.model
        limbs = [self._bodies.limb_of(self._bodies[label]) for label in party.labels if label > 0]
        return set(self._things[np.isin(model.limbs, limbs)].tolist()) if party.is_agent else set()

    def _gap(self, first: Party, second: Party, reach: float, points: np.ndarray | None = None) -> Gap:
        points = first.points if points is None else points
        if second.labels != [SCENERY]:
            return gap_between(np.r_[points, first.behind], np.r_[second.points, second.behind], reach)
        points = first.clear if first.is_agent else points
        if not len(points):
            return FAR
        points = points[spread_sample(len(points), 2000)]
        rest = posed(invert(self._bodies.camera), points)
        heights = (plane.clearances(rest) for plane in self._planes)
        gaps = [narrowest(values, points, reach) for values in heights if values is not None]
        return min(gaps, key=lambda gap: gap.width, default=FAR)

    def _first_state(self, first: Party, second: Party, apart: float) -> PairState:
        """How things stood when one of them first became known is no event."""
        fresh = [
            party
            for party in (first, second)
            if SCENERY != party.labels[0] < THINGS and not self._known.intersection(party.labels)
        ]
        if not fresh:
            return PairState(False, FAR)
        first, second = (first, second) if first in fresh else (second, first)
        gap = self._gap(first, second, REACH * apart)
        if self._parents.get(first.labels[0]) == SCENERY and not first.is_agent:
            at_home = self._at_home(first)
            if (
                second.labels[0] in self._parents
                and self._bodies[second.labels[0]].age < YOUNG
                and self._parents.get(second.labels[0]) == SCENERY
                and not second.is_agent
            ):
                before = gap_between(at_home, self._at_home(second), REACH * apart)
            else:
                before = self._gap(first, second, REACH * apart, at_home)
            gap = min(gap, before, key=lambda gap: gap.width)
        elif self._parents.get(first.labels[0]) in second.labels and gap is not FAR:
            return PairState(True, gap)
        return PairState(gap.width < apart, gap)

    def _at_home(self, party: Party) -> np.ndarray:
        rest = self._bodies.model.rest.points[party.ids]
        return posed(self._bodies.camera, np.r_[rest, self._feet[party.labels[0]][0]])

    def _add_feet(self, party: Party, config: Config) -> None:
        """Where a thing rests is often out of sight. If it may have reached the ground, it is taken to have."""
        if party.is_agent:
            return
        model, label = self._bodies.model, party.labels[0]
        if label not in self._feet or self._bodies[label].age in (4, 8, 16):
            ids = party.ids[party.ids < model.captured]
            rest = model.rest.points[ids]
            resting = RESTING * length_at(config, "apart_gap", quantile(rest[:, 2]))
            feet, rows = feet_of(
                rest,
                model.rest.points[model.points_of((self._things > 0) & (model.body_of != label))],
                self._planes,
                resting,
                self._background,
            )
            self._feet[label] = feet, model.homes[ids[rows]]
        rest, nodes = self._feet[label]
        party.points = np.r_[party.points, moved(model.graph.transforms, rest, nodes)]

    def _seam(self, first: Party, second: Party, gap: Gap, apart: float) -> np.ndarray:
        """The points that are given out and lie at the seam."""
        model, sides = self._bodies.model, []
        for party in (first, second):
            ids = party.ids
            if party.is_agent or party.labels == [SCENERY]:
                ids = model.points_of(np.isin(model.body_of, party.labels) & (party.is_agent | (self._things == 0)))
            sides.append(ids[ids < model.published])
        return np.concatenate(sides)

    def _pieces(self, first: Party, second: Party) -> Pair:
        a, b = sorted(map(self._piece, (first, second)), key=lambda piece: (piece == OUTSIDE, piece))
        return a, b

    def _piece(self, party: Party) -> int:
        bodies, model = self._bodies, self._bodies.model
        if party.labels[0] == SCENERY or party.labels[0] > THINGS:
            shown = model.given_out[(self._things == party.labels[0] % THINGS) & (model.body_of == SCENERY)]
            return bodies.scenery.piece or 0 if shown.sum() > len(shown) / 2 else OUTSIDE
        pieces = (bodies[label].piece for label in party.labels if label > 0)
        return next((piece for piece in pieces if piece is not None and piece >= 0), OUTSIDE)

    def _event(self, kind: EventType, first: Party, second: Party, state: PairState, apart: float) -> list[Event]:
        pieces, site = self._pieces(first, second), state.last_close.site
        ids = self._seam(first, second, state.last_close, apart)
        if pieces[0] == OUTSIDE or not len(ids) or not len(site):
            return []
        distances = tree_of(site).query(self._bodies.model.now.points[ids])[0]
        ids = np.sort(ids[distances < distances.min() + 2 * apart])
        agent = next((party for party in (first, second) if party.is_agent and self._piece(party) == OUTSIDE), None)
        x, y, z = site.mean(axis=0).tolist()
        confidence = (0.7 + 0.3 * state.margin) * (0.8 if first.is_agent or second.is_agent else 1.0)
        return [Event(kind, (x, y, z), ids, pieces, confidence, outsider=agent and self._number(agent))]

    def _number(self, agent: Party) -> int:
        number = next((self._outsiders[label] for label in agent.labels if label in self._outsiders), None)
        if number is None:
            number, self._count = self._count, self._count + 1
        self._outsiders.update(dict.fromkeys(agent.labels, number))
        return number


def _pair(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)
