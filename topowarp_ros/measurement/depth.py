"""The depth term: the distance from each point to the plane of the pixel that it falls in."""

import numpy as np

from ..base.kernels import DoubleRows, inlined
from ..geometry.surface import Surface, pixel_of
from ..geometry.vectors import cauchy, dot, row, sub
from ..warp.residuals import add_residual_along
from .likelihood import GRAZING, SIGMAS, Samples, View, facing_of, recoloring
from .outline import add_outline_term
from .sensor import LEAST_NOISE


@inlined
def _beside_nearer(surface: Surface, pixel: int, step: float) -> bool:
    """An outline moves with its nearer side, so the farther side must not follow it."""
    width, far = surface.intrinsics.width, int(2 * surface.pixel_scale)
    limit, last, found = surface.range[pixel] - step, len(surface.range) - 1, False
    for away in (1, far, width, far * width):
        before, after = surface.range[np.uintp(max(pixel - away, 0))], surface.range[np.uintp(min(pixel + away, last))]
        found |= (before > 0) & (before < limit) | (after > 0) & (after < limit)
    return found


@inlined
def add_depth_term(samples: Samples, view: View, slack: float, residuals: DoubleRows, terms: DoubleRows) -> None:
    """Also notes in `terms` how far each point's brightness can be trusted."""
    surface, gates = view.surface, view.gates
    for i in range(len(samples.groups)):
        p = row(samples.cloud.points, i)
        pixel = pixel_of(surface.intrinsics, p)
        if pixel < 0:
            continue
        facing, sigma = facing_of(samples, i), samples.noise[i] * p[2]
        weight, behind = (LEAST_NOISE / samples.noise[i]) ** 2, surface.range[pixel] - p[2]
        recolored = recoloring(samples, i, view) if facing > 0 else 0.0
        if surface.range[pixel] <= 0:
            if recolored > 1 and facing > GRAZING:
                add_outline_term(samples, i, view, 0.25 * weight, slack, residuals)
            elif facing > GRAZING:
                terms[i, 4] = 0.25
            continue
        normal, q = row(surface.pixels.normals, pixel), row(surface.pixels.points, pixel)
        agreement = dot(normal, row(samples.cloud.normals, i))
        near = facing > 0 and abs(behind) < gates.distance * p[2] and q[2] > 0 and not view.taken[pixel]
        if near and recolored < 1 and agreement > gates.cosine:
            fit = cauchy(dot(normal, sub(p, q)) ** 2, 2 * slack * sigma) ** 2 * (1 - 0.8 * recolored)
            add_residual_along(residuals, i, normal, dot(normal, q), weight * fit)
            if not _beside_nearer(surface, pixel, gates.distance * p[2]):
                terms[i, 4] = fit
        elif behind > SIGMAS * sigma or (behind > -SIGMAS * sigma and (recolored > 1 or view.taken[pixel])):
            add_outline_term(samples, i, view, 0.5 * weight, slack, residuals)
