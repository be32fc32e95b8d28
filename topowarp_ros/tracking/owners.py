"""Every cell of a frame gets an owner: the scenery, a body, or an outsider that is not in the model."""

import itertools
from collections.abc import Iterable

import cv2
import numpy as np

from ..base.kernels import Flags, FloatRows, IdRows, Ids, inlined, kernel, unchecked
from ..bodies.background import COVERED, FRONT, Comparison
from ..bodies.model import SCENERY
from ..geometry.neighbours import among, closest, ids_where, some_of
from ..geometry.surface import STEEPEST_SLOPE, Surface
from ..geometry.vectors import row, squared_distance
from ..sensing.evidence import Evidence
from ..sensing.observation import flow_in
from .claims import CARRIED, TINT, Claims, Earlier, Flowed, carry_over, claim_seen, open_claims, place_of, spread
from .looks import BINS, Looks, looks_of, paint_bins, paint_points
from .moment import Moment

NOBODY = -1  # outsiders count down from it
SMALLEST_OUTSIDER = 20  # moving cells that are not at an edge
STRANGE = 0.3  # share of an outsider that must differ in colour from the scenery that it hides
NEAR = 0.05  # of the depth; what appears this near an outsider is a part of it
PALETTE = 400  # colours that stand for an owner's


class Owners:
    def __init__(self) -> None:
        self._numbers = itertools.count(NOBODY - 1, -1)
        self.labels, self.costs = np.zeros(0, np.int32), np.zeros(0, np.float32)
        self.strange = self.blind = self.firm = np.zeros(0, bool)
        self._firm_cells = self._firm_labels = self.labels
        self.outsiders: list[int] = []
        self._bodies: list[int] = []
        self._points = np.zeros((0, 3), np.float32)
        self.looks, self.flowed = looks_of(self._points), Flowed(self._points, self._points, self.labels)

    def update(
        self, moment: Moment, looks: Looks, evidence: Evidence, background: Comparison, camera: np.ndarray
    ) -> None:
        """`camera` is the scenery's motion in this frame."""
        surface, self._bodies = moment.seen.surface, [body.number for body in moment.bodies]
        names = np.array([SCENERY, *self._bodies, *self.outsiders, NOBODY], np.int32)  # by slot
        claims, cells = open_claims(surface, background, self._palettes(moment)), np.empty(len(surface.range), np.int32)
        moving = self._carry_over(moment, camera, looks, names, claims)
        _claim_seen(moment, evidence, claims)
        unchecked(spread)(surface, looks, background, cells, claims)

        self.labels, self.costs, self.looks, self._points = claims.slots, claims.costs, looks, surface.cells.points
        self.strange, self.firm = background.strange.copy(), np.zeros(len(cells), bool)
        self._firm_cells = cells[: unchecked(_label)(surface, names, self.labels, self.strange, self.firm, cells)]
        self.blind = background.kinds == COVERED
        unowned = (self.labels == NOBODY) & self.firm & (background.kinds == FRONT)
        self._admit(surface, unowned, moving & self.strange, SMALLEST_OUTSIDER * surface.density)
        self._dismiss()
        self._firm_labels = self.labels.take(self._firm_cells)

    def cells_of(self, owners: Iterable[int]) -> np.ndarray:
        """The firm cells of these bodies and outsiders."""
        return self._firm_cells.compress(among(self._firm_labels, owners))

    def smooth_borders(self, surface: Surface, length: int) -> list[tuple[int, int]]:
        """The pairs of owners that meet along so many cells, mostly with no edge in depth or colour."""
        owners = sorted(self._bodies + self.outsiders)
        meeting, smooth = np.zeros((2, len(owners), len(owners)), np.int32)
        unchecked(_count_borders)(surface, self.looks.tints, self.labels, np.array(owners, np.int32), meeting, smooth)
        pairs = zip(*((smooth >= length) & (smooth > 0.6 * meeting)).nonzero(), strict=True)
        return [(owners[a], owners[b]) for a, b in pairs]

    def _palettes(self, moment: Moment) -> np.ndarray:
        """A body's colours are the model's, so that what it claims by mistake does not become its own."""
        palettes = np.zeros((1 + len(self._bodies) + len(self.outsiders), BINS), np.float32)
        colors, bins = moment.bodies.model.now.colors, np.empty(PALETTE, np.int32)
        for slot, body in enumerate(moment.bodies, 1):
            paint_points(colors, some_of(body.ids, PALETTE), bins, palettes[slot])
        for slot, outsider in enumerate(self.outsiders, 1 + len(self._bodies)):
            paint_bins(some_of(self.looks.bins.compress(self.labels == outsider), PALETTE), palettes[slot])
        return palettes

    def _carry_over(
        self, moment: Moment, camera: np.ndarray, looks: Looks, names: np.ndarray, claims: Claims
    ) -> np.ndarray:
        """Let the last frame's owners claim where their cells have flowed. Returns flags on the cells that move."""
        slots = {name: slot for slot, name in enumerate(names.tolist())} | {NOBODY: -1}
        slots |= {ended: slots.get(heir, 0) for ended, heir in moment.bodies.heirs.items()}
        cells, moving = ids_where(self.labels != SCENERY), np.zeros(len(claims.slots), bool)
        tables = np.array(list(slots), np.int32), np.array([*slots.values(), 0], np.int32)
        earlier = Earlier(cells, self.labels, self._points, self.looks.tints, *tables)
        points, shifts = np.empty((2, len(cells), 3), np.float32)
        carried = Flowed(points, shifts, np.empty_like(cells))
        count = unchecked(carry_over)(earlier, flow_in(moment.seen), camera[None], looks, claims, carried, moving)
        self.flowed = Flowed(points[:count], shifts[:count], names.take(carried.owners[:count]))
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
        for outsider in gone:
            self.labels[self.labels == outsider] = NOBODY
            self.outsiders.remove(outsider)


def _claim_seen(moment: Moment, evidence: Evidence, claims: Claims) -> None:
    """Where the frame bears a body's point out, the cell is that body's. The best fitted bodies come last, and win."""
    model, lens = moment.bodies.model, moment.seen.surface.lens
    for slot, body in sorted(enumerate(moment.bodies, 1), key=lambda pair: pair[1].quality):
        unchecked(claim_seen)(model.now.points, body.ids, evidence.verdicts, model.captured, lens, slot, claims)


@kernel
def _label(surface: Surface, names: Ids, slots: Ids, strange: Flags, firm: Flags, cells: Ids) -> int:
    """Turn `slots` into labels; a cell with no reading is nobody's, and not `strange`.

    Those that are not the scenery's are flagged if they are `firm`, and listed in `cells`. Returns how many.
    """
    count = 0
    for cell in range(len(slots)):
        if surface.cells.points[cell, 2] <= 0:
            slots[cell], strange[cell] = NOBODY, False
        elif slots[cell]:
            slots[cell], firm[cell], cells[count] = names[slots[cell]], _is_firm(surface, cell), cell
            count += firm[cell]
    return count


@inlined
def _is_firm(surface: Surface, cell: int) -> bool:
    """A cell at an edge must have half of its neighbours at its own depth, which a flying pixel has not."""
    if not surface.rim[cell]:
        return True
    width, z, alike = surface.lens.width, surface.range[cell], 0
    for away in (-1, 1, -width - 1, -width, -width + 1, width - 1, width, width + 1):
        if 0 <= cell + away < len(surface.range):
            alike += abs(surface.range[cell + away] - z) * surface.lens.fx < STEEPEST_SLOPE / 2 * z * surface.grain
    return alike >= 4


@kernel
def _count_borders(
    surface: Surface, tints: FloatRows, labels: Ids, owners: Ids, meeting: IdRows, smooth: IdRows
) -> None:
    """By pair of `owners`, the lower first: their neighbouring cells, and those with no edge between."""
    for step in (1, surface.lens.width):
        for a in range(len(labels) - step):
            b, z = a + step, surface.range[a]
            if labels[a] == labels[b]:
                continue
            first, second = place_of(labels[a], owners, -1), place_of(labels[b], owners, -1)
            if min(first, second) >= 0:
                pair = min(first, second), max(first, second)
                level = abs(z - surface.range[b]) * surface.lens.fx < STEEPEST_SLOPE * z
                meeting[pair] += 1
                smooth[pair] += level and squared_distance(row(tints, a), row(tints, b)) < TINT**2
