"""Every cell of a frame gets an owner: the scenery, a body, or an outsider that is not in the model."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import unchecked
from ..bodies.background import COVERED, FRONT, SAME, Comparison
from ..bodies.model import SCENERY
from ..geometry.neighbours import among, closest, ids_where, some_of, unique_pairs
from ..geometry.rigid import distances
from ..geometry.surface import STEEPEST_SLOPE, Surface
from ..sensing.evidence import Evidence
from ..sensing.observation import flow_in
from .claims import (
    CARRIED,
    FARTHEST,
    TINT,
    Claims,
    Earlier,
    Looks,
    carry_over,
    claim_seen,
    looks_of,
    mark_firm,
    palette_of,
    spread,
)
from .moment import Moment

NOBODY = -1  # outsiders count down from it
SMALLEST_OUTSIDER = 20  # moving cells that are not at an edge
STRANGE = 0.3  # share of an outsider that must differ in colour from the scenery that it hides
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
        self._firm_cells = self._firm_labels = self.labels
        self.outsiders: list[int] = []
        self._points = np.zeros((0, 3), np.float32)
        self.looks, self.flowed = looks_of(self._points), Flowed(self._points, self._points, self.labels)

    def update(
        self, moment: Moment, looks: Looks, evidence: Evidence, background: Comparison, camera: np.ndarray
    ) -> None:
        """`camera` is the scenery's motion in this frame."""
        surface, settled = moment.seen.surface, background.kinds == SAME
        reading = surface.cells.points[:, 2] > 0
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
        others = ids_where(reading & (self.labels != SCENERY))
        mark_firm(surface, others, self.firm)
        unowned = (self.labels == NOBODY) & self.firm & (background.kinds == FRONT)
        self._admit(surface, unowned, moving & self.strange, SMALLEST_OUTSIDER * moment.bodies.model.density)
        self._dismiss()
        self._firm_cells = others.compress(self.firm.take(others))
        self._firm_labels = self.labels.take(self._firm_cells)

    def cells_of(self, owners: Iterable[int]) -> np.ndarray:
        """The firm cells of these bodies and outsiders."""
        return self._firm_cells.compress(among(self._firm_labels, owners))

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
        cells = ids_where(self.labels != SCENERY)
        labels, slots = self.labels.take(cells), np.zeros(len(cells), np.int32)
        for label, heir in [*zip(names[1:], names[1:], strict=True), *moment.bodies.heirs.items()]:
            slots[labels == label] = names.index(heir) if heir in names else 0
        slots[labels == NOBODY] = -1
        rows, moving = np.empty((2, len(cells), 3), np.float32), np.zeros(len(claims.slots), bool)
        earlier = Earlier(cells, slots, self._points, self.looks.tints)
        count = carry_over(earlier, flow_in(moment.seen), camera[None], looks, claims, rows, moving)
        self.flowed = Flowed(rows[0, :count], rows[1, :count], np.array(names, np.int32).take(slots[:count]))
        return moving

    def _admit(self, surface: Surface, unowned: np.ndarray, moving: np.ndarray, fewest: float) -> None:
        """What moves in front of the scenery, and has no owner, is an outsider or a part of one."""
        if np.count_nonzero(unowned & moving) < fewest:
            return
        blobs = cv2.connectedComponents(unowned.reshape(surface.lens.height, -1).view(np.uint8))[1].ravel()
        for blob in np.flatnonzero(np.bincount(blobs[moving & unowned]) >= fewest):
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
        unchecked(claim_seen)(model.now.points, body.ids, evidence.verdicts, model.captured, lens, slot, claims)
