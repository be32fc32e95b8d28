"""Owners spread from the cells that they are sure of, over surfaces that run on in depth and colour."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, Flags, FloatImage, FloatRows, Floats, Ids, Matrices, inlined, kernel
from ..bodies.background import FRONT, Comparison
from ..geometry.surface import STEEPEST_SLOPE, Lens, Surface, cell_of
from ..geometry.vectors import add, length, put, row, scale, squared_distance, sub, transform
from ..sensing.evidence import SEEN
from ..sensing.observation import Flow, flowed

TINT = 0.05  # difference of tint that costs as much as a step in depth that is nearly an edge
STEP = 0.05  # the cost of crossing one cell of smooth surface
BLIND_STEP = 0.4  # and one that has no depth, or a colour that the owner does not have
FARTHEST = 5.0  # cost at which a claim ends
CARRIED = 1.0  # the cost that a claim starts with if it rests on the last frame's, not on the model
MOVING = 1.0  # cells a frame
HUES, SHADES = 14, 8  # bins of a palette, along two axes of hue and one of brightness
FAMILIAR = 0.02  # share of an owner's colours that must be like one for it to be wholly its own
_LEVELS = np.log(np.arange(3 * 255 + 1) / 255 + 0.15)  # by the sum of a colour's bytes


class Looks(NamedTuple):
    tints: FloatRows
    bins: Ids  # in a palette


class Claims(NamedTuple):
    slots: Ids  # the row in `palettes` of each cell's owner; 0 is the scenery's, and -1 nobody's
    costs: Floats  # 0 where the model itself explains the cell
    depths: Floats  # a cell that has none takes its claimant's
    palettes: FloatRows  # how foreign each colour is to each owner, from 0 to 1


class Earlier(NamedTuple):
    """The last frame's cells that were not the scenery's."""

    cells: Ids
    slots: Ids  # that their owners now have; 0 if they have none, and -1 for cells that were nobody's
    points: FloatRows  # of all cells
    tints: FloatRows


def looks_of(colors: np.ndarray) -> Looks:
    looks = Looks(np.empty_like(colors), np.empty(len(colors), np.int32))
    _describe(colors, looks)
    return looks


def palette_of(bins: np.ndarray) -> np.ndarray:
    shares = np.zeros(HUES * HUES * SHADES, np.float32)
    _count_alike(bins, shares)
    return 1 - np.minimum(shares / np.float32(FAMILIAR * max(len(bins), 1)), 1)


@kernel
def _describe(colors: FloatRows, looks: Looks) -> None:
    for i in range(len(colors)):
        total = np.float64(colors[i, 0]) + colors[i, 1] + colors[i, 2] + 0.15
        level = _LEVELS[min(max(int(255 * (total - 0.15) + 0.5), 0), len(_LEVELS) - 1)]
        hue = scale(add(row(colors, i), (0.05, 0.05, 0.05)), 1 / total)
        put(looks.tints, i, 0, add(hue, (0.06 * level, 0.06 * level, 0.06 * level)))
        red, blue = min(max(int(hue[0] * 25) - 1, 1), HUES - 2), min(max(int(hue[2] * 25) - 1, 1), HUES - 2)
        looks.bins[i] = (red * HUES + blue) * SHADES + min(max(int(2.5 * level + 4.2), 1), SHADES - 2)


@kernel
def _count_alike(bins: Ids, counts: Floats) -> None:
    for own in bins:
        counts[own] += 1
        for away in (1, SHADES, SHADES * HUES):
            counts[own - away] += 0.3
            counts[own + away] += 0.3


@kernel
def carry_over(
    earlier: Earlier, flow: Flow, camera: Matrices, looks: Looks, claims: Claims, rows: FloatImage, moving: Flags
) -> int:
    """Owners claim the cells that theirs have flowed to, and what flowed from nobody's is flagged if it is `moving`.

    Returns how many claims there are. The first of `rows` and of `earlier.slots` get their points, shifts and slots.
    """
    count = 0
    for k, origin in enumerate(earlier.cells):
        then, slot = row(earlier.points, origin), earlier.slots[k]
        now, cell = flowed(flow, then)
        if cell < 0:
            continue
        still = transform(camera, 0, then)
        if slot < 0:
            ray, rest, start = scale(now, 1 / now[2]), scale(still, 1 / max(still[2], 1e-3)), scale(then, 1 / then[2])
            moving[cell] = length(sub(ray, rest)) > MOVING / flow.surface.lens.fx + length(sub(rest, start)) / 2
        elif (
            slot
            and claims.slots[cell]
            and squared_distance(row(looks.tints, cell), row(earlier.tints, origin)) < TINT**2
        ):
            claims.slots[cell] = earlier.slots[count] = slot
            claims.costs[cell] = CARRIED + (FARTHEST - 2 * CARRIED) * claims.palettes[slot, looks.bins[cell]]
            put(rows[0], count, 0, now)
            put(rows[1], count, 0, sub(now, still))
            count += 1
    return count


@kernel
def claim_seen(
    points: FloatRows, ids: Ids, verdicts: Bytes, captured: int, lens: Lens, slot: int, claims: Claims
) -> None:
    for i in ids:
        cell = cell_of(lens, row(points, i))
        if verdicts[i] == SEEN and cell >= 0 and (i < captured or claims.slots[cell] <= 0):  # else it may be a finger's
            claims.slots[cell], claims.costs[cell] = slot, 0


@inlined
def _claim(surface: Surface, looks: Looks, scenery: Comparison, claims: Claims, cell: int, other: int) -> None:
    slot, z = claims.slots[other], surface.range[cell]
    if claims.costs[other] + STEP >= claims.costs[cell] or (slot == 0 and (z == 0 or scenery.kinds[cell] == FRONT)):
        return
    cost = claims.costs[other] + STEP + BLIND_STEP * claims.palettes[slot, looks.bins[cell]]
    if z == 0:
        cost, z = cost + BLIND_STEP, claims.depths[other]
    else:
        step = (claims.depths[other] - z) * surface.lens.fx / (z * STEEPEST_SLOPE)
        cost += step * step * (2.0 if surface.range[other] > 0 else 0.2)
        cost += squared_distance(row(looks.tints, cell), row(looks.tints, other)) / TINT**2
    if cost < claims.costs[cell]:
        claims.slots[cell], claims.costs[cell], claims.depths[cell] = slot, cost, z


@kernel
def spread(surface: Surface, looks: Looks, scenery: Comparison, cells: Ids, claims: Claims) -> None:
    """Sweep down and up the open `cells` twice: near enough to the cheapest paths."""
    width, count = surface.lens.width, len(surface.range)
    for sweep in range(4):
        for k in range(len(cells)):
            cell, back = (cells[len(cells) - 1 - k], 1) if sweep % 2 else (cells[k], -1)
            if 0 <= cell % width + back < width:
                _claim(surface, looks, scenery, claims, cell, cell + back)
            if 0 <= cell + back * width < count:
                _claim(surface, looks, scenery, claims, cell, cell + back * width)


@kernel
def mark_firm(surface: Surface, cells: Ids, firm: Flags) -> None:
    """Flag those that have half of their neighbours at their own depth, which flying pixels have not."""
    width = surface.lens.width
    for cell in cells:
        z, alike = surface.cells.points[cell, 2], 0
        for away in (-1, 1, -width - 1, -width, -width + 1, width - 1, width, width + 1):
            if 0 <= cell + away < len(firm):
                alike += abs(surface.range[cell + away] - z) * surface.lens.fx < STEEPEST_SLOPE / 2 * z
        firm[cell] = alike >= 4 or (z > 0 and not surface.rim[cell])
