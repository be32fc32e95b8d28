"""How close two surfaces come, where, and how much of that gap the camera sees to be empty."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Floats, inlined, kernel
from ..geometry.neighbours import closest, some_of
from ..geometry.surface import Lens, Surface, cell_of, cells_of
from ..geometry.vectors import Vector, add, measure_extent, put, ranked, row, scale, sub

MOST_POINTS = 400
STRAYS = 3  # nearest points that do not count, as flying pixels touch nothing
PROBES = 12  # of the nearest pairs of points, between which the depth image is read
BLIND = 3  # cells without depth across which two surfaces may be joined
STEPS = 5  # readings between two points


class Gap(NamedTuple):
    width: float  # between the surfaces as far as they are known
    free: float  # the least that it may be: what lies between may have no depth, or be a part that is not known
    site: np.ndarray  # (K, 3): the points at which it is about that narrow
    seen: bool = False  # `free` was read from the depth image
    across: np.ndarray | None = None  # the direction from the second surface to the first


class Sight(NamedTuple):
    lens: Lens
    range: Floats
    tolerance: float  # as a share of the depth


NO_POINTS = np.zeros((0, 3), np.float32)
FAR = Gap(np.inf, np.inf, NO_POINTS)


def gap_between(first: np.ndarray, second: np.ndarray, reach: float, sight: Sight | None = None) -> Gap:
    mine, theirs = np.empty_like(first), np.empty_like(second)
    counts = _keep_near(first, second, float(reach), np.empty((3, 3)), mine, theirs)
    if min(counts) <= STRAYS:
        return FAR
    first, second = mine[: counts[0]], theirs[: counts[1]]
    side = 1 if len(first) <= len(second) else -1
    first, second = (first, second)[::side]
    first = some_of(first, MOST_POINTS)
    widths, nearest = closest(second, first)
    second = second.take(nearest, axis=0)
    gap = narrowest(widths, (first + second) / 2, reach)
    if gap is FAR or sight is None:
        return gap
    probes = widths.argsort(kind="stable")[:PROBES]
    first, second = first.take(probes, axis=0), second.take(probes, axis=0)
    across = side * (first - second).sum(axis=0)
    across /= math.hypot(*across.tolist()) + 1e-12
    return Gap(gap.width, gap.width * _empty_share(first, second, sight), gap.site, True, across)


def overlap_in_view(first: np.ndarray, second: np.ndarray, surface: Surface) -> bool:
    """Whether the camera has no reading between two surfaces."""
    lens, around = surface.lens, np.ones((3, 3), np.uint8)
    covered = np.zeros(len(surface.range) + 1, np.uint8)
    covered[cells_of(lens, first)] = 1
    grown, blind = covered[:-1].reshape(lens.height, -1), surface.range.reshape(lens.height, -1) <= 0
    for _ in range(BLIND):
        grown[blind] = cv2.dilate(grown, around)[blind]
    return bool(np.count_nonzero(np.append(cv2.dilate(grown, around), 0).take(cells_of(lens, second))) > STRAYS)


def narrowest(widths: np.ndarray, places: np.ndarray, reach: float) -> Gap:
    if len(widths) <= STRAYS:
        return FAR
    width = max(ranked(widths, STRAYS), 0.0)
    return Gap(width, width, places.compress(widths <= width + reach / 8, axis=0)) if width < reach else FAR


@kernel
def _keep_near(
    first: FloatRows, second: FloatRows, reach: float, extent: DoubleRows, mine: FloatRows, theirs: FloatRows
) -> tuple[int, int]:
    """Keep the points of each that are within reach of the other's box. Returns how many."""
    measure_extent(second, extent)
    count = _keep_inside(first, row(extent, 1), row(extent, 2), reach, mine)
    if not count:
        return 0, 0
    measure_extent(mine[:count], extent)
    return count, _keep_inside(second, row(extent, 1), row(extent, 2), reach, theirs)


@inlined
def _keep_inside(points: np.ndarray, low: Vector, high: Vector, margin: float, kept: np.ndarray) -> int:
    count = 0
    for i in range(len(points)):
        put(kept, count, 0, row(points, i))
        count += min(min(sub(row(points, i), low)), min(sub(high, row(points, i)))) > -margin
    return count


@kernel
def _empty_share(first: FloatRows, second: FloatRows, sight: Sight) -> float:
    """Of the places between pairs of points, those that have a reading and are not on the surface that it shows."""
    empty = 0
    for i in range(len(first)):
        for step in range(STEPS):
            p = add(row(first, i), scale(sub(row(second, i), row(first, i)), 0.25 + 0.5 * step / (STEPS - 1)))
            cell = cell_of(sight.lens, p)
            empty += cell >= 0 and sight.range[cell] > 0 and abs(sight.range[cell] / p[2] - 1) > sight.tolerance
    return empty / (STEPS * len(first))
