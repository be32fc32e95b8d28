"""Large planes, such as a table or a wall. Things rest on them and seldom belong to them."""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import ids_where
from ..geometry.surface import Oriented

SMALLEST_SUPPORT = 100  # nodes in one plane
FLATNESS = 0.004  # metres


class Plane(NamedTuple):
    nodes: np.ndarray
    origin: np.ndarray
    axes: np.ndarray  # rows: two within the plane, then its normal towards the camera

    def height(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) @ self.axes[2]


def find_supports(nodes: Oriented, segments: np.ndarray) -> list[Plane]:
    large = np.flatnonzero(np.bincount(segments) >= SMALLEST_SUPPORT)
    planes = (_main_plane(nodes, ids_where(segments == segment)) for segment in large)
    return [plane for plane in planes if plane is not None]


def _main_plane(nodes: Oriented, ids: np.ndarray) -> Plane | None:
    centres = nodes.points[ids]
    heights = centres @ np.median(nodes.normals[ids], axis=0)
    flat = np.abs(heights - np.median(heights)) < 3 * FLATNESS
    for _ in range(3):
        if flat.sum() < max(SMALLEST_SUPPORT, 0.5 * len(ids)):
            return None
        origin = centres[flat].mean(axis=0)
        axes = np.linalg.svd(centres[flat] - origin, full_matrices=False)[2]
        flat = np.abs((centres - origin) @ axes[2]) < FLATNESS
    return Plane(ids[flat], origin, axes if axes[2] @ origin < 0 else -axes) if flat.any() else None
