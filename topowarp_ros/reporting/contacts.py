"""The sites' states under the objects' ids: events, who touches whom, and who holds what."""

from collections import defaultdict

import numpy as np

from .. import fitted
from ..contact.features import FEATURES
from ..contact.filter import CHANGE_FEATURES, advance, judge
from ..contact.repeats import Repeats
from ..contact.shapes import Scene
from ..contact.sites import Site, Sites
from ..geometry.neighbours import closest
from ..geometry.rigid import apply_pose
from ..segmentation.identities import IdMap
from ..settings.config import Config, length_at
from ..topology.events import OUTSIDE, Event
from ..tracking.objects import Objects
from .holds import Hold, Holds


class Contacts:
    def __init__(self, objects: Objects, id_map: IdMap) -> None:
        self._objects, self._id_map, self._sites = objects, id_map, Sites()
        self._repeats, self._holds = Repeats(), Holds(id_map)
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
        self._list_touches()
        return events

    def _list_touches(self) -> None:
        listed = [site for site in self._sites if site.touching and self._is_listed(site)]
        self.touches, pieces = defaultdict(set), set()
        reported = [site for site in listed if site.reported]
        keys = {key for site in reported for key in (site.first, site.second)}
        sides = {key: self._side(key) for key in sorted(keys)}
        for site in reported:
            (first, first_piece), (second, second_piece) = _in_order(sides[site.first], sides[site.second])
            self.touches[first].add(second)
            self.touches[second].add(first)
            pieces.add((first_piece, second_piece))
        self.touching = tuple(sorted(pieces))
        self.holds = self._holds.update(listed)

    def _concerns_user(self, site: Site) -> bool:
        """With a mask, that is only what happens to something of the model, or to an arrival."""
        model, id_map = self._objects.model, self._id_map
        if not len(site.last_touch):
            return False
        return model.published == model.captured or id_map.is_shown(site.first) or id_map.is_shown(site.second)

    def _is_listed(self, site: Site) -> bool:
        """Whether the user is told when its sides touch. A seam that has not torn is no contact."""
        id_map = self._id_map
        is_outsider = site.first in id_map.agents and not id_map.members(site.first)
        # A thing without an id is tentative, and may not have moved at all.
        if site.kind == "seam" or not (site.first in id_map.ids or is_outsider):
            return False
        both_tracked = all(id_map.exists(key) and not id_map.is_lost(key) for key in (site.first, site.second))
        return both_tracked and self._concerns_user(site)

    def _side(self, key: int) -> tuple[int, int]:
        """Its id, and its piece, which is -1 for what is not in the model."""
        id_map = self._id_map
        shown = id_map.is_shown(key)
        own = id_map.name(key) if shown or key in id_map.agents else OUTSIDE
        return own, own if shown else OUTSIDE

    def _event(self, site: Site, confidence: float, config: Config) -> Event:
        sides = _in_order(self._side(site.first), self._side(site.second))
        place = apply_pose(self._objects.camera, site.last_touch)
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


def _in_order(*sides: tuple[int, int]) -> list[tuple[int, int]]:
    """A side that is not in the model comes last."""
    return sorted(sides, key=lambda side: (side[1] == OUTSIDE, side[0] == OUTSIDE, side))
