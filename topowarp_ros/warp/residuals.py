"""Correspondences, as what they ask of each point.

Every data term is a sum of squares of linear functions of a point p. So each point carries one quadratic,
p'Ap + 2b'p, as a row of nine numbers: A's xx, xy, xz, yy, yz, zz, then b. The solver knows nothing else.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Ids, inlined, kernel
from ..geometry.surface import Oriented
from ..geometry.vectors import Vector, add, add_to, cauchy, dot, row, row_at, scale, squared_distance, sub
from ..settings.config import Config


class Gates(NamedTuple):
    distance: float
    cosine: float  # of the angle between normals
    color: float
    lighting: float  # a colour may be this many times brighter or darker at no cost
    exposure: float  # how much brighter the target is as a whole
    width: float  # of the Cauchy loss on the distance to the plane


def gates_of(config: Config, colored: bool = True) -> Gates:
    cosine, color = math.cos(math.radians(config.max_normal_angle)), config.max_color_distance if colored else np.inf
    return Gates(config.max_distance, cosine, color, config.lighting_ratio, 1.0, np.inf)


def no_residuals(count: int) -> np.ndarray:
    return np.zeros((count, 9))


@inlined
def add_residual_along(residuals: np.ndarray, i: int, direction: Vector, offset: float, weight: float) -> None:
    """Add weight * (direction . p - offset)^2."""
    x, y, z = scale(direction, weight)
    add_to(residuals, i, 0, scale(direction, x))
    add_to(residuals, i, 3, (y * direction[1], y * direction[2], z * direction[2]))
    add_to(residuals, i, 6, (-offset * x, -offset * y, -offset * z))


@inlined
def hessian_of(residuals: np.ndarray, i: int) -> tuple[Vector, Vector, Vector]:
    return (
        row(residuals, i),
        (residuals[i, 1], residuals[i, 3], residuals[i, 4]),
        (residuals[i, 2], residuals[i, 4], residuals[i, 5]),
    )


@inlined
def gradient_at(residuals: np.ndarray, i: int, p: Vector) -> Vector:
    """Half the gradient, Ap + b."""
    x, y, z = hessian_of(residuals, i)
    return add((dot(x, p), dot(y, p), dot(z, p)), row_at(residuals, i, 6))


@inlined
def color_distance_squared(model: Vector, seen: Vector, gates: Gates) -> float:
    gain = min(
        max(dot(model, seen) / (dot(model, model) + 1e-9), gates.exposure / gates.lighting),
        gates.exposure * gates.lighting,
    )
    return squared_distance(scale(model, gain), seen)


@inlined
def alike(source: Oriented, i: int, target: Oriented, j: int, gates: Gates) -> bool:
    """The normal and the colour gate."""
    if dot(row(source.normals, i), row(target.normals, j)) < gates.cosine:
        return False
    return color_distance_squared(row(source.colors, i), row(target.colors, j), gates) < gates.color**2


@kernel
def drop_mismatches(source: Oriented, target: Oriented, matches: Ids, gates: Gates) -> None:
    """Set to -1 each match that fails the distance, normal or colour gate."""
    for i in range(len(matches)):
        j = matches[i]
        if j >= 0:
            near = squared_distance(row(source.points, i), row(target.points, j)) < gates.distance**2
            if not (near and alike(source, i, target, j, gates)):
                matches[i] = -1


@kernel
def add_plane_residuals(
    points: FloatRows, target: Oriented, matches: Ids, weight: float, width: float, residuals: DoubleRows
) -> None:
    for i in range(len(matches)):
        j = matches[i]
        if j >= 0:
            q, normal = row(target.points, j), row(target.normals, j)
            residual = dot(normal, sub(row(points, i), q))
            add_residual_along(residuals, i, normal, dot(normal, q), weight * cauchy(residual**2, width))


@kernel
def add_point_residuals(
    points: FloatRows, ids: Ids, targets: FloatRows, weight: float, width: float, residuals: DoubleRows
) -> None:
    for k in range(len(ids)):
        i, q = ids[k], row(targets, k)
        share = weight * cauchy(squared_distance(row(points, i), q), width) ** 2
        add_to(residuals, i, 6, scale(q, -share))
        residuals[i, 0] += share
        residuals[i, 3] += share
        residuals[i, 5] += share
