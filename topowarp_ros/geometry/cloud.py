"""A point cloud with whatever is known about it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Keypoints:
    points: np.ndarray  # (K, 3) float32
    descriptors: np.ndarray  # (K, 128) uint8, SIFT


@dataclass(frozen=True, eq=False)
class Cloud:
    points: np.ndarray  # (N, 3) float32
    normals: np.ndarray | None = None  # (N, 3) float32
    colors: np.ndarray | None = None  # (N, 3) uint8 RGB
    keypoints: Keypoints | None = None
