"""A point cloud with whatever is known about it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Keypoints:
    """SIFT keypoints of a model, by which it is found again. The points are in the frame and unit of its cloud."""

    points: np.ndarray  # (K, 3) float32
    descriptors: np.ndarray  # (K, 128) uint8, SIFT


@dataclass(frozen=True, eq=False)
class Cloud:
    """N points in metres, with unit normals and colours if they are known. A model is in the camera's optical frame."""

    points: np.ndarray  # (N, 3) float32
    normals: np.ndarray | None = None  # (N, 3) float32
    colors: np.ndarray | None = None  # (N, 3) uint8 RGB
    keypoints: Keypoints | None = None
