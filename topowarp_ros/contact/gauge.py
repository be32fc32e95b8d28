"""The gap between two parties, and the widths at which they meet and part."""

import math

import numpy as np

from ..geometry.neighbours import among, closest, some_of
from ..geometry.rigid import invert, moved, posed
from ..geometry.surface import Surface
from ..measurement.likelihood import SIGMAS
from ..model.background import Background
from ..model.model import SCENERY
from ..model.proposals import FAR_SMALLER, GROUND
from ..settings.config import Config, length_at
from ..tracking.objects import Objects
from .feet import feet_of
from .gaps import FAR, MOST_POINTS, Gap, Sight, gap_between, narrowest
from .parties import Party
from .states import UNSEEN, Limits

LANDING = 1.5  # times the gap of parting


class Gauge:
    def __init__(self, objects: Objects, background: Background, things: np.ndarray) -> None:
        self._objects, self._background, self._planes, self._things = objects, background, objects.model.planes, things
        self._feet: dict[int, tuple[int, np.ndarray, np.ndarray]] = {}  # by label: patches, points at rest, their nodes

    def look(self, surface: Surface, config: Config) -> None:
        self._surface, self._config, self._to_rest = surface, config, invert(self._objects.camera)
        resting = self._objects.scenery.patches  # a tray that has been carried off is no ground
        self._planes = [
            plane
            for plane in self._objects.model.planes
            if 2 * np.count_nonzero(plane.patches & resting) > np.count_nonzero(plane.patches)
        ]

    def keep(self, labels: set[int]) -> None:
        self._feet = {label: feet for label, feet in self._feet.items() if label in labels}

    def limits(self, first: Party, second: Party) -> Limits:
        """Widened by how well the two surfaces are known."""
        things = [party for party in (first, second) if party.kind == "thing"] or [first]
        depth = float(things[0].extent.centre[2])
        noise = SIGMAS * depth * max(first.misfit, second.misfit)
        apart = length_at(self._config, "apart_gap", depth)
        touch, apart = min(length_at(self._config, "touch_gap", depth), 0.9 * apart) + noise / 4, apart + noise / 2
        if "agent" not in (first.kind, second.kind):
            return Limits(touch, apart, UNSEEN * apart, LANDING * apart)
        if second.kind == "ground":  # a hand often hovers near it
            return Limits(touch / 2, UNSEEN * apart, 0.0)
        outline = depth * self._surface.grain / self._surface.lens.fx / 2  # by which an agent's cells fall short of it
        return Limits(touch + outline, apart + outline, UNSEEN * apart)

    def gap(self, first: Party, second: Party, limits: Limits) -> Gap:
        if second.kind != "ground":
            gap = gap_between(first.points, second.points, limits.reach, self._sight(limits, first))
            # An agent's cells come and go, so a gap to those that are left proves nothing by being empty.
            return gap._replace(seen=False) if gap is not FAR and "agent" in (first.kind, second.kind) else gap
        points = some_of(first.underside, 4 * MOST_POINTS)
        if first.kind == "agent":
            return self._height(posed(self._to_rest, points), points, limits)
        feet, nodes = self._feet_of(first)
        points = np.concatenate([points, moved(self._objects.model.graph.transforms, feet, nodes)])
        gap = self._height(posed(self._to_rest, points), points, limits)
        return gap._replace(free=gap.width - self._tilt(first) * first.extent.radius) if gap is not FAR else gap

    def gap_at_rest(self, first: Party, second: Party, limits: Limits) -> Gap:
        """As they were captured."""
        model, camera, background = self._objects.model, self._objects.camera, self._background
        ids = (self._captured(party, whole=first.label != second.label) for party in (first, second))
        mine, theirs = (model.rest.points.take(some, axis=0) for some in ids)
        if second.kind == "ground":
            mine = np.concatenate([mine, self._feet_of(first)[0]]) if first.kind == "thing" else mine
            return self._height(mine, posed(camera, mine), limits)
        sight = self._sight(limits, first)._replace(lens=background.layer.lens, range=background.first)
        gap = gap_between(background.first_sight(mine), background.first_sight(theirs), limits.reach, sight)
        return gap._replace(site=posed(camera, background.at_rest(gap.site))) if gap is not FAR else gap

    def travel(self, party: Party, site: np.ndarray) -> np.ndarray:
        """How far it has moved since it was captured, at the points that were then nearest to a site."""
        model, ids = self._objects.model, self._captured(party, whole=False)
        if not (len(site) and len(ids) and party.owners):
            return np.zeros(3)
        rest = posed(self._objects.camera, model.rest.points.take(ids, axis=0))
        near = closest(rest, some_of(site, MOST_POINTS))[1]
        return (model.now.points[ids[near]] - rest[near]).mean(axis=0)

    def _captured(self, party: Party, whole: bool) -> np.ndarray:
        """`whole` adds the points of a thing that are out of sight or astray just now."""
        model, ids = self._objects.model, party.ids[party.ids < self._objects.model.captured]
        return np.union1d(ids, model.points_of(self._things == party.label)) if whole and party.kind == "thing" else ids

    def _sight(self, limits: Limits, party: Party) -> Sight:
        return Sight(self._surface.lens, self._surface.range, float(limits.touch / 2 / party.extent.centre[2]))

    def _height(self, rest: np.ndarray, now: np.ndarray, limits: Limits) -> Gap:
        heights = (plane.clearances(rest) for plane in self._planes if len(rest))
        gaps = [narrowest(values, now, limits.reach) for values in heights if values is not None]
        return min(gaps, key=lambda gap: gap.width, default=FAR)

    def _tilt(self, party: Party) -> float:
        """How far a thing has tipped since it was captured, up to 1: it may then rest on a side that is not known."""
        model, number = self._objects.model, next(iter(party.members))
        if number == SCENERY:
            return 0.0
        up = model.planes[0].axes[2]
        turn = self._to_rest[:, :3] @ model.rigid_pose(self._objects[number].patches)[:, :3]
        return min(math.dist(turn @ up, up), 1.0)

    def _feet_of(self, party: Party) -> tuple[np.ndarray, np.ndarray]:
        model = self._objects.model
        own = party.ids[party.ids < model.captured]
        if party.label not in self._feet or abs(len(own) / self._feet[party.label][0] - 1) > 0.3:
            rest, mine = model.rest.points[own], np.bincount(model.homes[own], minlength=model.patch_count) > 0
            large = np.flatnonzero(FAR_SMALLER * np.bincount(self._things, model.sizes * ~mine) > len(own)).tolist()
            patches = (self._things == label for label in large if label not in (GROUND, party.label))
            others = [model.rest.points[model.points_of(flags)] for flags in patches]
            stood = UNSEEN * length_at(self._config, "apart_gap", float(party.extent.centre[2]))
            feet, rows = feet_of(rest, others, self._planes, stood, self._background)
            self._feet[party.label] = max(len(own), 1), feet, own[rows]
        _, feet, above = self._feet[party.label]
        kept = among(model.object_of[model.homes[above]], party.members)
        return feet[kept], model.homes[above[kept]]
