"""The data terms against a live frame: planes, outlines and the model's own brightness."""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Floats, Ids, inlined, kernel
from ..geometry.surface import Oriented, Surface, cell_of, cells_of, pixel_of
from ..geometry.vectors import Vector, add_to, cauchy, dot, length, row, scale, squared_distance, sub
from ..warp.pulls import Gates, alike, drop_mismatches, no_pulls, pull_along, pull_to_planes
from .evidence import depth_tolerance
from .observation import Observation, Picture

LUMA = (0.299, 0.587, 0.114)
BLACK = 20.0  # grey levels added before brightness is compared, so that noise in the dark counts little
BRIGHTNESS_LENGTH = 0.04  # metres of depth error that weigh as much as a doubled brightness
BRIGHTNESS_WIDTH = 0.1
ROUGH = 0.7  # of the loss's width
OUTLINE_SEARCH = 3  # cells


class Shading(NamedTuple):
    """What the brightness term knows of each sample."""

    patches: Ids  # samples of one patch share their lighting
    textures: Floats  # from 0 where the model is plain to 1


def frame_pulls(
    samples: Oriented, shading: Shading, patches: int, seen: Observation, gates: Gates, weight: float
) -> np.ndarray:
    pulls, matches = no_pulls(len(samples.points)), cells_of(seen.surface.lens, samples.points)
    drop_mismatches(samples, seen.surface.cells, matches, gates)
    pull_to_planes(samples.points, seen.surface.cells, matches, weight, gates.width, pulls)
    _distrust_rough(
        samples.points, shading.patches, matches, seen.surface, ROUGH * gates.width, np.zeros((patches, 3)), pulls
    )
    _pull_inside_outlines(samples, matches, seen.surface, gates, weight, pulls)
    scratch = np.zeros((len(matches), 5)), np.zeros((patches, 8))
    _pull_by_brightness(samples, shading, matches, seen.surface, seen.picture, weight, *scratch, pulls)
    return pulls


@kernel
def _distrust_rough(
    points: FloatRows, patches: Ids, matches: Ids, surface: Surface, rough: float, sums: DoubleRows, pulls: DoubleRows
) -> None:
    """Weaken the patches whose distances scatter, as they do on dark or shiny things. No shift would cure that."""
    for i in range(len(matches)):
        if matches[i] >= 0:
            off = dot(
                row(surface.cells.normals, matches[i]), sub(row(points, i), row(surface.cells.points, matches[i]))
            )
            add_to(sums, patches[i], 0, (1.0, off, off * off))
    for i in range(len(matches)):
        count, total, squares = row(sums, patches[i])
        if matches[i] >= 0:
            variance = (squares - total * total / count + rough**2) / count
            for k in range(9):
                pulls[i, k] *= min(rough**2 / variance, 1.0) ** 2


@kernel
def _pull_inside_outlines(
    samples: Oriented, matches: Ids, surface: Surface, gates: Gates, weight: float, pulls: DoubleRows
) -> None:
    """Draw points that hang in free space to the nearest like surface. Nothing else holds a plain thing sideways."""
    lens = surface.lens
    for i in range(len(matches)):
        if matches[i] >= 0:
            continue
        p = row(samples.points, i)
        cell = cell_of(lens, p)
        if cell < 0 or surface.range[cell] < p[2] + depth_tolerance(p[2]):
            continue
        if -dot(row(samples.normals, i), p) < 0.3 * length(p):
            continue
        v, u = divmod(cell, lens.width)
        best, nearest = -1, gates.distance**2
        for y in range(max(v - OUTLINE_SEARCH, 0), min(v + OUTLINE_SEARCH + 1, lens.height)):
            for x in range(max(u - OUTLINE_SEARCH, 0), min(u + OUTLINE_SEARCH + 1, lens.width)):
                j = y * lens.width + x
                distance = squared_distance(p, row(surface.cells.points, j))
                if distance < nearest and alike(samples, i, surface.cells, j, gates):
                    best, nearest = j, distance
        excess = math.sqrt(nearest) - 1.2 * p[2] / lens.fx
        if best >= 0 and excess > 0:
            away = scale(sub(p, row(surface.cells.points, best)), 1 / math.sqrt(nearest))
            pull_along(pulls, i, away, dot(away, p) - excess, weight * cauchy(excess**2, gates.width))


@inlined
def _beside_nearer(surface: Surface, cell: int) -> bool:
    """An outline moves with its nearer side, so the farther side must not follow it."""
    if surface.rim[cell]:
        z, width = surface.range[cell], surface.lens.width
        for other in (
            cell - 1,
            cell + 1,
            cell - 2,
            cell + 2,
            cell - width,
            cell + width,
            cell - 2 * width,
            cell + 2 * width,
        ):
            if 0 <= other < len(surface.range) and 0 < surface.range[other] < z - 3 * depth_tolerance(z):
                return True
    return False


@inlined
def grey_of(color: Vector) -> float:
    return 255 * dot(color, LUMA) + BLACK


@inlined
def grey_at(picture: Picture, p: Vector) -> tuple[float, float, float]:
    """Brightness where a point projects, and its slope across and down. Zero off the image."""
    u, v = pixel_of(picture.lens, p)
    if not (1 <= u < picture.lens.width - 2 and 1 <= v < picture.lens.height - 2):
        return 0.0, 0.0, 0.0
    x, y, grey = int(u), int(v), picture.grey
    value, across, down = BLACK, 0.0, 0.0
    for dy in range(2):
        for dx in range(2):
            share = (u - x if dx else 1 - u + x) * (v - y if dy else 1 - v + y)
            value += share * grey[y + dy, x + dx]
            across += share * 0.5 * (np.float64(grey[y + dy, x + dx + 1]) - grey[y + dy, x + dx - 1])
            down += share * 0.5 * (np.float64(grey[y + dy + 1, x + dx]) - grey[y + dy - 1, x + dx])
    return value, across, down


@kernel
def _pull_by_brightness(
    samples: Oriented,
    shading: Shading,
    matches: Ids,
    surface: Surface,
    picture: Picture,
    weight: float,
    terms: DoubleRows,
    sums: DoubleRows,
    pulls: DoubleRows,
) -> None:
    """Compare log brightness less its mean over the patch, so that exposure and soft shadows cancel."""
    lens = picture.lens
    for i in range(len(matches)):
        if matches[i] < 0 or shading.textures[i] < 0.05 or _beside_nearer(surface, matches[i]):
            continue
        p = row(samples.points, i)
        value, across, down = grey_at(picture, p)
        if value > 0:
            x, y = across * lens.fx / (p[2] * value), down * lens.fy / (p[2] * value)
            slope = (x, y, -(x * p[0] + y * p[1]) / p[2])
            residual = math.log(value / grey_of(row(samples.colors, i)))
            add_to(terms, i, 0, slope)
            terms[i, 3], terms[i, 4] = residual, shading.textures[i]
            add_to(sums, shading.patches[i], 0, scale(slope, terms[i, 4]))
            add_to(sums, shading.patches[i], 3, scale((residual, 1.0, residual**2), terms[i, 4]))
    for i in range(len(matches)):
        patch = shading.patches[i]
        if terms[i, 4] == 0 or sums[patch, 4] < 1:
            continue
        mean = sums[patch, 3] / sums[patch, 4]
        residual = terms[i, 3] - mean
        slope = sub(row(terms, i), scale(row(sums, patch), 1 / sums[patch, 4]))
        share = weight * BRIGHTNESS_LENGTH**2 * terms[i, 4] * cauchy(residual**2, BRIGHTNESS_WIDTH)
        share *= cauchy(sums[patch, 5] / sums[patch, 4] - mean**2, BRIGHTNESS_WIDTH)
        pull_along(pulls, i, slope, dot(slope, row(samples.points, i)) - residual, share)
