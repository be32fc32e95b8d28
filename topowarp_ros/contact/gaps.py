"""How close two surfaces come, and where."""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import spread_sample, tree_of

MOST_POINTS = 600
STRAYS = 3  # nearest points that do not count, as flying pixels touch nothing


class Gap(NamedTuple):
    width: float
    site: np.ndarray  # (K, 3): the points at which it is about that narrow


NO_POINTS = np.zeros((0, 3), np.float32)
FAR = Gap(np.inf, NO_POINTS)


def gap_between(first: np.ndarray, second: np.ndarray, reach: float) -> Gap:
    first = _within(first, second, reach)
    second = _within(second, first, reach)
    if min(len(first), len(second)) <= STRAYS:
        return FAR
    first, second = sorted((first, second), key=len)
    first = first[spread_sample(len(first), MOST_POINTS)]
    distances, nearest = tree_of(second).query(first, distance_upper_bound=reach)
    near = np.isfinite(distances)
    return narrowest(distances[near], (first[near] + second[nearest[near]]) / 2, reach)


def narrowest(widths: np.ndarray, places: np.ndarray, reach: float) -> Gap:
    if len(widths) <= STRAYS:
        return FAR
    width = float(np.partition(widths, STRAYS)[STRAYS])
    return Gap(max(width, 0.0), places[widths <= max(width, 0.0) + reach / 6]) if width < reach else FAR


def _within(points: np.ndarray, others: np.ndarray, reach: float) -> np.ndarray:
    if not len(others):
        return others
    for axis in range(3):
        values, bounds = points[:, axis], others[:, axis]
        points = points.compress((values > bounds.min() - reach) & (values < bounds.max() + reach), axis=0)
    return points
