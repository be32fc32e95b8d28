"""Owners spread from the cells that they are sure of, over surfaces that run on in depth and colour."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, Flags, FloatRows, Floats, Ids, Matrices, inlined, kernel, unchecked
from ..bodies.background import FRONT, SAME, Comparison
from ..geometry.surface import STEEPEST_SLOPE, Lens, Surface, cell_of
from ..geometry.vectors import length, put, row, scale, squared_distance, sub, transform
from ..sensing.evidence import SEEN
from ..sensing.observation import Flow, flowed
from .looks import Looks

TINT = 0.05  # difference of tint that costs as much as a step in depth that is nearly an edge
STEP = 0.05  # the cost of crossing one cell of smooth surface
BLIND_STEP = 0.4  # and one that has no depth, or a colour that the owner does not have
FARTHEST = 5.0  # cost at which a claim ends
CARRIED = 1.0  # the cost that a claim starts with if it rests on the last frame's, not on the model
MOVING = 1.0  # cells a frame


class Claims(NamedTuple):
    slots: Ids  # the row in `palettes` of each cell's owner; 0 is the scenery's, and -1 nobody's
    costs: Floats  # 0 where the model itself explains the cell
    depths: Floats  # a cell that has none takes its claimant's
    palettes: FloatRows  # how foreign each colour is to each owner, from 0 to 1


class Earlier(NamedTuple):
    """The last frame."""

    cells: Ids  # that were not the scenery's
    labels: Ids  # of all cells
    points: FloatRows
    tints: FloatRows
    owners: Ids  # the labels that go on
    slots: Ids  # that those now have: -1 for nobody's, and a last 0 for the others


class Flowed(NamedTuple):
    """The cells of bodies and outsiders that the flow has carried onto this frame."""

    points: FloatRows
    shifts: FloatRows  # since the last frame, against the scenery
    owners: Ids


def open_claims(surface: Surface, scenery: Comparison, palettes: np.ndarray) -> Claims:
    """The scenery has the cells that lie at its depth, and nobody the others."""
    count = len(surface.range)
    claims = Claims(np.empty(count, np.int32), np.empty(count, np.float32), surface.range.copy(), palettes)
    unchecked(_claim_scenery)(scenery.kinds, claims)
    return claims


@kernel
def _claim_scenery(kinds: Bytes, claims: Claims) -> None:
    for cell in range(len(kinds)):
        claims.slots[cell], claims.costs[cell] = (0, 0.0) if kinds[cell] == SAME else (-1, FARTHEST)


@inlined
def place_of(label: int, labels: np.ndarray, likely: int) -> int:
    """Its index in a short list, or -1. Neighbouring cells mostly have one owner, whose index is then `likely`."""
    if likely >= 0 and labels[likely] == label:
        return likely
    for k in range(len(labels)):
        if labels[k] == label:
            return k
    return -1


@kernel
def carry_over(
    earlier: Earlier, flow: Flow, camera: Matrices, looks: Looks, claims: Claims, carried: Flowed, moving: Flags
) -> int:
    """Owners claim the cells that theirs have flowed to, and what flowed from nobody's is flagged if it is `moving`.

    Returns how many claims there are. The first rows of `carried` get them, with slots for owners.
    """
    count = place = 0
    for origin in earlier.cells:
        place = place_of(earlier.labels[origin], earlier.owners, place)
        then, slot = row(earlier.points, origin), earlier.slots[place]
        now, cell = flowed(flow, then)
        if cell < 0:
            continue
        still = transform(camera, 0, then)
        if slot < 0:
            ray, rest, start = scale(now, 1 / now[2]), scale(still, 1 / max(still[2], 1e-3)), scale(then, 1 / then[2])
            moving[cell] = (
                length(sub(ray, rest))
                > MOVING * flow.surface.grain / flow.surface.lens.fx + length(sub(rest, start)) / 2
            )
        elif (
            slot
            and claims.slots[cell]
            and squared_distance(row(looks.tints, cell), row(earlier.tints, origin)) < TINT**2
        ):
            claims.slots[cell] = carried.owners[count] = slot
            claims.costs[cell] = CARRIED + (FARTHEST - 2 * CARRIED) * claims.palettes[slot, looks.bins[cell]]
            put(carried.points, count, 0, now)
            put(carried.shifts, count, 0, sub(now, still))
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
    slot, z, plain, blind = claims.slots[other], surface.range[cell], STEP / surface.grain, BLIND_STEP / surface.grain
    if claims.costs[other] + plain >= claims.costs[cell] or (slot == 0 and (z == 0 or scenery.kinds[cell] == FRONT)):
        return
    cost = claims.costs[other] + plain + blind * claims.palettes[slot, looks.bins[cell]]
    if z == 0:
        cost, z = cost + blind, claims.depths[other]
    else:
        step = (claims.depths[other] - z) * surface.lens.fx / (z * STEEPEST_SLOPE * surface.grain)
        cost += step * step * (2.0 if surface.range[other] > 0 else 0.2)
        cost += squared_distance(row(looks.tints, cell), row(looks.tints, other)) / TINT**2
    if cost < claims.costs[cell]:
        claims.slots[cell], claims.costs[cell], claims.depths[cell] = slot, cost, z


@kernel
def spread(surface: Surface, looks: Looks, scenery: Comparison, cells: Ids, claims: Claims) -> None:
    """Sweep down and up the open cells twice: near enough to the cheapest paths. `cells` is scratch."""
    width, count, unsettled = surface.lens.width, len(surface.range), 0
    for cell in range(count):
        cells[unsettled] = cell
        unsettled += claims.costs[cell] > 0 and (surface.cells.points[cell, 2] > 0 or scenery.strange[cell])
    for sweep in range(4):
        for k in range(unsettled):
            cell, back = (cells[unsettled - 1 - k], 1) if sweep % 2 else (cells[k], -1)
            if 0 <= cell % width + back < width:
                _claim(surface, looks, scenery, claims, cell, cell + back)
            if 0 <= cell + back * width < count:
                _claim(surface, looks, scenery, claims, cell, cell + back * width)
