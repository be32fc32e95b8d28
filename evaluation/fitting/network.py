"""Fit a small network to named features, and write it where the package reads it."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

from topowarp_ros import fitted

DIGITS = 4


def fit(features: np.ndarray, labels: np.ndarray, hidden: int, penalty: float, seed: int = 0) -> fitted.Network:
    """One hidden layer of rectifiers. The scaling of the features is folded into its weights."""
    mean, spread = features.mean(axis=0), features.std(axis=0) + 1e-9
    model = MLPClassifier(
        (hidden,), alpha=penalty, batch_size=500, learning_rate_init=0.01, max_iter=1000, random_state=seed
    )
    model.fit((features - mean) / spread, labels)
    weights = model.coefs_[0] / spread[:, None]
    return fitted.Network(
        weights, model.intercepts_[0] - mean @ weights, model.coefs_[1][:, 0], model.intercepts_[1][0]
    )


def averaged(networks: Iterable[fitted.Network]) -> fitted.Network:
    """The mean of their log odds, as one network with all their units. It takes out much of the luck of one fit."""
    weights, biases, outputs, offsets = zip(*networks, strict=True)
    outputs = np.concatenate(outputs) / len(offsets)
    return fitted.Network(np.hstack(weights), np.hstack(biases), outputs, np.mean(offsets, axis=0))


def widened(network: fitted.Network, used: np.ndarray) -> fitted.Network:
    """A network that was fitted to the flagged features, as one that takes them all."""
    weights = np.zeros((len(used), len(network.biases)), np.float32)
    weights[used] = network.weights
    return network._replace(weights=weights)


def write(name: str, about: str, names: Sequence[str], network: fitted.Network) -> None:
    """One line for each feature that it uses."""

    def line(values: np.ndarray) -> str:
        return json.dumps(np.round(np.asarray(values, float), DIGITS).tolist())

    rows = ",\n".join(
        f'    "{feature}": {line(row)}' for feature, row in zip(names, network.weights, strict=True) if row.any()
    )
    (Path(fitted.__file__).parent / f"{name}.json").write_text(
        f'{{\n  "about": {json.dumps(about)},\n  "weights": {{\n{rows}\n  }},\n  "biases": {line(network.biases)},\n'
        f'  "output_weights": {line(network.output_weights)},\n'
        f'  "output_bias": {line(np.array(network.output_bias))}\n}}\n'
    )
