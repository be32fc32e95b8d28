"""Gauss-Newton for one rigid motion."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Matrices, kernel, unchecked
from ..geometry.rigid import carry_into
from ..geometry.surface import Oriented
from ..geometry.vectors import add_to, dot, measure_extent, put, row, row_at, sub
from ..measurement.likelihood import Samples, View
from ..measurement.sensor import LEAST_NOISE
from ..measurement.terms import Residuals, empty_residuals, find_residuals
from ..warp.equations import add_block, add_force
from ..warp.residuals import gradient_at, hessian_of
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


def fit_pose(start: Samples, view: View) -> np.ndarray:
    """Gauss-Newton on the frame's residuals, held lightly to the start."""
    step, placed = stepping(), Oriented(start.cloud.points.copy(), start.cloud.normals.copy(), start.cloud.colors)
    unchecked(fit_pose_into)(start.cloud, Samples(placed, *start[1:]), view, empty_residuals(start, summed=True), step)
    return step.pose[0]


def stepping() -> Stepping:
    centre = np.empty((1, 3), np.float32)
    return Stepping(np.empty((1, 3, 4)), centre, np.empty((3, 3)), np.empty((1, 6, 6)), np.empty((4, 1, 6)))


@kernel
def turning_inertia(radius: float) -> float:
    """The weight that turns a squared angle into a squared distance."""
    return 2 / 3 * radius**2 + 1e-12


def normal_equations(points: np.ndarray, residuals: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hessian, gradient = np.zeros((1, 6, 6)), np.zeros((1, 6))
    _add_residuals(points, residuals, centre[None].astype(np.float32), hessian, gradient)
    return hessian[0], gradient[0]


@kernel
def _add_residuals(
    points: FloatRows, residuals: DoubleRows, centre: FloatRows, hessian: Matrices, gradient: DoubleRows
) -> None:
    for i in range(len(points)):
        if residuals[i, 0] + residuals[i, 3] + residuals[i, 5] > 0:
            p = row(points, i)
            lever, (x, y, z) = sub(p, row(centre, 0)), hessian_of(residuals, i)
            add_block(hessian, 0, lever, x, y, z)
            add_force(gradient, 0, lever, gradient_at(residuals, i, p), (0.0, 0.0, 0.0))


@kernel
def fit_pose_into(start: Oriented, samples: Samples, view: View, residuals: Residuals, state: Stepping) -> None:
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
        _add_residuals(samples.cloud.points, residuals.shape, state.centre, hessian, gradient)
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
