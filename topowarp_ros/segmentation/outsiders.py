"""Outsiders: whatever comes in front of the scenery and is not in the model, such as a hand.

They have no shape, only pixels. The connected regions of those pixels say when one begins, parts in two, or ends.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.neighbours import closest
from ..geometry.selection import among, flags_at, ids_where, some_of
from ..geometry.surface import Surface
from ..measurement.labels import NOBODY, SCENERY
from ..model.agents import border_of

SMALLEST = 20  # moving pixels that are not at an edge
LARGE = 5 * SMALLEST  # pixels from which a region counts by itself, even if it does not move
STRANGE = 0.3  # share of an outsider that must differ in colour from the scenery that it hides
NEAR = 0.05  # of the depth; what is this near an owner may be a part of it
PROBES = 100  # pixels of a region that tell how near it is


class Foreground(NamedTuple):
    """Flags on the pixels of a frame."""

    unlike: np.ndarray  # of another colour than the scenery there, and in front of it or without depth
    front: np.ndarray  # firmly in space that was free
    moving: np.ndarray
    blind: np.ndarray  # without depth where the scenery had one, as on a black rod


class Place(NamedTuple):
    """Where most of an agent is."""

    region: int
    reaches_in: bool  # that region runs out of view


class Part(NamedTuple):
    pixels: np.ndarray  # with depth
    place: Place


class Outsiders:
    def __init__(self) -> None:
        self._fresh = itertools.count(NOBODY - 1, -1)
        self.numbers: list[int] = []
        self.regions = np.zeros(0, np.int32)  # of each pixel that is an agent's or joined to one; otherwise 0
        self.places: dict[int, Place] = {}  # of the outsiders, and of the agents in the model
        self.appeared_beside: list[tuple[int, int]] = []  # in this frame: each new one, and the nearest modelled agent
        self._reaching_in = np.zeros(1, bool)  # flags on the regions that run out of view

    def update(
        self, surface: Surface, labels: np.ndarray, earlier: np.ndarray, foreground: Foreground, modelled: list[int]
    ) -> np.ndarray:
        """Returns the `labels` with the outsiders' pixels put right. `earlier` has those of the last frame."""
        known = len(self.numbers)
        self._admit(surface, labels, earlier, foreground)
        self._admit_blind(surface, labels, earlier, foreground.blind)
        self.appeared_beside = list(_nearest_agents(surface, labels, self.numbers[known:], modelled))
        self._dismiss(labels, foreground.unlike)
        self.places, self.regions = {}, np.zeros(len(labels), np.int32)
        if agents := modelled + self.numbers:
            self._find_regions(surface, labels, foreground, agents)
        return labels

    def _admit(self, surface: Surface, labels: np.ndarray, earlier: np.ndarray, foreground: Foreground) -> None:
        """What is in front of the scenery and has no owner is an outsider or a part of one, if it moves or is large."""
        unowned = foreground.front & (labels == NOBODY)
        unlike = ids_where(unowned & foreground.unlike)
        weights = np.where(foreground.moving.take(unlike), 1, SMALLEST / LARGE)
        if weights.sum() < SMALLEST * surface.density:
            return
        regions = regions_of(unowned, surface)
        for region in np.flatnonzero(np.bincount(regions.take(unlike), weights) >= SMALLEST * surface.density):
            pixels, others = ids_where(regions == region), ids_where(among(labels, self.numbers) & foreground.front)
            nearest = _pixel_near(surface, pixels, others, NEAR)
            labels[pixels] = self._heir(surface, pixels, labels, earlier) if nearest is None else labels[nearest]

    def _admit_blind(self, surface: Surface, labels: np.ndarray, earlier: np.ndarray, blind: np.ndarray) -> None:
        """So is a broad shape without depth. Outlines lose their depth too, but in thin strips."""
        unowned = blind & among(labels, (NOBODY, SCENERY))
        if np.count_nonzero(unowned) < SMALLEST * surface.density:
            return
        image = unowned.reshape(surface.intrinsics.height, -1).view(np.uint8)
        regions = regions_of(cv2.morphologyEx(image, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8)).view(bool), surface)
        for region in np.flatnonzero(np.bincount(regions)[1:] >= SMALLEST * surface.density) + 1:
            pixels = ids_where(regions == region)
            labels[pixels] = self._heir(surface, pixels, labels, earlier)

    def _heir(self, surface: Surface, pixels: np.ndarray, labels: np.ndarray, earlier: np.ndarray) -> int:
        """The outsider that was near these pixels in the last frame and has been lost by the flow, or a new one."""
        if len(earlier) == len(labels):
            left = [n for n in self.numbers if 2 * np.count_nonzero(labels == n) < np.count_nonzero(earlier == n)]
            before = some_of(ids_where(among(earlier, left)), 4 * PROBES)
            here, there = (_in_image(some, surface) for some in (some_of(pixels, PROBES), before))
            gaps, nearest = closest(there, here)
            if gaps.min() < 2 * NEAR * surface.intrinsics.fx:
                return int(earlier[before[nearest[gaps.argmin()]]])
        return self._new()

    def _dismiss(self, labels: np.ndarray, unlike: np.ndarray) -> None:
        """An outsider that has gone, or looks like the scenery behind it, is none."""
        for outsider in list(self.numbers):
            owned = labels == outsider
            if np.count_nonzero(unlike & owned) <= STRANGE * np.count_nonzero(owned):
                labels[owned] = NOBODY
                self.numbers.remove(outsider)

    def _find_regions(self, surface: Surface, labels: np.ndarray, foreground: Foreground, agents: list[int]) -> None:
        """Find where each agent is. Bits of an outsider that are joined to another agent are that agent's."""
        owned = among(labels, agents)
        regions = regions_of(owned | (labels == NOBODY) & foreground.unlike, surface)
        pixels, count = ids_where(owned), int(regions.max()) + 1
        owners, theirs = labels.take(pixels), regions.take(pixels)
        self._reaching_in = np.bincount(regions.compress(border_of(surface)), minlength=count) > 0
        self.regions = regions * flags_at(np.bincount(theirs, minlength=count) > 0, regions)
        sizes = {owner: np.bincount(theirs.compress(owners == owner), minlength=count) for owner in sorted(agents)}
        sizes = {owner: counts for owner, counts in sizes.items() if counts.any()}
        for owner, counts in sizes.items():
            # What an agent leaves behind may be larger than the part of it that is still in view.
            large = self._reaching_in & (counts >= LARGE * surface.density)
            region = int((counts * large if large.any() else counts).argmax())
            self.places[owner] = Place(region, bool(self._reaching_in[region]))

        hosts = {self.places[owner].region: owner for owner in sorted(sizes, key=lambda owner: sizes[owner].max())}
        for outsider in [owner for owner in sizes if owner < NOBODY]:
            for region in hosts.keys() - {self.places[outsider].region}:
                labels[pixels[(owners == outsider) & (theirs == region)]] = hosts[region]

    def parts_apart(self, surface: Surface, labels: np.ndarray, agent: list[int]) -> Iterator[Part]:
        """The large regions of an agent's owners that are apart from the region in which it reaches in."""
        pixels = ids_where(among(labels, agent))
        regions = self.regions.take(pixels)
        sizes = np.bincount(regions, minlength=len(self._reaching_in))
        if not (sizes * self._reaching_in).any():
            return
        main = int((sizes * self._reaching_in).argmax())
        others = {place.region for owner, place in self.places.items() if owner not in agent}
        for region in set(np.flatnonzero(sizes >= 2 * SMALLEST * surface.density).tolist()) - others - {0, main}:
            part = pixels[regions == region]
            if _pixel_near(surface, part, pixels[regions == main], NEAR / 2) is None:
                yield Part(part, Place(region, bool(self._reaching_in[region])))

    def add(self, place: Place) -> int:
        """A new outsider's number."""
        self.places[number := self._new()] = place
        return number

    def _new(self) -> int:
        self.numbers.append(next(self._fresh))
        return self.numbers[-1]


def _nearest_agents(
    surface: Surface, labels: np.ndarray, outsiders: list[int], agents: list[int]
) -> Iterator[tuple[int, int]]:
    """Each of the outsiders, with the agent that is nearest to it in the image. It may have no depth."""
    for outsider in outsiders:
        if len(others := ids_where(among(labels, agents))):
            probes = _in_image(some_of(ids_where(labels == outsider), PROBES), surface)
            gaps, nearest = closest(_in_image(others, surface), probes)
            yield outsider, int(labels[others[nearest[gaps.argmin()]]])


def regions_of(flags: np.ndarray, surface: Surface) -> np.ndarray:
    """A number from 1 for the pixels of each connected region of flags, and 0 for the rest."""
    return cv2.connectedComponents(flags.reshape(surface.intrinsics.height, -1).view(np.uint8))[1].ravel()


def _in_image(pixels: np.ndarray, surface: Surface) -> np.ndarray:
    """Their rows and columns, as points."""
    return np.stack([*np.divmod(pixels, surface.intrinsics.width), 0 * pixels], axis=1).astype(np.float32)


def _pixel_near(surface: Surface, pixels: np.ndarray, others: np.ndarray, near: float) -> int | None:
    """The one of the `others` that is nearest to any of the `pixels`, if it is `near`. All have depth."""
    points = surface.pixels.points.take(some_of(pixels, PROBES), axis=0)
    gaps, nearest = closest(surface.pixels.points.take(others, axis=0), points)
    return int(others[nearest[gaps.argmin()]]) if gaps.min() < near * points[0, 2] else None
