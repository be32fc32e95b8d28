"""Colours with little regard to shading, and palettes that say how foreign a colour is to an owner."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import FloatRows, Floats, Ids, inlined, kernel
from ..geometry.vectors import Vector, add, put, row, scale

HUES, SHADES = 14, 8  # bins of a palette, along two axes of hue and one of brightness
BINS = HUES * HUES * SHADES
FAMILIAR = 0.02  # share of an owner's colours that must be like one for it to be wholly its own
_LEVELS = np.log(np.arange(3 * 255 + 1) / 255 + 0.15)  # by the sum of a colour's bytes


class Looks(NamedTuple):
    tints: FloatRows
    bins: Ids  # in a palette


def looks_of(colors: np.ndarray) -> Looks:
    looks = Looks(np.empty_like(colors), np.empty(len(colors), np.int32))
    _describe(colors, looks)
    return looks


def palette_of(bins: np.ndarray) -> np.ndarray:
    palette = np.empty(BINS, np.float32)
    paint_bins(bins, palette)
    return palette


@inlined
def _look_of(color: Vector) -> tuple[Vector, int]:
    total = color[0] + color[1] + color[2] + 0.15
    level = _LEVELS[min(max(int(255 * (total - 0.15) + 0.5), 0), len(_LEVELS) - 1)]
    hue = scale(add(color, (0.05, 0.05, 0.05)), 1 / total)
    red, blue = min(max(int(hue[0] * 25) - 1, 1), HUES - 2), min(max(int(hue[2] * 25) - 1, 1), HUES - 2)
    shade = min(max(int(2.5 * level + 4.2), 1), SHADES - 2)
    return add(hue, (0.06 * level, 0.06 * level, 0.06 * level)), (red * HUES + blue) * SHADES + shade


@kernel
def _describe(colors: FloatRows, looks: Looks) -> None:
    for i in range(len(colors)):
        tint, looks.bins[i] = _look_of(row(colors, i))
        put(looks.tints, i, 0, tint)


@kernel
def paint_bins(bins: Ids, palette: Floats) -> None:
    """Each colour makes its own bin less foreign, and those beside it a little."""
    palette[:], share = 1, 1 / (FAMILIAR * max(len(bins), 1))
    for own in bins:
        palette[own] -= share
        for away in (1, SHADES, SHADES * HUES):
            palette[own - away] -= 0.3 * share
            palette[own + away] -= 0.3 * share
    for k in range(len(palette)):
        palette[k] = max(palette[k], np.float32(0))


@kernel
def paint_points(colors: FloatRows, ids: Ids, bins: Ids, palette: Floats) -> None:
    """`bins` is scratch."""
    for k, i in enumerate(ids):
        bins[k] = _look_of(row(colors, i))[1]
    paint_bins(bins[: len(ids)], palette)
