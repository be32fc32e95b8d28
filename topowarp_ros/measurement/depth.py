"""The depth term: the distance from each point to the plane of the pixel that it falls in."""

import numpy as np

from ..base.kernels import DoubleRows, inlined
from ..geometry.surface import Surface, cell_of
from ..geometry.vectors import cauchy, dot, row, sub
from ..warp.pulls import pull_along
from .likelihood import GRAZING, SIGMAS, Samples, View, facing_of, recoloring
from .outline import add_outline_term
from .sensor import LEAST_NOISE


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
def add_depth_term(samples: Samples, view: View, slack: float, pulls: DoubleRows, terms: DoubleRows) -> None:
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
                add_outline_term(samples, i, view, 0.25 * weight, slack, pulls)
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
            add_outline_term(samples, i, view, 0.5 * weight, slack, pulls)
