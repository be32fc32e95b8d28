"""Every cell of a frame gets an owner: the scenery, a body, or an outsider that is not in the model."""

import itertools
from typing import NamedTuple

import cv2
import numpy as np

from ..bodies.background import COVERED, FRONT, SAME, Comparison
from ..bodies.model import SCENERY
from ..geometry.neighbours import among, closest, ids_where, unique_pairs
from ..geometry.rigid import distances, posed
from ..geometry.surface import STEEPEST_SLOPE, Surface, cells_of
from ..sensing.evidence import SEEN, Evidence
from ..sensing.observation import along_flow
from .claims import FARTHEST, TINT, Claims, Looks, looks_of, mark_firm, palette_of, spread
from .moment import Moment, some_of

NOBODY = -1  # outsiders count down from it
CARRIED = 1.0  # the cost that a claim starts with if it rests on the last frame's, not on the model
SMALLEST_OUTSIDER = 20  # moving cells that are not at an edge
STRANGE = 0.3  # share of an outsider that must differ in colour from the scenery that it hides
MOVING = 1.0  # cells a frame
NEAR = 0.05  # of the depth; what appears this near an outsider is a part of it
PALETTE = 400  # colours that stand for an owner's


class Flowed(NamedTuple):
    """The cells of bodies and outsiders that the flow has carried onto this frame."""

    points: np.ndarray
    shifts: np.ndarray  # since the last frame, against the scenery
    owners: np.ndarray


class Owners:
    def __init__(self) -> None:
        self._numbers = itertools.count(NOBODY - 1, -1)
        self.labels, self.costs = np.zeros(0, np.int32), np.zeros(0, np.float32)
        self.strange = self.blind = self.firm = np.zeros(0, bool)
        self.outsiders: list[int] = []
        self._points = np.zeros((0, 3), np.float32)
        self.looks, self.flowed = looks_of(self._points), Flowed(self._points, self._points, self.labels)

    def update(self, moment: Moment, evidence: Evidence, background: Comparison, camera: np.ndarray) -> None:
        """`camera` is the scenery's motion in this frame."""
        surface, settled = moment.seen.surface, background.kinds == SAME
        looks, reading = looks_of(surface.cells.colors), surface.cells.points[:, 2] > 0
        names = [SCENERY, *(body.number for body in moment.bodies), *self.outsiders]
        costs = np.float32(FARTHEST) * ~settled
        claims = Claims(settled.astype(np.int32) - 1, costs, surface.range.copy(), self._palettes(moment))
        moving = self._carry_over(moment, camera, looks, names, claims)
        _claim_seen(moment, evidence, claims)
        unsettled = ids_where((claims.costs > 0) & (reading | background.strange))
        spread(surface, looks, background, unsettled, claims)

        self.labels = np.array([*names, NOBODY], np.int32).take(np.where(reading, claims.slots, -1))
        self.costs, self.looks, self._points = claims.costs, looks, surface.cells.points
        self.strange, self.firm = background.strange & reading, np.zeros(len(reading), bool)
        self.blind = background.kinds == COVERED
        mark_firm(surface, ids_where(reading & (self.labels != SCENERY)), self.firm)
        self._admit(surface, (self.labels == NOBODY) & self.firm & (background.kinds == FRONT), moving & self.strange)
        self._dismiss()

    def smooth_borders(self, surface: Surface, length: int) -> list[tuple[int, int]]:
        """The pairs of owners that meet along so many cells, mostly with no edge in depth or colour."""
        owned, width = (self.labels > SCENERY) | (self.labels < NOBODY), surface.lens.width
        first = [ids_where(owned[k:] & owned[:-k] & (self.labels[k:] != self.labels[:-k])) for k in (1, width)]
        a, b = np.concatenate(first), np.concatenate([first[0] + 1, first[1] + width])
        smooth = np.abs(surface.range[a] - surface.range[b]) * surface.lens.fx < STEEPEST_SLOPE * surface.range[a]
        smooth &= distances(self.looks.tints[a], self.looks.tints[b]) < TINT
        lowest = min(self.outsiders, default=0)
        pairs, rows = unique_pairs(self.labels[a] - lowest, self.labels[b] - lowest)
        runs = np.bincount(rows, smooth, len(pairs))
        return (pairs[(runs >= length) & (runs > 0.6 * np.bincount(rows, minlength=len(pairs)))] + lowest).tolist()

    def _palettes(self, moment: Moment) -> np.ndarray:
        """A body's colours are the model's, so that what it claims by mistake does not become its own."""
        colors = moment.bodies.model.now.colors
        bins = [looks_of(colors.take(some_of(body.ids, PALETTE), axis=0)).bins for body in moment.bodies]
        bins += [some_of(self.looks.bins[self.labels == outsider], PALETTE) for outsider in self.outsiders]
        return np.array([0 * palette_of(self.looks.bins[:0]), *map(palette_of, bins)])

    def _carry_over(
        self, moment: Moment, camera: np.ndarray, looks: Looks, names: list[int], claims: Claims
    ) -> np.ndarray:
        """Let the last frame's owners claim where their cells have flowed. Returns flags on the cells that move."""
        lens = moment.seen.surface.lens
        earlier = ids_where((self.labels != SCENERY) & (self._points[:, 2] > 0))
        targets, landed = along_flow(self._points.take(earlier, axis=0), moment.seen)
        earlier, targets = earlier[landed], targets.compress(landed, axis=0)
        cells, labels, slots = cells_of(lens, targets), self.labels.take(earlier), np.zeros(len(earlier), np.int32)
        for label, heir in [*zip(names, names, strict=True), *moment.bodies.heirs.items()]:
            slots[labels == label] = names.index(heir) if heir in names else 0
        alike = distances(looks.tints.take(cells, axis=0), self.looks.tints.take(earlier, axis=0)) < TINT
        kept = alike & (slots > 0) & (claims.slots.take(cells) < 0)
        claimed, slots = cells[kept], slots[kept]
        claims.slots[claimed] = slots
        claims.costs[claimed] = CARRIED + (FARTHEST - 2 * CARRIED) * claims.palettes[slots, looks.bins.take(claimed)]

        now, then = targets.compress(kept, axis=0), self._points.take(earlier[kept], axis=0)
        self.flowed = Flowed(now, now - posed(camera, then), np.array(names, np.int32).take(slots))

        moving, unowned = np.zeros(len(claims.slots), bool), labels == NOBODY
        then, now = self._points.take(earlier[unowned], axis=0), targets.compress(unowned, axis=0)
        rays = [points / np.maximum(points[:, 2:], 1e-3) for points in (now, posed(camera, then), then)]
        moving[cells[unowned]] = distances(rays[0], rays[1]) > MOVING / lens.fx + distances(rays[1], rays[2]) / 2
        return moving

    def _admit(self, surface: Surface, unowned: np.ndarray, moving: np.ndarray) -> None:
        """What moves in front of the scenery, and has no owner, is an outsider or a part of one."""
        if np.count_nonzero(unowned & moving) < SMALLEST_OUTSIDER:
            return
        blobs = cv2.connectedComponents(unowned.reshape(surface.lens.height, -1).view(np.uint8))[1].ravel()
        for blob in np.flatnonzero(np.bincount(blobs[moving & unowned]) >= SMALLEST_OUTSIDER):
            cells, others = ids_where(blobs == blob), ids_where((self.labels < NOBODY) & self.firm)
            points = self._points.take(some_of(cells, 100), axis=0)
            gaps, nearest = closest(self._points.take(others, axis=0), points)
            if gaps.min() < NEAR * points[0, 2]:
                self.labels[cells] = self.labels[others[nearest[gaps.argmin()]]]
            else:
                self.labels[cells] = number = next(self._numbers)
                self.outsiders.append(number)
            self.costs[cells] = CARRIED

    def _dismiss(self) -> None:
        """An outsider that has gone, or looks like the scenery behind it, is none."""
        gone = [
            outsider
            for outsider in self.outsiders
            if np.count_nonzero(self.strange[owned := self.labels == outsider]) <= STRANGE * np.count_nonzero(owned)
        ]
        self.labels[among(self.labels, gone)] = NOBODY
        self.outsiders = [outsider for outsider in self.outsiders if outsider not in gone]


def _claim_seen(moment: Moment, evidence: Evidence, claims: Claims) -> None:
    """Where the frame bears a body's point out, the cell is that body's. The best fitted bodies come last, and win."""
    model, lens = moment.bodies.model, moment.seen.surface.lens
    for slot, body in sorted(enumerate(moment.bodies, 1), key=lambda pair: pair[1].quality):
        ids = body.ids[evidence.verdicts.take(body.ids) == SEEN]
        cells = cells_of(lens, model.now.points.take(ids, axis=0))
        cells = cells[(ids < model.captured) | (claims.slots.take(cells) <= 0)]  # a learnt point may be a finger's
        claims.slots[cells], claims.costs[cells] = slot, 0
