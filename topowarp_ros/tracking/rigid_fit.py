"""The rigid motion that carries some samples onto a frame."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatImage, FloatRows, Matrices, allocating, inlined, kernel, unchecked
from ..base.lanes import WIDTH, block_of
from ..geometry.fitting import refit
from ..geometry.rigid import carry_into, compose_into, copy_transform, disagreement_of
from ..geometry.surface import Oriented
from ..geometry.vectors import length, middle, put, rotate, row, scale, select, sub, transform
from ..measurement.likelihood import Evidence, Samples, View, assess_into, no_evidence
from ..measurement.sensor import LEAST_NOISE
from ..measurement.terms import Residuals, empty_residuals
from .gauss_newton import SLACKS, Stepping, fit_pose_into, stepping

REFINED = 2  # of the guesses, best first
ALIKE = SLACKS[0] * LEAST_NOISE / 1.5  # of the depth; a fit that starts this near another ends as that did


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
        _place(samples.cloud, pose[None], self.lag, rows)
        return Samples(Oriented(rows[0], rows[1], samples.cloud.colors), samples.brightness, rows[2], *samples[3:])

    def judge(self, pose: np.ndarray) -> Fit:
        count = len(self.samples.groups)
        evidence, rows = no_evidence(count), np.empty((3, count, 3), np.float32)
        return Fit(pose, unchecked(_judge)(self, pose[None], rows, np.empty((count, 3)), evidence), evidence)


class Trials(NamedTuple):
    guesses: Matrices
    scores: Doubles  # of the guesses
    refined: Matrices  # each guess that has been refined, followed by its result
    rows: FloatImage  # scratch: points, normals and trails, then points and normals at the start of a fit
    sums: DoubleRows  # scratch
    evidence: Evidence  # of the best result so far
    other: Evidence  # scratch


def flow_guesses(points: np.ndarray, targets: np.ndarray) -> list[np.ndarray]:
    """The shift and the rigid motion that most of the flow agrees on."""
    return list(_fit_flow(points, targets)) if len(points) >= 4 else []


@allocating
def _fit_flow(points: FloatRows, targets: FloatRows) -> Matrices:
    """The rigid motion, and then the shift."""
    count, steps, motions = len(points), np.empty((len(points), 3), np.float32), np.zeros((2, 3, 4))
    for i in range(count):
        put(steps, i, 0, sub(row(targets, i), row(points, i)))
    shift, misses = middle(steps), np.empty(count, np.float32)
    for k in range(3):
        motions[:, k, k], motions[:, k, 3] = 1.0, shift[k]
    for i in range(count):
        misses[i] = length(sub(transform(motions, 1, row(points, i)), row(targets, i)))
    spread = select(misses, count // 2) + LEAST_NOISE * points[0, 2]
    for width in (3 * spread, 1.5 * spread, spread):
        refit(points, targets, np.zeros(count, np.int32), width, np.zeros((1, 16)), np.empty((2, 4, 4)), motions)
    return motions


def best_fit(target: Target, guesses: Sequence[np.ndarray]) -> Fit:
    """Refine the guesses that the frame bears out best, and take the best of those."""
    count, evidence = len(target.samples.groups), no_evidence(len(target.samples.groups))
    scores, refined, rows = np.empty(len(guesses)), np.empty((2 * REFINED, 3, 4)), np.empty((5, count, 3), np.float32)
    trials = Trials(np.array(guesses), scores, refined, rows, np.empty((count, 3)), evidence, no_evidence(count))
    best, score = unchecked(_try_guesses)(target, trials, empty_residuals(target.samples), stepping())
    return Fit(refined[best], score, evidence)


@kernel
def _place(cloud: Oriented, pose: Matrices, lag: float, rows: FloatImage) -> None:
    """`rows` gets the points, their normals and their trails."""
    for start in range(0, len(cloud.points), WIDTH):
        block = block_of(start, len(cloud.points))
        p, normal = cloud.points[block], rotate(pose, 0, cloud.normals[block])
        there = transform(pose, 0, p)
        rows[0][block], rows[1][block], rows[2][block] = there, normal, scale(sub(there, p), lag)


@inlined
def _samples_in(given: Samples, rows: np.ndarray) -> Samples:
    return Samples(Oriented(rows[0], rows[1], given.cloud.colors), given.brightness, rows[2], given.groups, given.noise)


@kernel
def _judge(target: Target, pose: Matrices, rows: FloatImage, sums: DoubleRows, evidence: Evidence) -> float:
    given, view, lag = target
    _place(given.cloud, pose, lag, rows)
    return assess_into(_samples_in(given, rows), view, sums, evidence)


@inlined
def _is_new(pose: np.ndarray, others: np.ndarray, points: np.ndarray, apart: float) -> bool:
    new = True
    for k in range(len(others)):
        new = new and disagreement_of(pose, others[k : k + 1], points) > apart
    return new


@kernel
def _try_guesses(target: Target, trials: Trials, residuals: Residuals, step: Stepping) -> tuple[int, float]:
    """Returns the row of `trials.refined` that has the best result, and its score."""
    guesses, scores, refined, rows, sums, evidence, other = trials
    given, view, lag = target
    cloud, count = given.cloud, 0
    for k in range(len(guesses)):
        if _is_new(guesses[k : k + 1], guesses[:count], cloud.points, ALIKE / 4):
            copy_transform(guesses, k, guesses, count)
            count += 1
    for k in range(count):
        scores[k] = _judge(target, guesses[k : k + 1], rows, sums, other) if count > 1 else 0.0
    done, best, highest = 0, 1, -np.inf
    for _ in range(min(count, REFINED)):
        k = 0
        for rival in range(count):
            k = rival if scores[rival] > scores[k] else k
        guess, result, scores[k] = guesses[k : k + 1], refined[done + 1 : done + 2], -np.inf
        if _is_new(guess, refined[:done], cloud.points, ALIKE):
            _place(cloud, guess, lag, rows)
            carry_into(guess, cloud.points, cloud.normals, rows[3], rows[4])
            start = Oriented(rows[3], rows[4], cloud.colors)
            fit_pose_into(start, _samples_in(given, rows), view, residuals, step)
            copy_transform(guesses, k, refined, done)
            compose_into(step.pose, guess, result)
            score = _judge(target, result, rows, sums, other if done else evidence)
            if score > highest:
                best, highest = done + 1, score
                for i in range(len(other.scores) if done else 0):
                    evidence.verdicts[i], evidence.recolored[i] = other.verdicts[i], other.recolored[i]
                    evidence.scores[i], evidence.offsets[i] = other.scores[i], other.offsets[i]
                    evidence.shades[i] = other.shades[i]
            done += 2
    return best, highest
