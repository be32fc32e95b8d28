"""Small networks whose weights the scripts in `evaluation/fitting` have fitted. Each is a JSON file in this folder."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Network(NamedTuple):
    """One hidden layer of rectifiers."""

    weights: np.ndarray  # (features, hidden)
    biases: np.ndarray
    output_weights: np.ndarray  # (hidden,), or (hidden, outputs)
    output_bias: np.ndarray

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        """For each row of features."""
        return np.maximum(features @ self.weights + self.biases, 0) @ self.output_weights + self.output_bias


@cache
def load(name: str, features: Sequence[str]) -> Network:
    """The network in the file of this name, for features in this order. It need not use them all."""
    stored = json.loads((Path(__file__).parent / f"{name}.json").read_text())
    weights = [stored["weights"].pop(feature, np.zeros(len(stored["biases"]))) for feature in features]
    assert not stored["weights"], f"{name}.json has features that are not measured; fit it again"
    parts = weights, stored["biases"], stored["output_weights"], stored["output_bias"]
    return Network(*(np.array(values, np.float32) for values in parts))
