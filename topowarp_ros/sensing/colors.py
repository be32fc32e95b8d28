"""Colours as chromaticity and log brightness, and histograms of them."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import FloatRows, Floats, Ids, inlined, kernel
from ..base.lanes import WIDTH, Lanes, block_of, truncated
from ..geometry.vectors import Vector

HUES, SHADES = 32, 8  # bins along each of the two axes of chromaticity, and along brightness
BINS = HUES * HUES * SHADES
HUE_STEP, SHADE_STEP = 0.1, 0.4  # natural logarithms of a ratio; together the bins span all that a camera gives
SHADOW_DEPTH = 2  # bins by which a shadow typically darkens a colour
SAME_COLOR = 2.0  # bins within which two colours may be those of one surface
DARK = 0.05  # added to each channel, so that noise in the dark has little hue
UNFORESEEN = 0.05  # share of an owner's pixels that have a colour which its histogram has not
UNIFORM = 4 / BINS  # probability of a bin if nothing is known; real colours fill about a quarter of them
COMMON = 4 * UNIFORM  # probability from which a colour is one of a histogram's own
_LOG = np.log(np.arange(256) / 255 + DARK).astype(np.float32)
_SHADE_BLUR = np.exp(-0.5 * np.subtract.outer(np.arange(SHADES), np.arange(SHADES)) ** 2, dtype=np.float32)
_SHADE_BLUR /= _SHADE_BLUR.sum(axis=1, keepdims=True)
_SHADOWED_BLUR = (_SHADE_BLUR + _SHADE_BLUR @ np.eye(SHADES, k=-SHADOW_DEPTH, dtype=np.float32)) / 2
_HUE_BLUR = (1 / 6, 2 / 3, 1 / 6)


class ColorFeatures(NamedTuple):
    coordinates: FloatRows  # (N, 3), in bins: red over green, blue over green, and brightness
    bins: Ids


def color_features(colors: np.ndarray) -> ColorFeatures:
    """Describe (N, 3) RGB colours that run from 0 to 1."""
    features = ColorFeatures(np.empty_like(colors), np.empty(len(colors), np.int32))
    _describe(colors, *features)
    return features


def histogram_of(bins: np.ndarray, shadowed: bool = False) -> np.ndarray:
    """The probability of each bin, given these examples. It is blurred, most along brightness, as light changes.

    If `shadowed`, half of it lies on the same colours in a shadow.
    """
    histogram, counts = np.empty(BINS, np.float32), np.zeros(BINS, np.int32)
    _spread_examples(bins, _SHADOWED_BLUR if shadowed else _SHADE_BLUR, counts, histogram)
    return histogram


@kernel
def _spread_examples(bins: Ids, shade_blur: FloatRows, counts: Ids, histogram: Floats) -> None:
    histogram[:] = UNFORESEEN * UNIFORM
    for example in bins:
        counts[example] += 1
    for example in bins:
        if counts[example]:
            share, counts[example] = (1 - UNFORESEEN) * counts[example] / len(bins), 0
            red, blue, shades = example // SHADES // HUES, example // SHADES % HUES, shade_blur[example % SHADES]
            for i in range(max(red - 1, 0), min(red + 2, HUES)):
                for j in range(max(blue - 1, 0), min(blue + 2, HUES)):
                    weight = share * _HUE_BLUR[i - red + 1] * _HUE_BLUR[j - blue + 1]
                    for k in range(SHADES):
                        histogram[np.uintp((i * HUES + j) * SHADES + k)] += weight * shades[k]


@inlined
def color_coordinates(color: tuple[Lanes, Lanes, Lanes]) -> Vector:
    """Of a block of colours, in bins."""
    red, green, blue = _LOG[255 * color[0] + 0.5], _LOG[255 * color[1] + 0.5], _LOG[255 * color[2] + 0.5]
    return (red - green) / HUE_STEP, (blue - green) / HUE_STEP, max(max(red, green), blue) / SHADE_STEP


@inlined
def _bin_along(coordinate: Lanes, count: int) -> Lanes:
    return min(max(truncated(coordinate), 0), count - 1)


@kernel
def _describe(colors: FloatRows, coordinates: FloatRows, bins: Ids) -> None:
    for start in range(0, len(colors), WIDTH):
        block = block_of(start, len(colors))
        coordinates[block] = red, blue, shade = color_coordinates(colors[block])
        hue = _bin_along(red + HUES / 2 + 0.5, HUES) * HUES + _bin_along(blue + HUES / 2 + 0.5, HUES)
        bins[block] = hue * SHADES + _bin_along(shade + SHADES - 0.5, SHADES)
