"""The photometric term: each point should show the brightness that it was captured with."""

import math

import numpy as np

from ..base.kernels import DoubleRows, inlined
from ..geometry.vectors import add_to, cauchy, dot, row, scale, sub
from ..warp.residuals import add_residual_along
from .likelihood import PLAIN, Samples, View, brightness_at
from .sensor import LEAST_NOISE


@inlined
def add_photometric_term(
    samples: Samples, view: View, slack: float, terms: DoubleRows, sums: DoubleRows, residuals: DoubleRows
) -> None:
    """Compare log brightness less its mean over the group, so that exposure and soft shadows cancel."""
    intrinsics = view.picture.intrinsics
    if view.gates.color == np.inf:
        return
    for i in range(len(samples.groups)):
        if terms[i, 4] == 0:
            continue
        p = sub(row(samples.cloud.points, i), row(samples.trails, i))
        value, across, down = brightness_at(view.picture, p)
        if value == 0 or samples.brightness[i] == PLAIN:
            terms[i, 4] = 0
            continue
        x, y = across * intrinsics.fx / p[2], down * intrinsics.fy / p[2]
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
        steepness = dot(row(terms, i), row(terms, i)) * (p[2] / intrinsics.fx) ** 2
        weight = terms[i, 4] * (LEAST_NOISE * p[2] / view.color_noise) ** 2
        weight *= 1 - cauchy(steepness, view.color_noise / 2)  # a slope within the noise points nowhere
        weight *= cauchy(residual**2, width) * cauchy(sums[group, 5] / sums[group, 4] - mean**2, width)
        add_residual_along(residuals, i, slope, dot(slope, p) - residual, weight)
