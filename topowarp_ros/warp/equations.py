"""The normal equations of one Gauss-Newton step.

A node's six unknowns are a small turn about its own centre, then a shift. The data term keeps its exact gradient,
but its Hessian is lumped onto each point's nodes. That bounds the true one from above, so steps still descend to
the same minimum, and it leaves the edges as the only coupling between nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatRows, IdRows, Matrices, inlined, kernel
from ..geometry.vectors import (
    Vector,
    add,
    add_to,
    axis,
    cauchy,
    cross,
    dot,
    length,
    put,
    row,
    scale,
    sub,
    times,
    transform,
    unit,
)
from .graph import NODES_PER_POINT, Bindings
from .residuals import gradient_at, hessian_of


class Equations(NamedTuple):
    centres: FloatRows  # (M, 3), now
    blocks: Matrices  # (M, 6, 6): the data term's Hessian
    gradient: DoubleRows  # (M, 6)
    edges: IdRows  # (E, 2)
    couplings: DoubleRows  # (E, 15): the lever from each end to the pivot, weights of the turn and the shift, and
    # the edge's direction times the root of the weight on its length


class Springs(NamedTuple):
    """As in `Graph`, for the edges of the equations."""

    strengths: Doubles
    tear_widths: Doubles


class Stiffness(NamedTuple):
    weight: float
    huber: float  # the loss is quadratic up to here, then linear
    lever: float  # a difference in turn counts as a shift this far from its axis
    published: bool  # the paper's term: turns about the camera, and a loss on each of the six numbers
    stretching: float = 0.0  # weight on an edge's becoming longer
    shortening: float = 0.0  # and shorter, as it does across a wrinkle


def empty_equations(centres: np.ndarray, edges: np.ndarray) -> Equations:
    count = len(centres)
    return Equations(centres, np.zeros((count, 6, 6)), np.zeros((count, 6)), edges, np.zeros((len(edges), 15)))


@inlined
def add_block(blocks: np.ndarray, node: int, lever: Vector, x: Vector, y: Vector, z: Vector) -> None:
    """Add J'AJ for a point at `lever` from the node, where A is symmetric with columns x, y and z."""
    block = blocks[node]
    tx, ty, tz = cross(lever, x), cross(lever, y), cross(lever, z)
    for r in range(3):
        mixed = (tx[r], ty[r], tz[r])
        add_to(block, r, 0, cross(lever, mixed))
        add_to(block, r, 3, mixed)
    add_to(block, 3, 0, tx)
    add_to(block, 4, 0, ty)
    add_to(block, 5, 0, tz)
    add_to(block, 3, 3, x)
    add_to(block, 4, 3, y)
    add_to(block, 5, 3, z)


@inlined
def add_force(gradient: np.ndarray, node: int, lever: Vector, force: Vector, torque: Vector) -> None:
    add_to(gradient, node, 0, add(cross(lever, force), torque))
    add_to(gradient, node, 3, force)


@kernel
def add_data(points: FloatRows, bindings: Bindings, residuals: DoubleRows, equations: Equations) -> None:
    for i in range(len(points)):
        if residuals[i, 0] + residuals[i, 3] + residuals[i, 5] == 0:
            continue
        p = row(points, i)
        (x, y, z), force = hessian_of(residuals, i), gradient_at(residuals, i, p)
        for k in range(NODES_PER_POINT):
            node, share = bindings.nodes[i, k], np.float64(bindings.weights[i, k])
            if share > 0:
                lever = sub(p, row(equations.centres, node))
                add_block(equations.blocks, node, lever, scale(x, share), scale(y, share), scale(z, share))
                add_force(equations.gradient, node, lever, scale(force, share), (0.0, 0.0, 0.0))


@inlined
def _huber_weights(residual: Vector, delta: float) -> Vector:
    x, y, z = residual
    return delta / max(abs(x), delta), delta / max(abs(y), delta), delta / max(abs(z), delta)


@kernel
def add_stiffness(
    canonical: FloatRows,
    transforms: Matrices,
    springs: Springs,
    stiffness: Stiffness,
    equations: Equations,
) -> None:
    """Two joined nodes should turn alike and carry a pivot to the same place. The loss is reweighted least squares."""
    for e in range(len(equations.edges)):
        i, j = equations.edges[e, 0], equations.edges[e, 1]
        pivot = scale(add(row(canonical, i), row(canonical, j)), 0.0 if stiffness.published else 0.5)
        by_i, by_j = transform(transforms, i, pivot), transform(transforms, j, pivot)
        shift, turn = sub(by_i, by_j), (0.0, 0.0, 0.0)
        for k in range(3):
            turn = add(turn, scale(cross(axis(transforms, j, k), axis(transforms, i, k)), 0.5))
        weight = 0.5 * stiffness.weight * springs.strengths[e]
        if stiffness.published:
            turn_weights = scale(_huber_weights(turn, stiffness.huber), weight)
            shift_weights = scale(_huber_weights(shift, stiffness.huber), weight)
        else:
            opening, bend = dot(shift, shift), dot(turn, turn) * stiffness.lever**2
            weight /= 1 + opening / springs.tear_widths[e] ** 2
            shift_weights = scale((1.0, 1.0, 1.0), weight / max(math.sqrt(opening) / stiffness.huber, 1.0))
            weight *= stiffness.lever**2 / max(math.sqrt(bend) / stiffness.huber, 1.0)
            turn_weights = (weight, weight, weight)
        lever_i, lever_j = sub(by_i, row(equations.centres, i)), sub(by_j, row(equations.centres, j))
        force, torque = times(shift_weights, shift), times(turn_weights, turn)
        add_force(equations.gradient, i, lever_i, force, torque)
        add_force(equations.gradient, j, lever_j, scale(force, -1.0), scale(torque, -1.0))
        put(equations.couplings, e, 0, lever_i)
        put(equations.couplings, e, 3, lever_j)
        put(equations.couplings, e, 6, turn_weights)
        put(equations.couplings, e, 9, shift_weights)


@kernel
def add_lengths(canonical: FloatRows, springs: Springs, stiffness: Stiffness, equations: Equations) -> None:
    """Two joined nodes should stay as far apart as they are in the canonical shape."""
    for e in range(len(equations.edges)):
        i, j = equations.edges[e, 0], equations.edges[e, 1]
        offset = sub(row(equations.centres, i), row(equations.centres, j))
        excess = length(offset) - length(sub(row(canonical, i), row(canonical, j)))
        weight = springs.strengths[e] * (stiffness.stretching if excess > -stiffness.huber else stiffness.shortening)
        weight *= cauchy(excess**2, springs.tear_widths[e])
        force = scale(unit(offset), weight * excess)
        add_to(equations.gradient, i, 3, force)
        add_to(equations.gradient, j, 3, scale(force, -1.0))
        put(equations.couplings, e, 12, scale(unit(offset), math.sqrt(weight)))
