"""The sites' states under the objects' ids: events, who touches whom, and who holds what."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .. import fitted
from ..contact.features import FEATURES
from ..contact.filter import CHANGE_FEATURES, advance, judge
from ..contact.repeats import Repeats
from ..contact.shapes import Scene
from ..contact.sites import Site, Sites
from ..geometry.neighbours import closest
from ..geometry.rigid import posed
from ..model.proposals import GROUND
from ..segmentation.identities import IdMap
from ..settings.config import Config, length_at
from ..topology.events import OUTSIDE, Event
from ..tracking.objects import Objects


class Hold(NamedTuple):
    agent: int  # its id
    slip: float  # metres a second


class Contacts:
    def __init__(self, objects: Objects, id_map: IdMap) -> None:
        self._objects, self._id_map, self._sites = objects, id_map, Sites()
        self._holding: set[Site] = set()
        self._have_stood: set[int] = set()  # the keys that have touched the ground
        self._repeats = Repeats()
        self.touching: tuple[tuple[int, int], ...] = ()  # by piece
        self.touches: dict[int, set[int]] = {}  # by id
        self.holds: dict[int, Hold] = {}  # by the id of what is held

    def update(self, scene: Scene, config: Config) -> list[Event]:
        self._sites.update(scene, config)
        changes = advance(self._sites, scene.dt, fitted.load("contacts", FEATURES))
        events = []
        self._repeats.wait(scene.dt)
        for change in sorted(changes, key=lambda change: change.site.kind == "ground"):
            site = change.site
            site.reported = was_reported = site.reported and self._is_listed(site)
            confidence = judge(change, fitted.load("events", CHANGE_FEATURES))
            if confidence is None or not self._concerns_user(site):
                continue
            if self._repeats.is_repeat(site) and not was_reported:
                site.reported = False
            else:
                events.append(self._event(site, confidence, config))
        touching = [site for site in self._sites if site.reported and self._is_listed(site)]
        self.touches, pieces = defaultdict(set), set()
        for site in touching:
            (first, first_piece), (second, second_piece) = self._named_sides(site)
            self.touches[first].add(second)
            self.touches[second].add(first)
            pieces.add((first_piece, second_piece))
        self.touching = tuple(sorted(pieces))
        self._note_holds([site for site in self._sites if site.touching and self._is_listed(site)])
        return events

    def _concerns_user(self, site: Site) -> bool:
        """With a mask, that is only what happens to something of the model, or to an arrival."""
        model, id_map = self._objects.model, self._id_map
        if not len(site.last_touch):
            return False
        return model.published == model.captured or id_map.is_shown(site.first) or id_map.is_shown(site.second)

    def _is_listed(self, site: Site) -> bool:
        """A seam that holds is no contact, and nor is one of a thing that may not have moved at all, or is lost."""
        id_map = self._id_map
        known = site.first in id_map.ids or (site.first in id_map.agents and not id_map.members(site.first))
        lost = any(id_map.is_lost(key) for key in (site.first, site.second))
        return site.kind != "seam" and known and not lost and self._concerns_user(site)

    def _named_sides(self, site: Site) -> list[tuple[int, int]]:
        """The id of each side, and its piece, which is -1 for what is not in the model. That side comes last."""
        id_map, sides = self._id_map, []
        for key in (site.first, site.second):
            shown = id_map.is_shown(key)
            own = id_map.name(key) if shown or key in id_map.agents else OUTSIDE
            sides.append((own, own if shown else OUTSIDE))
        return sorted(sides, key=lambda side: (side[1] == OUTSIDE, side[0] == OUTSIDE, side))

    def _event(self, site: Site, confidence: float, config: Config) -> Event:
        sides = self._named_sides(site)
        place = posed(self._objects.camera, site.last_touch)
        x, y, z = place.mean(axis=0).tolist()
        return Event(
            "contact" if site.touching else "separation",
            (x, y, z),
            self._region(site, place, 2 * length_at(config, "apart_gap", z)),
            tuple(piece for _, piece in sides),
            confidence,
            outsider=next((own for own, piece in sides if own != piece), None),
            objects=tuple(own for own, _ in sides),
        )

    def _region(self, site: Site, place: np.ndarray, width: float) -> np.ndarray:
        """The given-out points of the two sides that are nearest to the place. There may be none."""
        model = self._objects.model
        ids = model.points_of((self._id_map.patches(site.first) | self._id_map.patches(site.second)) & model.given_out)
        distances = closest(place, model.live.points.take(ids, axis=0))[0]
        return np.sort(model.origins[ids[distances < distances.min(initial=np.inf) + width]])

    def _note_holds(self, touching: list[Site]) -> None:
        """An agent holds a thing from when nothing else bears that, or it is pulled along, until the two part."""
        id_map, with_agents, between_things = self._id_map, [], []
        for site in touching:
            thing, agent = sorted((site.first, site.second), key=lambda key: key in id_map.agents)
            if agent in id_map.agents and thing not in id_map.agents and agent in id_map.keys.values():
                with_agents.append((site, thing, agent))
            else:
                between_things.append({thing, agent})
        borne = _borne(between_things, set(id_map.keys.values()) - {GROUND})
        self._have_stood.update(*(sides for sides in between_things if GROUND in sides))
        self._have_stood &= id_map.ids.keys()
        self._holding &= {site for site, _, _ in with_agents}
        self.holds = {}
        for site, thing, agent in with_agents:
            # What has never stood, and was not seen to touch the agent, may be its own finger.
            known = site.reported or thing in self._have_stood
            aloft = known and thing not in borne and thing != GROUND and thing in id_map.keys.values()
            pulled = any(grasp.pulling for obj in id_map.members(thing) for grasp in obj.grasps)
            if site not in self._holding and (aloft or pulled):
                self._holding.add(site)
                site.history.velocity = (0.0, 0.0, 0.0)  # the approach is no slip
            if site in self._holding and thing in id_map.ids:
                slip = float(np.linalg.norm(site.history.velocity))
                self.holds.setdefault(id_map.ids[thing], Hold(id_map.name(agent), slip))


def _borne(touching: list[set[int]], moved: set[int]) -> set[int]:
    """The keys that a chain of contacts joins to the ground, or to something that has never moved."""
    borne = set().union(*touching) - moved
    while more := [sides for sides in touching if sides & borne and sides - borne]:
        borne.update(*more)
    return borne
