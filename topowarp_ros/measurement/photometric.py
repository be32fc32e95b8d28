"""The photometric term: each point should show the brightness that it was captured with."""

import math

import numpy as np

from ..base.kernels import DoubleRows, Floats, Ids, inlined
from ..base.lanes import WIDTH, any_of, block_of, read_at, where
from ..geometry.groups import group_count
from ..geometry.vectors import add_to, cauchy, dot, scale, sub
from .likelihood import PLAIN, Samples, View, brightness_at, exposed_at
from .linear_terms import VALUE, WEIGHT, Term, put_term, term_at
from .sensor import LEAST_NOISE


@inlined
def find_photometric_term(
    samples: Samples, view: View, slack: float, trust: Floats, means: DoubleRows, term: Term
) -> None:
    """Compare log brightness less its mean over the group, so that exposure and soft shadows cancel."""
    _compare(samples, view, trust, term)
    _average(term, samples.groups, means)
    count, width = len(samples.groups), 3 * view.color_noise * math.sqrt(slack)
    for start in range(0, count, WIDTH):
        block = block_of(start, count)
        slope, difference, weight = term_at(term, block)
        if not any_of(weight > 0):
            continue
        group, z = samples.groups[block], samples.cloud.points[block][2]
        mean_slope = read_at(means, (group, 0)), read_at(means, (group, 1)), read_at(means, (group, 2))
        residual = difference - read_at(means, (group, 3))
        steepness = dot(slope, slope) * (z / view.picture.intrinsics.fx) ** 2
        weight *= (LEAST_NOISE * z / view.color_noise) ** 2
        weight *= steepness / (steepness + (view.color_noise / 2) ** 2)  # a slope within the noise points nowhere
        weight *= cauchy(residual**2, width) * cauchy(read_at(means, (group, 5)), width)
        put_term(term, block, sub(slope, mean_slope), residual, weight)


@inlined
def _compare(samples: Samples, view: View, trust: Floats, term: Term) -> None:
    """The term as it would be without groups, with the trust for its weight."""
    intrinsics = view.picture.intrinsics
    term[:] = 0.0
    for start in range(0, len(trust) if view.gates.color < np.inf else 0, WIDTH):
        block = block_of(start, len(trust))
        captured = samples.brightness[block]
        used = (trust[block] > 0) & (captured != PLAIN)
        if any_of(used):
            p = exposed_at(samples, block)
            value, across, down = brightness_at(view.picture, p)
            x, y = across * intrinsics.fx / p[2], down * intrinsics.fy / p[2]
            slope = x, y, -(x * p[0] + y * p[1]) / p[2]
            put_term(term, block, slope, value - captured, where(used & (value > 0), trust[block], 0.0))


@inlined
def _average(term: Term, groups: Ids, means: DoubleRows) -> None:
    """By group: the mean slope and difference, the weight, and the variance, which is infinite below a weight of 1."""
    count = group_count(groups)
    means[:count] = 0.0
    for i in range(len(groups)):
        weight, difference = np.float64(term[WEIGHT, i]), np.float64(term[VALUE, i])
        add_to(means, groups[i], 0, scale((term[0, i], term[1, i], term[2, i]), weight))
        add_to(means, groups[i], 3, scale((difference, 1.0, difference**2), weight))
    for group in range(count):
        weight = means[group, 4]
        for k in range(6):
            means[group, k] /= max(weight, 1.0)
        means[group, 5] = means[group, 5] - means[group, 3] ** 2 if weight >= 1 else np.inf
