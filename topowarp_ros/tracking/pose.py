"""The rigid motion that carries some samples onto a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatImage, FloatRows, Matrices, kernel, unchecked
from ..geometry.rigid import carry_into, compose, disagreement, distances, fit_rigid, identities, translation, twist_of
from ..geometry.surface import Oriented
from ..geometry.vectors import (
    add_to,
    dot,
    extent_of,
    measure_extent,
    middle,
    put,
    quantile,
    rotate,
    row,
    row_at,
    scale,
    sub,
    transform,
)
from ..sensing.evidence import Evidence, Samples, View, assess_into, no_evidence
from ..sensing.sensor import LEAST_NOISE
from ..warp.equations import add_block, add_force
from ..warp.pulls import pull_at, pull_matrix
from ..warp.solver import invert_blocks, take_step
from .frame_pulls import Pulls, empty_pulls, find_pulls, frame_pulls

SETTLED = LEAST_NOISE / 10  # of the depth; a smaller step is the last
SLACKS = (4.0, 2.5, 1.5, 1.0, 1.0, 1.0, 1.0)  # by which each iteration widens the losses
INERTIA = 0.5  # in points of the least noise; it holds what the frame says nothing about
REFINED = 2  # of the guesses, best first


class Fit(NamedTuple):
    pose: np.ndarray  # from where the samples were given
    score: float  # their mean
    evidence: Evidence


class Target(NamedTuple):
    """Samples where they were in the last frame, and the frame to carry them onto."""

    samples: Samples
    view: View
    lag: float  # of the colour, in frames

    def under(self, pose: np.ndarray) -> Samples:
        samples, rows = self.samples, np.empty((3, len(self.samples.groups), 3), np.float32)
        unchecked(_place)(samples.cloud, pose[None], self.lag, rows)
        return Samples(Oriented(rows[0], rows[1], samples.cloud.colors), samples.brightness, rows[2], *samples[3:])

    def judge(self, pose: np.ndarray) -> Fit:
        evidence = no_evidence(len(self.samples.groups))
        return Fit(pose, self._scores(pose[None], evidence).item(), evidence)

    def rank(self, poses: list[np.ndarray]) -> list[np.ndarray]:
        """The best first."""
        scores = self._scores(np.array(poses), no_evidence(len(self.samples.groups))).tolist()
        return [poses[k] for k in sorted(range(len(poses)), key=lambda k: -scores[k])]

    def _scores(self, poses: np.ndarray, evidence: Evidence) -> np.ndarray:
        count, scores = len(self.samples.groups), np.empty(len(poses))
        unchecked(_judge)(self, poses, np.empty((3, count, 3), np.float32), np.empty((count, 3)), evidence, scores)
        return scores


class Stepping(NamedTuple):
    pose: Matrices  # (1, 3, 4)
    centre: FloatRows  # (1, 3), now
    extent: DoubleRows
    hessian: Matrices
    vectors: Matrices  # the gradient, the step, the sum of all steps, and the inertia


def flow_guesses(points: np.ndarray, targets: np.ndarray) -> list[np.ndarray]:
    """The shift and the rigid motion that most of the flow agrees on."""
    if len(points) < 4:
        return []
    shift, noise = middle(targets - points), LEAST_NOISE * float(points[0, 2])
    shifted = points + shift
    spread = quantile(distances(shifted, targets)) + noise
    turn = fit_rigid(shifted, targets, np.zeros(len(points), np.int32), 1, (3 * spread, 1.5 * spread, spread))[0]
    return [compose(turn, translation(shift)), translation(shift)]


def best_fit(target: Target, guesses: Sequence[np.ndarray]) -> Fit:
    """Refine the guesses that the frame bears out best, and take the best of those."""
    points, near = target.samples.cloud.points, SLACKS[0] * LEAST_NOISE / 1.5
    distinct: list[np.ndarray] = []
    for guess in guesses:
        if all(disagreement(guess, other, points) > near / 4 for other in distinct):
            distinct.append(guess)
    if len(distinct) > 1:
        distinct = target.rank(distinct)
    tried: list[np.ndarray] = []
    fits: list[Fit] = []
    for guess in distinct[:REFINED]:
        if all(disagreement(guess, other, points) > near for other in tried):
            fits.append(target.judge(compose(settle(target.under(guess), target.view), guess)))
            tried += [guess, fits[-1].pose]
    return max(fits, key=lambda fit: fit.score)


def settle(start: Samples, view: View) -> np.ndarray:
    """Gauss-Newton on the frame's pulls, held lightly to the start."""
    step = Stepping(
        identities(1), np.empty((1, 3), np.float32), np.empty((3, 3)), np.empty((1, 6, 6)), np.zeros((4, 1, 6))
    )
    placed = Oriented(start.cloud.points.copy(), start.cloud.normals.copy(), start.cloud.colors)
    unchecked(_settle)(start.cloud, Samples(placed, *start[1:]), view, empty_pulls(start, summed=True), step)
    return step.pose[0]


def lag_error(target: Target, pose: np.ndarray) -> tuple[float, float]:
    """By how many more frames the colour trails the depth along this motion, and the weight of that estimate."""
    samples = target.under(pose)
    centre, _, _, radius = extent_of(target.samples.cloud.points)
    inertia = np.array([_inertia(radius)] * 3 + [1.0] * 3)
    motion = twist_of(pose, centre)
    (shape, shape_gradient), (color, color_gradient) = (
        _equations(samples.cloud.points, pulls, centre + motion[3:]) for pulls in frame_pulls(samples, target.view, 2.0)
    )
    coupling = color @ motion
    absorbed = np.linalg.solve(shape + color + np.diag(INERTIA * inertia), coupling)
    information = (motion - absorbed) @ coupling
    if not information > 0:
        return 0.0, 0.0
    error = (motion @ color_gradient - absorbed @ (shape_gradient + color_gradient)) / information
    clear = len(samples.groups) * (LEAST_NOISE * centre[2]) ** 2
    return float(error), float(information / (information + clear))


@kernel
def _place(cloud: Oriented, pose: Matrices, lag: float, rows: FloatImage) -> None:
    """`rows` gets the points, their normals and their trails."""
    for i in range(len(cloud.points)):
        p = row(cloud.points, i)
        there = transform(pose, 0, p)
        put(rows[0], i, 0, there)
        put(rows[1], i, 0, rotate(pose, 0, row(cloud.normals, i)))
        put(rows[2], i, 0, scale(sub(there, p), lag))


@kernel
def _judge(
    target: Target, poses: Matrices, rows: FloatImage, sums: DoubleRows, evidence: Evidence, scores: Doubles
) -> None:
    """`evidence` is left with the last pose's."""
    given, view, lag = target
    placed = Samples(
        Oriented(rows[0], rows[1], given.cloud.colors), given.brightness, rows[2], given.groups, given.noise
    )
    for k in range(len(poses)):
        _place(given.cloud, poses[k : k + 1], lag, rows)
        scores[k] = assess_into(placed, view, sums, evidence)


@kernel
def _inertia(radius: float) -> float:
    """The weight that turns a squared angle into a squared distance."""
    return 2 / 3 * radius**2 + 1e-12


def _equations(points: np.ndarray, pulls: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hessian, gradient = np.zeros((1, 6, 6)), np.zeros((1, 6))
    _add_pulls(points, pulls, centre[None].astype(np.float32), hessian, gradient)
    return hessian[0], gradient[0]


@kernel
def _add_pulls(
    points: FloatRows, pulls: DoubleRows, centre: FloatRows, hessian: Matrices, gradient: DoubleRows
) -> None:
    for i in range(len(points)):
        if pulls[i, 0] + pulls[i, 3] + pulls[i, 5] > 0:
            p = row(points, i)
            lever, (x, y, z) = sub(p, row(centre, 0)), pull_matrix(pulls, i)
            add_block(hessian, 0, lever, x, y, z)
            add_force(gradient, 0, lever, pull_at(pulls, i, p), (0.0, 0.0, 0.0))


@kernel
def _settle(start: Oriented, samples: Samples, view: View, pulls: Pulls, state: Stepping) -> None:
    gradient, step, total, hessian = state.vectors[0], state.vectors[1], state.vectors[2], state.hessian
    inertia = state.vectors[3, 0]
    inertia[:3], inertia[3:] = INERTIA * _inertia(measure_extent(start.points, state.extent)), INERTIA
    put(state.centre, 0, 0, row(state.extent, 0))
    for slack in SLACKS:
        find_pulls(samples, view, slack, pulls)
        hessian[:] = 0.0
        for k in range(6):
            hessian[0, k, k], gradient[0, k] = inertia[k], inertia[k] * total[0, k]
        _add_pulls(samples.cloud.points, pulls.shape, state.centre, hessian, gradient)
        invert_blocks(hessian)
        size = 0.0
        for k in range(6):
            step[0, k] = -dot(row(hessian[0], k), row(gradient, 0)) - dot(
                row_at(hessian[0], k, 3), row_at(gradient, 0, 3)
            )
            total[0, k] += step[0, k]
            size += step[0, k] ** 2 * inertia[k] / INERTIA
        take_step(step, state.centre, state.pose, gradient[0])
        add_to(state.centre, 0, 0, row_at(step, 0, 3))
        if slack == 1 and size < (SETTLED * state.centre[0, 2]) ** 2:
            break
        carry_into(state.pose, start.points, start.normals, samples.cloud.points, samples.cloud.normals)
