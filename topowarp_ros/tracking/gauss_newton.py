"""Gauss-Newton for one rigid motion."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Matrices, inlined, kernel
from ..base.lanes import WIDTH, any_of, block_of, filled, sum_of
from ..geometry.rigid import carry_into
from ..geometry.surface import Oriented
from ..geometry.vectors import Vector, add, add_to, cross, dot, measure_extent, put, row, row_at, scale, sub
from ..measurement.likelihood import Samples, View
from ..measurement.linear_terms import Term, term_at
from ..measurement.sensor import LEAST_NOISE
from ..measurement.terms import Residuals, find_residuals
from ..warp.solver import invert_blocks, take_step

SETTLED = LEAST_NOISE / 10  # of the depth; a smaller step is the last
SLACKS = (4.0, 2.5, 1.5, 1.0, 1.0, 1.0, 1.0)  # by which each iteration widens the losses
INERTIA = 0.5  # in points of the least noise; it holds what the frame says nothing about


class Stepping(NamedTuple):
    pose: Matrices  # (1, 3, 4)
    centre: FloatRows  # (1, 3), now
    extent: DoubleRows
    hessian: Matrices
    vectors: Matrices  # the gradient, the step, the sum of all steps, and the inertia


def stepping() -> Stepping:
    centre = np.empty((1, 3), np.float32)
    return Stepping(np.empty((1, 3, 4)), centre, np.empty((3, 3)), np.empty((1, 6, 6)), np.empty((4, 1, 6)))


@kernel
def turning_inertia(radius: float) -> float:
    """The weight that turns a squared angle into a squared distance."""
    return 2 / 3 * radius**2 + 1e-12


def normal_equations(points: np.ndarray, term: Term, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian and the gradient of a term, for a turn about the centre and a shift."""
    hessian, gradient = np.zeros((1, 6, 6)), np.zeros((1, 6))
    _add_term(points, term, centre[None].astype(np.float32), hessian, gradient)
    return hessian[0], gradient[0]


@kernel
def _add_term(points: FloatRows, term: Term, centre: FloatRows, hessian: Matrices, gradient: DoubleRows) -> None:
    zeros = filled(0)
    torque = force = (zeros, zeros, zeros)
    turning = mixed = shifting = (force, force, force)  # the Hessian's 3x3 blocks
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        shift, value, weight = term_at(term, block)
        if any_of(weight > 0):
            turn = cross(sub(points[block], row(centre, 0)), shift)
            by_turn, by_shift = scale(turn, weight), scale(shift, weight)
            turning, mixed = _add_outer(turning, by_turn, turn), _add_outer(mixed, by_turn, shift)
            shifting = _add_outer(shifting, by_shift, shift)
            torque, force = add(torque, scale(by_turn, value)), add(force, scale(by_shift, value))
    for r in range(3):
        gradient[0, r] += sum_of(torque[r])
        gradient[0, 3 + r] += sum_of(force[r])
        for c in range(3):
            hessian[0, r, c] += sum_of(turning[r][c])
            hessian[0, r, 3 + c] += sum_of(mixed[r][c])
            hessian[0, 3 + c, r] = hessian[0, r, 3 + c]
            hessian[0, 3 + r, 3 + c] += sum_of(shifting[r][c])


@inlined
def _add_outer(rows: tuple[Vector, Vector, Vector], a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    return add(rows[0], scale(b, a[0])), add(rows[1], scale(b, a[1])), add(rows[2], scale(b, a[2]))


@kernel
def fit_pose_into(start: Oriented, samples: Samples, view: View, residuals: Residuals, state: Stepping) -> None:
    """Minimise the frame's residuals, held lightly to the `start`. The `samples` are moved along."""
    gradient, step, total, hessian = state.vectors[0], state.vectors[1], state.vectors[2], state.hessian
    inertia, total[:], state.pose[:] = state.vectors[3, 0], 0.0, 0.0
    state.pose[0, 0, 0] = state.pose[0, 1, 1] = state.pose[0, 2, 2] = 1.0
    inertia[:3], inertia[3:] = INERTIA * turning_inertia(measure_extent(start.points, state.extent)), INERTIA
    put(state.centre, 0, 0, row(state.extent, 0))
    for slack in SLACKS:
        find_residuals(samples, view, slack, residuals)
        hessian[:] = 0.0
        for k in range(6):
            hessian[0, k, k], gradient[0, k] = inertia[k], inertia[k] * total[0, k]
        for term in (residuals.shape, residuals.brightness):
            _add_term(samples.cloud.points, term, state.centre, hessian, gradient)
        invert_blocks(hessian)
        size = 0.0
        for k in range(6):
            step[0, k] = -dot(row(hessian[0], k), row(gradient, 0)) - dot(
                row_at(hessian[0], k, 3), row_at(gradient, 0, 3)
            )
            total[0, k] += step[0, k]
            size += step[0, k] ** 2 * inertia[k] / INERTIA
        take_step(step, state.centre, state.pose)
        add_to(state.centre, 0, 0, row_at(step, 0, 3))
        if slack == 1 and size < (SETTLED * state.centre[0, 2]) ** 2:
            break
        carry_into(state.pose, start.points, start.normals, samples.cloud.points, samples.cloud.normals)
