"""Fit the network of the two-state filter, by gradient descent through the filter itself."""

from typing import NamedTuple

import numba
import numpy as np
from scipy.special import expit

from topowarp_ros import fitted
from topowarp_ros.contact.filter import CLOSES, OPENS, STARTS

HIDDEN, STEPS, BATCH = 32, 1500, 3000  # units; steps of Adam; rows in each
RATE, DECAY = 0.01, 0.1  # the first learning rate, and the weight decay
NOISE, BIAS = 0.2, 0.4  # standard deviations that are added to each feature, in each row and for a whole site
RARE = -4.0  # the log odds of a change that the fit starts from


class Sequence(NamedTuple):
    """One site. The first row is how it started."""

    features: np.ndarray
    touching: np.ndarray
    weights: np.ndarray


def fit(sequences: list[Sequence], seed: int) -> fitted.Network:
    """It minimises the cross entropy of the filter's probability."""
    rng, everything = np.random.default_rng(seed), np.concatenate([sequence.features for sequence in sequences])
    mean, spread = everything.mean(axis=0), np.maximum(everything.std(axis=0), 0.3)
    sequences = [s._replace(features=(s.features - mean) / spread) for s in sequences if s.weights.any()]
    shapes = (len(mean), HIDDEN), (HIDDEN,), (HIDDEN, 3), (3,)
    parameters = [(rng.normal(size=shape) / shape[0] ** 0.5 / 2 * (len(shape) - 1)).astype("f4") for shape in shapes]
    parameters[3][[CLOSES, OPENS]] = RARE
    moments = [np.zeros((2, *shape), "f4") for shape in shapes]
    count = max(round(BATCH * len(sequences) / len(everything)), 1)
    noise = rng.normal(0, NOISE, (8 * BATCH, len(mean))).astype("f4")

    for step in range(1, STEPS + 1):
        batch = [sequences[row] for row in rng.integers(len(sequences), size=count)]
        features, touching, weights = map(np.concatenate, zip(*batch, strict=True))
        starts = np.cumsum([0] + [len(sequence.weights) for sequence in batch])
        errors = noise.take(rng.integers(len(noise), size=len(features)), axis=0)
        errors += rng.normal(0, BIAS, (count, len(mean))).astype("f4").repeat(np.diff(starts), axis=0)
        features += errors * rng.uniform(0, 2, (count, 1)).astype("f4").repeat(np.diff(starts), axis=0)
        rate = RATE * (1 - step / STEPS)
        for values, moment, gradient in zip(
            parameters, moments, gradients(parameters, features, touching, weights, starts)[1], strict=True
        ):
            moment += np.array([0.1 * (gradient - moment[0]), 0.01 * (gradient**2 - moment[1])])
            values -= rate * (moment[0] / (np.sqrt(moment[1]) + 1e-8) + DECAY * values * (values.ndim - 1))
    weights = parameters[0] / spread[:, None]
    return fitted.Network(weights, parameters[1] - mean @ weights, *parameters[2:])


def gradients(
    parameters: list[np.ndarray], features: np.ndarray, touching: np.ndarray, weights: np.ndarray, starts: np.ndarray
) -> tuple[float, list[np.ndarray]]:
    """The loss, and its gradient for each of the parameters. `starts` has each sequence's first row, and the end."""
    hidden = np.maximum(features @ parameters[0] + parameters[1], 0)
    odds = expit(hidden @ parameters[2] + parameters[3])
    by_odds = np.zeros_like(odds)
    loss = _through_filter(odds, touching, weights / BATCH, starts, by_odds)
    by_outputs = by_odds * odds * (1 - odds)
    by_hidden = (by_outputs @ parameters[2].T) * (hidden > 0)
    return loss, [features.T @ by_hidden, by_hidden.sum(axis=0), hidden.T @ by_outputs, by_outputs.sum(axis=0)]


@numba.njit
def _through_filter(odds, touching, weights, starts, by_odds):
    """Run the filter forwards, and the gradient of its loss backwards. A floor limits what a wrong label costs."""
    loss, floor, probabilities = 0.0, 0.02, np.empty(len(odds))
    for sequence in range(len(starts) - 1):
        first, end = starts[sequence], starts[sequence + 1]
        probabilities[first] = odds[first, STARTS]
        for row in range(first + 1, end):
            before = probabilities[row - 1]
            probabilities[row] = before * (1 - odds[row, OPENS]) + (1 - before) * odds[row, CLOSES]
        carried = 0.0
        for row in range(end - 1, first - 1, -1):
            right = floor + (probabilities[row] if touching[row] else 1 - probabilities[row])
            loss -= weights[row] * np.log(right)
            carried += weights[row] / right * (-1 if touching[row] else 1)
            if row == first:
                by_odds[row, STARTS] = carried
            else:
                by_odds[row, OPENS] = -carried * probabilities[row - 1]
                by_odds[row, CLOSES] = carried * (1 - probabilities[row - 1])
                carried *= 1 - odds[row, OPENS] - odds[row, CLOSES]
    return loss
