"""Every cell of a frame gets an owner: the scenery, a body, or an outsider that is not in the model."""

import itertools
import math
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import Bytes, FloatRows, Floats, Ids, inlined, kernel
from ..bodies.background import FRONT, SAME, Comparison
from ..bodies.model import SCENERY
from ..geometry.neighbours import ids_where, unique_pairs
from ..geometry.rigid import distances, posed
from ..geometry.surface import STEEPEST_SLOPE, Surface, cells_of
from ..geometry.vectors import add, put, row, scale, squared_distance
from ..sensing.evidence import SEEN, Evidence
from ..sensing.observation import along_flow
from .moment import Moment

NOBODY = -1  # outsiders count down from it
TINT = 0.05  # difference of tint that costs as much as a step in depth that is nearly an edge
STEP = 0.05  # the cost of crossing one cell of smooth surface
CARRIED = 1.0  # the cost that a claim starts with if it rests on the last frame's, not on the model
FARTHEST = 5.0  # cost at which a claim ends
SMALLEST_OUTSIDER = 20  # moving cells that are not at an edge
STRANGE = 0.3  # share of an outsider that must differ in colour from the scenery that it hides
MOVING = 1.0  # cells a frame


class Claims(NamedTuple):
    labels: Ids
    costs: Floats  # 0 where the model itself explains the cell


class Owners:
    def __init__(self) -> None:
        self._numbers = itertools.count(NOBODY - 1, -1)
        self.labels, self.costs = np.zeros(0, np.int32), np.zeros(0, np.float32)
        self.strange = np.zeros(0, bool)
        self._points = self._tints = np.zeros((0, 3), np.float32)

    def update(self, moment: Moment, evidence: Evidence, background: Comparison, camera: np.ndarray) -> None:
        """`camera` is the scenery's motion in this frame."""
        surface, model, lens = moment.seen.surface, moment.bodies.model, moment.seen.surface.lens
        points, settled = surface.cells.points, background.kinds == SAME
        tint = np.empty_like(points)
        _tint(surface.cells.colors, tint)
        claims = Claims(np.where(settled, SCENERY, NOBODY).astype(np.int32), np.where(settled, 0, np.float32(FARTHEST)))

        earlier = ids_where((self.labels != SCENERY) & (self._points[:, 2] > 0))
        targets, landed = along_flow(self._points.take(earlier, axis=0), moment.seen)
        cells, earlier, targets = cells_of(lens, targets)[landed], earlier[landed], targets[landed]
        names = self._heirs(moment, self.labels[earlier])
        kept = ~settled[cells] & (names != NOBODY) & (distances(tint[cells], self._tints[earlier]) < TINT)
        claims.labels[cells[kept]], claims.costs[cells[kept]] = names[kept], CARRIED
        moving, resting = np.zeros(len(points), bool), posed(camera, self._points[earlier])
        rays = [values / np.maximum(values[:, 2:], 1e-3) for values in (targets, resting, self._points[earlier])]
        moving[cells] = distances(rays[0], rays[1]) > MOVING / lens.fx + distances(rays[1], rays[2]) / 2

        ids = ids_where((evidence.verdicts == SEEN) & (model.body_of.take(model.homes) != SCENERY) & model.used)
        ids = ids[np.argsort(evidence.scores[ids], kind="stable")]  # the best claim on a cell is written last
        cells = cells_of(lens, model.now.points.take(ids, axis=0))
        free = (ids < model.captured) | (claims.labels[cells] == NOBODY) | (claims.labels[cells] == SCENERY)
        ids, cells = ids[free], cells[free]  # a learnt point may be a finger's
        claims.labels[cells], claims.costs[cells] = model.body_of[model.homes[ids]], 0
        _spread(surface, tint, background.kinds, claims)

        unowned = (claims.labels == NOBODY) & (points[:, 2] > 0) & (background.kinds == FRONT) & ~surface.rim
        moving &= background.strange
        if (unowned & moving).sum() >= SMALLEST_OUTSIDER:
            blobs = cv2.connectedComponents(unowned.reshape(lens.height, -1).view(np.uint8), connectivity=4)[1].ravel()
            for blob in np.flatnonzero(np.bincount(blobs, moving & unowned) >= SMALLEST_OUTSIDER):
                claims.labels[blobs == blob], claims.costs[blobs == blob] = next(self._numbers), CARRIED
        outside = ids_where(claims.labels < NOBODY)
        names, rows = np.unique(claims.labels[outside], return_inverse=True)
        faded = np.bincount(rows, background.strange[outside] - STRANGE, len(names)) < 0
        claims.labels[outside[faded[rows]]], self.strange = NOBODY, background.strange
        (self.labels, self.costs), self._points, self._tints = claims, points, tint

    def smooth_borders(self, surface: Surface, length: int) -> list[tuple[int, int]]:
        """The pairs of owners that meet along so many cells, mostly with no edge in depth or colour."""
        owned, width = (self.labels > SCENERY) | (self.labels < NOBODY), surface.lens.width
        first = [ids_where(owned[k:] & owned[:-k] & (self.labels[k:] != self.labels[:-k])) for k in (1, width)]
        a, b = np.r_[first[0], first[1]], np.r_[first[0] + 1, first[1] + width]
        smooth = np.abs(surface.range[a] - surface.range[b]) * surface.lens.fx < STEEPEST_SLOPE * surface.range[a]
        smooth &= distances(self._tints[a], self._tints[b]) < TINT
        lowest = int(self.labels.min())
        pairs, rows = unique_pairs(self.labels[a] - lowest, self.labels[b] - lowest)
        runs = np.bincount(rows, smooth, len(pairs))
        return (pairs[(runs >= length) & (runs > 0.6 * np.bincount(rows, minlength=len(pairs)))] + lowest).tolist()

    def _heirs(self, moment: Moment, names: np.ndarray) -> np.ndarray:
        for ended, heir in moment.bodies.heirs.items():
            names[names == ended] = NOBODY if heir == SCENERY else heir
        return names


@inlined
def _claim(surface: Surface, tint: np.ndarray, kinds: np.ndarray, claims: Claims, cell: int, other: int) -> None:
    """Let a neighbour's owner claim a cell, if the surface runs on in depth and colour."""
    label, z = claims.labels[other], surface.range[cell]
    if claims.costs[other] + STEP < claims.costs[cell] and not (label == SCENERY and kinds[cell] == FRONT):
        step = (surface.range[other] - z) * surface.lens.fx / (z * STEEPEST_SLOPE)
        cost = (
            claims.costs[other] + STEP + 2 * step * step + squared_distance(row(tint, cell), row(tint, other)) / TINT**2
        )
        if cost < claims.costs[cell]:
            claims.labels[cell], claims.costs[cell] = label, cost


@kernel
def _spread(surface: Surface, tint: FloatRows, kinds: Bytes, claims: Claims) -> None:
    """Sweep down and up the image twice: near enough to the cheapest paths."""
    width, count = surface.lens.width, len(kinds)
    for sweep in range(4):
        for k in range(count):
            cell, back = (count - 1 - k, 1) if sweep % 2 else (k, -1)
            if claims.costs[cell] > 0 and surface.cells.points[cell, 2] > 0:
                if 0 <= cell % width + back < width:
                    _claim(surface, tint, kinds, claims, cell, cell + back)
                if 0 <= cell + back * width < count:
                    _claim(surface, tint, kinds, claims, cell, cell + back * width)


@kernel
def _tint(colors: FloatRows, tints: FloatRows) -> None:
    for i in range(len(colors)):
        total = np.float64(colors[i, 0]) + colors[i, 1] + colors[i, 2] + 0.15
        shade = 0.05 / total + 0.06 * math.log(np.float32(total))
        put(tints, i, 0, add(scale(row(colors, i), 1 / total), (shade, shade, shade)))
