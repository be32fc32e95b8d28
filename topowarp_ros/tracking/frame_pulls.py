"""The data terms against a live frame: planes and outlines from its depth, and the model's own brightness."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, inlined, kernel, unchecked
from ..geometry.surface import Surface, cell_of, lifted, pixel_of
from ..geometry.vectors import add_to, cauchy, dot, length, row, scale, sub
from ..sensing.evidence import GRAZING, SIGMAS, Samples, View, brightness_at, facing_of, recoloring
from ..sensing.sensor import LEAST_NOISE
from ..warp.pulls import color_distance_squared, pull_along

OUTLINE_SEARCH = 4  # cells
OUTLINE_SLACK = 0.8  # cells by which an outline is uncertain
_OUTWARDS = np.array(
    sorted(product(range(-OUTLINE_SEARCH, OUTLINE_SEARCH + 1), repeat=2), key=lambda o: math.hypot(*o))
)
_OUTWARDS_LENGTHS = np.hypot(*_OUTWARDS.T)


class Pulls(NamedTuple):
    shape: DoubleRows
    brightness: DoubleRows
    terms: DoubleRows  # scratch, by sample: the slope of brightness, its residual and its weight
    sums: DoubleRows  # scratch, by group


def frame_pulls(samples: Samples, view: View, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The pulls of shape and of brightness. A point of the least noise weighs 1; `slack` widens every loss."""
    pulls = empty_pulls(samples)
    unchecked(find_pulls)(samples, view, slack, pulls)
    return pulls.shape, pulls.brightness


def empty_pulls(samples: Samples, summed: bool = False) -> Pulls:
    """If `summed`, shape and brightness share their rows."""
    count = len(samples.groups)
    shape = np.empty((count, 9))
    return Pulls(shape, shape if summed else np.empty((count, 9)), np.empty((count, 5)), np.empty((count, 6)))


@inlined
def _pull_inside_outline(samples: Samples, i: int, view: View, weight: float, slack: float, pulls: np.ndarray) -> None:
    """Draw a point that the frame contradicts to the nearest like surface. Nothing else holds plain things sideways."""
    surface, lens, p = view.surface, view.surface.lens, row(samples.cloud.points, i)
    u, v = pixel_of(lens, p)
    column, line, turned_away = int(u + 0.5), int(v + 0.5), facing_of(samples, i) < GRAZING
    nearest, best_u, best_v = (OUTLINE_SEARCH + 0.5) ** 2, -1, -1
    for k in range(len(_OUTWARDS)):
        if (_OUTWARDS_LENGTHS[k] - 0.5) ** 2 > nearest:
            break
        x, y = column + int(_OUTWARDS[k, 0] * surface.grain), line + int(_OUTWARDS[k, 1] * surface.grain)
        cell, squared = y * lens.width + x, ((x - u) ** 2 + (y - v) ** 2) / surface.grain**2
        if squared >= nearest or not (0 <= x < lens.width and 0 <= y < lens.height) or view.taken[cell]:
            continue
        behind = surface.range[cell] / p[2] - 1
        if surface.range[cell] <= 0:
            possible = turned_away
        else:
            possible = behind < view.gates.distance / 2 and (turned_away or behind > -view.gates.distance)
        if not turned_away and (possible or surface.range[cell] <= 0):
            seen = row(surface.cells.colors, cell)
            possible = color_distance_squared(row(samples.cloud.colors, i), seen, view.gates) < view.gates.color**2
        if possible:
            nearest, best_u, best_v = squared, x, y
    if best_u >= 0 and nearest > OUTLINE_SLACK**2:
        away = sub(p, lifted(lens, best_u, best_v, p[2]))
        excess = math.sqrt(nearest) - OUTLINE_SLACK
        direction, distance = scale(away, 1 / length(away)), length(away) * excess / math.sqrt(nearest)
        pull_along(pulls, i, direction, dot(direction, p) - distance, weight * cauchy(excess**2, slack))


@inlined
def _beside_nearer(surface: Surface, cell: int, step: float) -> bool:
    """An outline moves with its nearer side, so the farther side must not follow it."""
    width, far = surface.lens.width, int(2 * surface.grain)
    limit, last, found = surface.range[cell] - step, len(surface.range) - 1, False
    for away in (1, far, width, far * width):
        before, after = surface.range[np.uintp(max(cell - away, 0))], surface.range[np.uintp(min(cell + away, last))]
        found |= (before > 0) & (before < limit) | (after > 0) & (after < limit)
    return found


@inlined
def _pull_by_shape(samples: Samples, view: View, slack: float, pulls: DoubleRows, terms: DoubleRows) -> None:
    """Also notes in `terms` how far each point's brightness can be trusted."""
    surface, gates = view.surface, view.gates
    for i in range(len(samples.groups)):
        p = row(samples.cloud.points, i)
        cell = cell_of(surface.lens, p)
        if cell < 0:
            continue
        facing, sigma = facing_of(samples, i), samples.noise[i] * p[2]
        weight, behind = (LEAST_NOISE / samples.noise[i]) ** 2, surface.range[cell] - p[2]
        recolored = recoloring(samples, i, view) if facing > 0 else 0.0
        if surface.range[cell] <= 0:
            if recolored > 1 and facing > GRAZING:
                _pull_inside_outline(samples, i, view, 0.25 * weight, slack, pulls)
            elif facing > GRAZING:
                terms[i, 4] = 0.25
            continue
        normal, q = row(surface.cells.normals, cell), row(surface.cells.points, cell)
        agreement = dot(normal, row(samples.cloud.normals, i))
        near = facing > 0 and abs(behind) < gates.distance * p[2] and q[2] > 0 and not view.taken[cell]
        if near and recolored < 1 and agreement > gates.cosine:
            fit = cauchy(dot(normal, sub(p, q)) ** 2, 2 * slack * sigma) ** 2 * (1 - 0.8 * recolored)
            pull_along(pulls, i, normal, dot(normal, q), weight * fit)
            if not _beside_nearer(surface, cell, gates.distance * p[2]):
                terms[i, 4] = fit
        elif behind > SIGMAS * sigma or (behind > -SIGMAS * sigma and (recolored > 1 or view.taken[cell])):
            _pull_inside_outline(samples, i, view, 0.5 * weight, slack, pulls)


@inlined
def _pull_by_brightness(
    samples: Samples, view: View, slack: float, terms: DoubleRows, sums: DoubleRows, pulls: DoubleRows
) -> None:
    """Compare log brightness less its mean over the group, so that exposure and soft shadows cancel."""
    lens = view.picture.lens
    if view.gates.color == np.inf:
        return
    for i in range(len(samples.groups)):
        if terms[i, 4] == 0:
            continue
        p = sub(row(samples.cloud.points, i), row(samples.trails, i))
        value, across, down = brightness_at(view.picture, p)
        if value == 0:
            terms[i, 4] = 0
            continue
        x, y = across * lens.fx / p[2], down * lens.fy / p[2]
        slope, residual = (x, y, -(x * p[0] + y * p[1]) / p[2]), value - samples.brightness[i]
        add_to(terms, i, 0, slope)
        terms[i, 3] = residual
        add_to(sums, samples.groups[i], 0, scale(slope, terms[i, 4]))
        add_to(sums, samples.groups[i], 3, scale((residual, 1.0, residual**2), terms[i, 4]))
    width = 3 * view.color_noise * math.sqrt(slack)
    for i in range(len(samples.groups)):
        group = samples.groups[i]
        if terms[i, 4] == 0 or sums[group, 4] < 1:
            continue
        p, mean = row(samples.cloud.points, i), sums[group, 3] / sums[group, 4]
        residual, slope = terms[i, 3] - mean, sub(row(terms, i), scale(row(sums, group), 1 / sums[group, 4]))
        steepness = dot(row(terms, i), row(terms, i)) * (p[2] / lens.fx) ** 2
        weight = terms[i, 4] * (LEAST_NOISE * p[2] / view.color_noise) ** 2
        weight *= 1 - cauchy(steepness, view.color_noise / 2)  # a slope within the noise points nowhere
        weight *= cauchy(residual**2, width) * cauchy(sums[group, 5] / sums[group, 4] - mean**2, width)
        pull_along(pulls, i, slope, dot(slope, p) - residual, weight)


@kernel
def find_pulls(samples: Samples, view: View, slack: float, pulls: Pulls) -> None:
    for values in (pulls.shape, pulls.brightness, pulls.terms, pulls.sums):
        values[:] = 0.0
    _pull_by_shape(samples, view, slack, pulls.shape, pulls.terms)
    _pull_by_brightness(samples, view, slack, pulls.terms, pulls.sums, pulls.brightness)
