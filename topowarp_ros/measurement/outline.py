"""The outline term: a point that the frame contradicts goes to the nearest surface that is like it."""

import math
from itertools import product

import numpy as np

from ..base.kernels import Floats, inlined
from ..geometry.surface import lifted, project
from ..geometry.vectors import cauchy, length, row, sub
from ..warp.residuals import color_distance_squared
from .likelihood import GRAZING, PLAIN, Samples, View, facing_of
from .linear_terms import VALUE, WEIGHT, Term

OUTLINE_SEARCH = 4  # pixels
OUTLINE_SLACK = 0.8  # pixels by which an outline is uncertain
_OUTWARDS = np.array(
    sorted(product(range(-OUTLINE_SEARCH, OUTLINE_SEARCH + 1), repeat=2), key=lambda o: math.hypot(*o))
)
_OUTWARDS_LENGTHS = np.hypot(*_OUTWARDS.T)


@inlined
def add_outline_term(samples: Samples, view: View, slack: float, weights: Floats, term: Term) -> None:
    """Draw the points that have a weight to the nearest like surface. Nothing else holds plain things sideways."""
    for i in range(len(weights) if view.outline else 0):
        if weights[i] > 0 and samples.brightness[i] != PLAIN:
            _draw_point(samples, i, view, weights[i], slack, term)


@inlined
def _draw_point(samples: Samples, i: int, view: View, weight: float, slack: float, term: Term) -> None:
    surface, intrinsics, p = view.surface, view.surface.intrinsics, row(samples.cloud.points, i)
    u, v = project(intrinsics, p)
    column, line, turned_away = int(u + 0.5), int(v + 0.5), facing_of(p, row(samples.cloud.normals, i)) < GRAZING
    nearest, best_u, best_v = (OUTLINE_SEARCH + 0.5) ** 2, -1, -1
    for k in range(len(_OUTWARDS)):
        if (_OUTWARDS_LENGTHS[k] - 0.5) ** 2 > nearest:
            break
        x, y = column + int(_OUTWARDS[k, 0] * surface.pixel_scale), line + int(_OUTWARDS[k, 1] * surface.pixel_scale)
        pixel, squared = y * intrinsics.width + x, ((x - u) ** 2 + (y - v) ** 2) / surface.pixel_scale**2
        if squared >= nearest or not (0 <= x < intrinsics.width and 0 <= y < intrinsics.height) or view.taken[pixel]:
            continue
        behind = surface.range[pixel] / p[2] - 1
        if surface.range[pixel] <= 0:
            possible = turned_away
        else:
            possible = behind < view.gates.distance / 2 and (turned_away or behind > -view.gates.distance)
        if not turned_away and (possible or surface.range[pixel] <= 0):
            seen = row(surface.pixels.colors, pixel)
            possible = color_distance_squared(row(samples.cloud.colors, i), seen, view.gates) < view.gates.color**2
        if possible:
            nearest, best_u, best_v = squared, x, y
    if best_u >= 0 and nearest > OUTLINE_SLACK**2:
        away = sub(p, lifted(intrinsics, best_u, best_v, p[2]))
        excess = math.sqrt(nearest) - OUTLINE_SLACK
        for k in range(3):
            term[k, i] = away[k] / length(away)
        term[VALUE, i], term[WEIGHT, i] = length(away) * excess / math.sqrt(nearest), weight * cauchy(excess**2, slack)
