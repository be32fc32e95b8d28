"""The rigid motion that carries some samples onto a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatRows, Ids, Matrices, kernel
from ..geometry.rigid import compose, distances, fit_rigid, identities, posed, translation, twist_of
from ..geometry.surface import Oriented
from ..geometry.vectors import add_to, dot, middle, put, quantile, rotate, row, row_at, sub, transform
from ..sensing.evidence import Evidence, Samples, View, assess
from ..sensing.sensor import LEAST_NOISE
from ..warp.equations import add_block, add_force
from ..warp.pulls import pull_at, pull_matrix
from ..warp.solver import invert_blocks, take_step
from .frame_pulls import Pulls, empty_pulls, find_pulls, frame_pulls

SETTLED = LEAST_NOISE / 10  # of the depth; a smaller step is the last
SLACKS = (4.0, 2.5, 1.5, 1.0, 1.0, 1.0, 1.0)  # by which each iteration widens the losses
INERTIA = 0.5  # in points of the least noise; it holds what the frame says nothing about
REFINED = 2  # of the guesses, best first
STILL = np.eye(3, 4)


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
        placed = self.samples.under(pose)
        return placed._replace(trails=(placed.cloud.points - self.samples.cloud.points) * np.float32(self.lag))

    def judge(self, pose: np.ndarray) -> Fit:
        evidence = assess(self.under(pose), self.view)
        return Fit(pose, float(evidence.scores.mean()), evidence)


class Stepping(NamedTuple):
    start: Oriented
    pose: Matrices  # (1, 3, 4), from the start
    centre: FloatRows  # (1, 3), now
    inertia: Doubles
    hessian: Matrices
    vectors: Matrices  # scratch: the gradient, the step and the sum of all steps
    only: Ids  # the index 0


def flow_guesses(points: np.ndarray, targets: np.ndarray) -> list[np.ndarray]:
    """The shift and the rigid motion that most of the flow agrees on."""
    if len(points) < 4:
        return []
    shift, noise = middle(targets - points), LEAST_NOISE * float(points[:, 2].mean())
    shifted = points + shift
    spread = quantile(distances(shifted, targets)) + noise
    turn = fit_rigid(shifted, targets, np.zeros(len(points), np.int32), 1, (3 * spread, 1.5 * spread, spread))[0]
    return [compose(turn, translation(shift)), translation(shift)]


def best_fit(target: Target, guesses: Sequence[np.ndarray], refined: int = REFINED) -> Fit:
    """Refine the guesses that the frame bears out best, and take the best of those."""
    points = target.samples.cloud.points[:: len(target.samples.groups) // 16 + 1]
    near = SLACKS[0] * LEAST_NOISE * float(np.abs(points[:, 2]).mean())
    tried: list[np.ndarray] = []
    fits: list[Fit] = []
    distinct: list[tuple[np.ndarray, np.ndarray]] = []
    for guess in guesses:
        placed = posed(guess, points)
        if all(np.abs(placed - other).max() > near / 4 for _, other in distinct):
            distinct.append((guess, placed))
    if len(distinct) > 1:
        distinct.sort(key=lambda pair: -target.judge(pair[0]).score)
    for guess, placed in distinct[:refined]:
        if all(np.abs(placed - other).max() > near for other in tried):
            fits.append(target.judge(compose(settle(target.under(guess), target.view), guess)))
            tried += [placed, posed(fits[-1].pose, points)]
    return max(fits, key=lambda fit: fit.score)


def settle(start: Samples, view: View) -> np.ndarray:
    """Gauss-Newton on the frame's pulls, held lightly to the start."""
    samples = start.under(STILL)
    centre, inertia = _inertia(samples.cloud.points)
    step = Stepping(
        start.cloud,
        identities(1), centre[None].astype(np.float32), INERTIA * inertia, np.zeros((1, 6, 6)), np.zeros((3, 1, 6)),
        np.zeros(1, np.int32),
    )  # fmt: skip
    _settle(samples, view, empty_pulls(samples), step)
    return step.pose[0]


def lag_error(target: Target, pose: np.ndarray) -> tuple[float, float]:
    """By how many more frames the colour trails the depth along this motion, and the weight of that estimate."""
    samples = target.under(pose)
    centre, inertia = _inertia(target.samples.cloud.points)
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


def _inertia(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre, and the weights that turn a twist about it into a squared distance."""
    centre = points.mean(axis=0, dtype=np.float64)
    return centre, np.repeat([float(((points - centre) ** 2).mean()) * 2 + 1e-12, 1.0], 3)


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
def _settle(samples: Samples, view: View, pulls: Pulls, state: Stepping) -> None:
    gradient, step, total, hessian = state.vectors[0], state.vectors[1], state.vectors[2], state.hessian
    for slack in SLACKS:
        find_pulls(samples, view, slack, pulls)
        hessian[:] = 0.0
        for k in range(6):
            hessian[0, k, k], gradient[0, k] = state.inertia[k], state.inertia[k] * total[0, k]
        _add_pulls(samples.cloud.points, pulls.shape, state.centre, hessian, gradient)
        _add_pulls(samples.cloud.points, pulls.brightness, state.centre, hessian, gradient)
        invert_blocks(hessian, state.only)
        size = 0.0
        for k in range(6):
            step[0, k] = -dot(row(hessian[0], k), row(gradient, 0)) - dot(
                row_at(hessian[0], k, 3), row_at(gradient, 0, 3)
            )
            total[0, k] += step[0, k]
            size += step[0, k] ** 2 * state.inertia[k] / INERTIA
        take_step(step, state.centre, state.pose, gradient[0])
        add_to(state.centre, 0, 0, row_at(step, 0, 3))
        if slack == 1 and size < (SETTLED * state.centre[0, 2]) ** 2:
            break
        for i in range(len(samples.groups)):
            put(samples.cloud.points, i, 0, transform(state.pose, 0, row(state.start.points, i)))
            put(samples.cloud.normals, i, 0, rotate(state.pose, 0, row(state.start.normals, i)))
