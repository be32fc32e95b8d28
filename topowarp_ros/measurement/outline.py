"""The outline term: a point that the frame contradicts goes to the nearest surface that is like it."""

import math
from itertools import product

import numpy as np

from ..base.kernels import Floats, inlined
from ..base.lanes import WIDTH, any_of, block_of, lane, truncated, where
from ..geometry.surface import lifted, project
from ..geometry.vectors import Vector, cauchy, length, row, sub
from ..warp.residuals import color_distance_squared
from .likelihood import GRAZING, PLAIN, Samples, View, facing_of
from .linear_terms import VALUE, WEIGHT, Term

OUTLINE_SEARCH = 4  # pixels
OUTLINE_SLACK = 0.8  # pixels by which an outline is uncertain
_WINDOW = product(range(-OUTLINE_SEARCH, OUTLINE_SEARCH + 1), repeat=2)
_ACROSS, _DOWN = np.array(sorted(_WINDOW, key=lambda offset: math.hypot(*offset)), np.float32).T.copy()  # outwards
_LENGTHS = np.hypot(_ACROSS, _DOWN)


@inlined
def add_outline_term(samples: Samples, view: View, slack: float, weights: Floats, term: Term) -> None:
    """Draw the points that have a weight to the nearest like surface. Nothing else holds plain things sideways."""
    for i in range(len(weights) if view.outline else 0):
        if weights[i] > 0 and samples.brightness[i] != PLAIN:
            _draw_point(samples, i, view, weights[i], slack, term)


@inlined
def _draw_point(samples: Samples, i: int, view: View, weight: float, slack: float, term: Term) -> None:
    p = row(samples.cloud.points, i)
    squared, u, v = _nearest_like(p, row(samples.cloud.normals, i), row(samples.cloud.colors, i), view)
    if u >= 0 and squared > OUTLINE_SLACK**2:
        away, excess = sub(p, lifted(view.surface.intrinsics, u, v, p[2])), math.sqrt(squared) - OUTLINE_SLACK
        for k in range(3):
            term[k, i] = away[k] / length(away)
        term[VALUE, i], term[WEIGHT, i] = length(away) * excess / math.sqrt(squared), weight * cauchy(excess**2, slack)


@inlined
def _nearest_like(p: Vector, normal: Vector, color: Vector, view: View) -> Vector:
    """The nearest pixel that may show a point: its squared distance, and its column and row, which are -1 if none."""
    surface, gates, intrinsics = view.surface, view.gates, view.surface.intrinsics
    (u, v), turned_away = project(intrinsics, p), facing_of(p, normal) < GRAZING
    nearest = (OUTLINE_SEARCH + 0.5) ** 2, -1.0, -1.0
    for start in range(0, len(_LENGTHS), WIDTH):
        if (_LENGTHS[start] - 0.5) ** 2 > nearest[0]:
            break
        block = block_of(start, len(_LENGTHS))
        x = int(u + 0.5) + truncated(_ACROSS[block] * surface.pixel_scale)
        y = int(v + 0.5) + truncated(_DOWN[block] * surface.pixel_scale)
        pixel, squared = y * intrinsics.width + x, ((x - u) ** 2 + (y - v) ** 2) / surface.pixel_scale**2
        depth = surface.range[pixel]
        behind = depth / p[2] - 1
        possible = (depth <= 0) | (behind < gates.distance / 2) & ((behind > -gates.distance) | turned_away)
        possible &= (squared < nearest[0]) & (x >= 0) & (x < intrinsics.width) & (y >= 0) & (y < intrinsics.height)
        if any_of(possible):
            possible &= ~view.taken[pixel]
        if any_of(possible) and not turned_away:
            possible &= color_distance_squared(color, surface.pixels.colors[pixel], gates) < gates.color**2
        for k in range(WIDTH if any_of(possible) else 0):
            if lane(where(possible, squared, np.inf), k) < nearest[0]:
                nearest = np.float64(lane(squared, k)), np.float64(lane(x, k)), np.float64(lane(y, k))
    return nearest
