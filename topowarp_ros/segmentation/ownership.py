"""The probability that a pixel belongs to each owner, from one likelihood.

An owner's likelihood is that of the pixel's colour times that of its place. The scenery expects the colour and the
depth that it had at that place. Every other owner has a colour histogram, and is likelier the nearer the pixel is to
where it is expected. The probabilities are then averaged along surfaces that run on in depth and colour.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import FloatRows, Floats, IdRows, Ids, inlined, kernel, unchecked
from ..base.threads import later
from ..geometry.surface import STEEPEST_SLOPE, Surface
from ..geometry.vectors import row, sub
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

    scenery: FloatRows  # its likelihood
    unknown: FloatRows  # and that of something new
    couplings: FloatRows  # (N, 2): how strongly the pixel is tied to the one on its left, and to the one above it


def start_weighing(
    surface: Surface, colors: ColorFeatures, background: Comparison, histogram: np.ndarray, threads: int
) -> Callable[[], Unclaimed]:
    """Weigh the pixels against the scenery, which has this histogram, on the second thread."""
    scenery, unknown = np.empty((2, surface.intrinsics.height, surface.intrinsics.width), np.float32)
    result = Unclaimed(scenery, unknown, np.empty((len(surface.range), 2), np.float32))

    def weigh() -> Unclaimed:
        unchecked(_weigh_unclaimed)(surface, colors, background, histogram, result)
        return result

    return later(threads, weigh)


def label_pixels(
    surface: Surface, colors: ColorFeatures, weighed: Callable[[], Unclaimed], owners: Sequence[Expectation]
) -> Ownership:
    """Give each pixel to the scenery, to one of the `owners`, or to nobody."""
    found = {slot: _owner_likelihoods(surface, colors, owner) for slot, owner in enumerate(owners, 1)}
    claims = {slot: window for slot, window in found.items() if window}
    scenery, unknown, couplings = weighed()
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
    values = window.likelihoods
    for v in range(values.shape[0]):
        for u in range(values.shape[1]):
            pixel = (v + window.top) * surface.intrinsics.width + u + window.left
            across = values[v, u] / surface.intrinsics.fx
            along = surface.range[pixel] / depths[nearest[v, u] - 1] - 1 if surface.range[pixel] > 0 else 0.0
            squared = (across * across + along * along) / SPREAD**2
            place = PRIOR / (1 + squared) ** 2 if squared < REACH**2 else 0.0
            values[v, u] = place * histogram[colors.bins[pixel]]


@inlined
def _normal_density(value: float, deviation: float) -> float:
    return math.exp(np.float32(-0.5 * (value / deviation) ** 2)) / (deviation * math.sqrt(2 * math.pi))


@kernel
def _weigh_unclaimed(
    surface: Surface, colors: ColorFeatures, background: Comparison, histogram: Floats, result: Unclaimed
) -> None:
    still, unknown = result.scenery.flat, result.unknown.flat
    for pixel in range(len(surface.range)):
        result.couplings[pixel, 0] = _coupling(surface, colors, pixel, max(pixel - 1, 0))
        result.couplings[pixel, 1] = _coupling(surface, colors, pixel, max(pixel - surface.intrinsics.width, 0))
        kind, color = background.kinds[pixel], np.float64(histogram[colors.bins[pixel]])
        if background.colors[pixel, 0] >= 0:
            red, blue, shade = sub(row(colors.coordinates, pixel), color_coordinates(row(background.colors, pixel)))
            lit = (1 - SHADOWED) * _normal_density(shade, SHADE_NOISE) + SHADOWED * _normal_density(shade, SHADOW_DEPTH)
            hue = _normal_density(math.sqrt(red * red + blue * blue), HUE_NOISE) * _normal_density(0.0, HUE_NOISE)
            color = MISPLACED * color + (1 - MISPLACED) * hue * lit
        still[pixel] = color * MISREAD if kind == FRONT else color
        if kind == FRONT:
            unknown[pixel] = UNIFORM
        elif kind in (SAME, BEHIND):
            unknown[pixel] = UNIFORM * NEWCOMER * MISREAD
        else:
            unknown[pixel] = UNIFORM * NEWCOMER


@inlined
def _coupling(surface: Surface, colors: ColorFeatures, first: int, second: int) -> float:
    red, blue, shade = sub(row(colors.coordinates, first), row(colors.coordinates, second))
    edge = (red * red + blue * blue + shade * shade) / SAME_COLOR**2
    here, there = surface.range[first], surface.range[second]
    if here > 0 and there > 0:
        edge += ((here - there) * surface.intrinsics.fx / (here * STEEPEST_SLOPE)) ** 2
    return SMOOTHING / (1 + edge) ** 2


@kernel
def _enter(window: Window, slot: int, totals: FloatRows, couplings: FloatRows, result: Ownership) -> None:
    """Turn an owner's likelihoods into smoothed probabilities, and give it the pixels where it leads so far."""
    values, stride, one = window.likelihoods, totals.shape[1], np.float32(1)
    height, width = values.shape
    for v in range(height):
        line, sums, above = values[v], totals[v + window.top, window.left :], values[max(v - 1, 0)]
        ties = couplings[(v + window.top) * stride + window.left :]
        for u in range(width):
            line[u] /= sums[u]
        mean = line[0]
        for u in range(width):
            line[u] = mean = (one - ties[u, 0]) * line[u] + ties[u, 0] * mean
        for k in range(1, width):
            back, tie = np.uintp(width - 1 - k), ties[np.uintp(width - k), 0]
            line[back] = mean = (one - tie) * line[back] + tie * mean
        for u in range(width):
            line[u] += ties[u, 1] * (above[u] - line[u])
    for v in range(height - 1, -1, -1):
        start, line = (v + window.top) * stride + window.left, values[v]
        if v < height - 1:
            below, ties = values[v + 1], couplings[start + stride :]
            for u in range(width):
                line[u] += ties[u, 1] * (below[u] - line[u])
        slots, best = result.slots[start:], result.probabilities[start:]
        for u in range(width):
            if line[u] > best[u]:
                slots[u], best[u] = slot, line[u]
