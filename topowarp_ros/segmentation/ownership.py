"""The probability that a pixel belongs to each owner, from one likelihood.

An owner's likelihood is that of the pixel's colour times that of its place. The scenery expects the colour and the
depth that it had at that place. Every other owner has a colour histogram, and is likelier the nearer the pixel is to
where it is expected. The probabilities are then averaged along surfaces that run on in depth and colour.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import FloatRows, Floats, IdRows, Ids, inlined, kernel, unchecked
from ..base.lanes import WIDTH, Block, Lanes, block_of, exp, where
from ..geometry.surface import STEEPEST_SLOPE, Surface
from ..geometry.vectors import dot, sub
from ..measurement.visibility import draw
from ..model.background import BEHIND, FRONT, SAME, Comparison
from ..sensing.colors import SAME_COLOR, SHADOW_DEPTH, UNIFORM, ColorFeatures, color_coordinates

UNOWNED, SCENERY_SLOT = -1, 0  # the given owners have the slots from 1 on
SPREAD = 0.015  # of the depth: how far an owner's pixels typically are from where they were expected
REACH = 6.0  # times that: the furthest that they can be
PRIOR = 2.0  # odds of an owner against the scenery, where the owner is expected
NEWCOMER = 0.05  # odds of something unknown
MISREAD = 0.02  # share of the scenery's pixels whose depth is wrong
MISPLACED = 0.15  # share of them that show another of its colours, as at an edge or in a highlight
SHADOWED = 0.25  # share of them that lie in a shadow
HUE_NOISE, SHADE_NOISE = 0.7, 0.5  # standard deviations, in bins
SMOOTHING = 0.6  # share of a pixel's probability that comes from its neighbour, on a smooth surface of one colour


class Expectation(NamedTuple):
    """What is known of one owner before the frame is labelled."""

    points: np.ndarray  # (N, 3): where its surface should be
    histogram: np.ndarray


class Window(NamedTuple):
    """The likelihood of one owner in a part of the frame. It is zero elsewhere."""

    left: int
    top: int
    likelihoods: FloatRows


class Ownership(NamedTuple):
    slots: Ids  # the likeliest owner of each pixel
    probabilities: Floats  # of that owner


class Unclaimed(NamedTuple):
    """What is known of each pixel without any owner."""

    scenery: Floats  # its likelihood
    unknown: Floats  # and that of something new
    couplings: FloatRows  # (2, N): how strongly each pixel is tied to the one on its left, and to the one above it


def weigh_unclaimed(
    surface: Surface, colors: ColorFeatures, background: Comparison, histogram: np.ndarray
) -> Unclaimed:
    """Weigh the pixels against the scenery, which has this histogram."""
    values = np.zeros((4, len(surface.range)), np.float32)
    result = Unclaimed(values[0], values[1], values[2:])
    _weigh_unclaimed(surface, colors, background, histogram, result)
    return result


def label_pixels(
    surface: Surface, colors: ColorFeatures, unclaimed: Unclaimed, owners: Sequence[Expectation]
) -> Ownership:
    """Give each pixel to the scenery, to one of the `owners`, or to nobody."""
    found = {slot: _owner_likelihoods(surface, colors, owner) for slot, owner in enumerate(owners, 1)}
    claims = {slot: window for slot, window in found.items() if window}
    scenery, unknown, couplings = unclaimed
    scenery, unknown = (values.reshape(surface.intrinsics.height, -1) for values in (scenery, unknown))
    totals = unknown + scenery
    for left, top, likelihoods in claims.values():
        totals[top : top + len(likelihoods), left : left + likelihoods.shape[1]] += likelihoods
    result = Ownership(np.zeros(len(surface.range), np.int32), np.zeros(len(surface.range), np.float32))
    for slot, window in ({UNOWNED: Window(0, 0, unknown), SCENERY_SLOT: Window(0, 0, scenery)} | claims).items():
        unchecked(_enter)(window, slot, totals, couplings, result)
    return result


def _owner_likelihoods(surface: Surface, colors: ColorFeatures, owner: Expectation) -> Window | None:
    if not (drawing := draw(owner.points, surface.intrinsics, int(REACH * SPREAD * surface.intrinsics.fx) + 1)):
        return None
    empty = np.isinf(drawing.depths)
    gaps, nearest = cv2.distanceTransformWithLabels(
        empty.view(np.uint8), cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
    )
    window = Window(drawing.left, drawing.top, gaps)
    unchecked(_weigh_gaps)(surface, colors, owner.histogram, drawing.depths[~empty], nearest, window)
    return window


@kernel
def _weigh_gaps(
    surface: Surface, colors: ColorFeatures, histogram: Floats, depths: Floats, nearest: IdRows, window: Window
) -> None:
    """Replace each pixel's distance from the nearest expected one, which has one of the `depths`, by its likelihood."""
    values, width = window.likelihoods, window.likelihoods.shape[1]
    for v in range(len(values)):
        first = (v + window.top) * surface.intrinsics.width + window.left
        for left in range(0, width, WIDTH):
            here, pixels = block_of(left, width), block_of(first + left, first + width)
            depth, across = surface.range[pixels], values[v][here] / surface.intrinsics.fx
            along = where(depth > 0, depth / depths[nearest[v][here] - 1] - 1, 0.0)
            squared = (across * across + along * along) / SPREAD**2
            place = where(squared < REACH**2, PRIOR / (1 + squared) ** 2, 0.0)
            values[v][here] = place * histogram[colors.bins[pixels]]


@inlined
def _normal_density(squared: Lanes, deviation: float) -> Lanes:
    """Of the value that has this square."""
    return exp(-0.5 / deviation**2 * squared) / (deviation * math.sqrt(2 * math.pi))


@kernel
def _weigh_unclaimed(
    surface: Surface, colors: ColorFeatures, background: Comparison, histogram: Floats, result: Unclaimed
) -> None:
    count = len(surface.range)
    for start in range(0, count, WIDTH):
        block = block_of(start, count)
        kinds, expected, common = background.kinds[block], background.colors[block], histogram[colors.bins[block]]
        red, blue, shade = sub(colors.coordinates[block], color_coordinates(expected))
        lit = (1 - SHADOWED) * _normal_density(shade**2, SHADE_NOISE) + SHADOWED * _normal_density(
            shade**2, SHADOW_DEPTH
        )
        hue = _normal_density(red * red + blue * blue, HUE_NOISE) / (HUE_NOISE * math.sqrt(2 * math.pi))
        color = where(expected[0] >= 0, MISPLACED * common + (1 - MISPLACED) * hue * lit, common)
        result.scenery[block] = where(kinds == FRONT, color * MISREAD, color)
        newcomer = where((kinds == SAME) | (kinds == BEHIND), NEWCOMER * MISREAD, NEWCOMER)
        result.unknown[block] = UNIFORM * where(kinds == FRONT, 1.0, newcomer)
    for side, step in enumerate((1, surface.intrinsics.width)):
        for start in range(step, count, WIDTH):
            block, before = block_of(start, count), block_of(start - step, count - step)
            result.couplings[side][block] = _coupling(surface, colors, block, before)


@inlined
def _coupling(surface: Surface, colors: ColorFeatures, first: Block, second: Block) -> Lanes:
    change = sub(colors.coordinates[first], colors.coordinates[second])
    here, there = surface.range[first], surface.range[second]
    slope = where((here > 0) & (there > 0), (here - there) * surface.intrinsics.fx / (here * STEEPEST_SLOPE), 0.0)
    return SMOOTHING / (1 + dot(change, change) / SAME_COLOR**2 + slope**2) ** 2


@kernel
def _enter(window: Window, slot: int, totals: FloatRows, couplings: FloatRows, result: Ownership) -> None:
    """Turn an owner's likelihoods into smoothed probabilities, and give it the pixels where it leads so far."""
    values, stride = window.likelihoods, totals.shape[1]
    height, width = values.shape
    for v in range(height):
        line, sums = values[v], totals[v + window.top, window.left :]
        for u in range(width):
            line[u] /= sums[u]
    beside = couplings[0, window.top * stride + window.left :]
    for v in range(0, height, 2):
        other = min(v + 1, height - 1)
        _smooth_rows(values[v], values[other], beside[v * stride :], beside[other * stride :])
    for v in range(1, height):
        line, above, upwards = values[v], values[v - 1], couplings[1, (v + window.top) * stride + window.left :]
        for u in range(width):
            line[u] += upwards[u] * (above[u] - line[u])
    for v in range(height - 1, -1, -1):
        start, line = (v + window.top) * stride + window.left, values[v]
        if v < height - 1:
            below, downwards = values[v + 1], couplings[1, start + stride :]
            for u in range(width):
                line[u] += downwards[u] * (below[u] - line[u])
        for left in range(0, width, WIDTH):
            probability, pixels = line[block_of(left, width)], block_of(start + left, start + width)
            result.slots[pixels] = where(probability > result.probabilities[pixels], slot, result.slots[pixels])
            result.probabilities[pixels] = max(result.probabilities[pixels], probability)


@inlined
def _smooth_rows(first: np.ndarray, second: np.ndarray, first_ties: np.ndarray, second_ties: np.ndarray) -> None:
    """To the right, and back. Each pixel must wait for the last, so two rows take no longer than one."""
    a, b, one = first[0], second[0], np.float32(1)
    for u in range(len(first)):
        tie, other_tie = first_ties[u], second_ties[u]
        a, b = (one - tie) * first[u] + tie * a, (one - other_tie) * second[u] + other_tie * b
        first[u], second[u] = a, b
    for k in range(1, len(first)):
        left, right = np.uintp(len(first) - 1 - k), np.uintp(len(first) - k)
        tie, other_tie = first_ties[right], second_ties[right]
        a, b = (one - tie) * first[left] + tie * a, (one - other_tie) * second[left] + other_tie * b
        first[left], second[left] = a, b
