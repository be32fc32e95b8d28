"""Algorithm 2: where neighbourhoods stretch or compress."""

import numpy as np

from ..geometry.neighbours import Neighbourhoods, neighbourhoods
from ..geometry.vectors import row, squared_distance
from ..kernels import FloatRows, Floats, kernel

CLOSEST = 1e-4  # metres; duplicate points have no ratio


def stretch(points: np.ndarray, images: list[np.ndarray], radius: float, floor: float = 0.0) -> list[np.ndarray]:
    """For each warp's image of the points, every point's largest ratio of distances to its neighbours.

    Distances below `floor` count as `floor`, so that noise between close points is no stretch.
    """
    near = neighbourhoods(points, radius)
    order = near.voxels.members
    results = [np.empty(len(points), np.float32) for _ in images]
    for image, result in zip(images, results, strict=True):
        ratios = np.zeros(len(points), np.float32)
        _squared_stretch(points[order], image[order], near, radius, max(floor, CLOSEST), ratios)
        result[order] = np.where(ratios > 0, np.sqrt(ratios), 1)
    return results


@kernel
def _squared_stretch(
    points: FloatRows, image: FloatRows, near: Neighbourhoods, radius: float, floor: float, ratios: Floats
) -> None:
    """The points are in voxel order."""
    starts = near.voxels.starts
    for voxel in range(len(starts) - 1):
        for slot in range(near.near.starts[voxel], near.near.starts[voxel + 1]):
            other = near.near.members[slot]
            if other < voxel:
                continue
            for i in range(starts[voxel], starts[voxel + 1]):
                p, q, best = row(points, i), row(image, i), ratios[i]
                for j in range(max(starts[other], i + 1), starts[other + 1]):
                    before = squared_distance(p, row(points, j))
                    ratio = squared_distance(q, row(image, j)) / max(before, floor**2)
                    ratio32 = np.float32(ratio if before <= radius**2 else 0.0)
                    best, ratios[j] = max(best, ratio32), max(ratios[j], ratio32)
                ratios[i] = best


def classify(
    stretches: np.ndarray, compressions: np.ndarray, threshold: float, ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which points lie at a contact, and which at a separation."""
    contact = (compressions > threshold) & (compressions > ratio * stretches)
    separation = (stretches > threshold) & (stretches > ratio * compressions)
    return contact, separation
