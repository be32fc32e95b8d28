"""Algorithm 2: where neighbourhoods stretch or compress."""

import numpy as np

from ..base.kernels import FloatRows, Floats, kernel
from ..geometry.neighbourhoods import Neighbourhoods, neighbourhoods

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
        _squared_stretch(points[order].T.copy(), image[order].T.copy(), near, radius, max(floor, CLOSEST), ratios)
        result[order] = np.where(ratios > 0, np.sqrt(ratios), 1)
    return results


@kernel
def _squared_stretch(
    before: FloatRows, after: FloatRows, near: Neighbourhoods, radius: float, floor: float, ratios: Floats
) -> None:
    """`before` and `after` hold x, y and z of the points in voxel order, a layout that vectorises."""
    starts, farthest, closest = near.voxels.starts, np.float32(radius**2), np.float32(floor**2)
    for voxel in range(len(starts) - 1):
        low, high = starts[voxel], starts[voxel + 1]
        x, y, z, best = before[0, low:high], before[1, low:high], before[2, low:high], ratios[low:high]
        u, v, w = after[0, low:high], after[1, low:high], after[2, low:high]
        for other in near.near.members[near.near.starts[voxel] : near.near.starts[voxel + 1]]:
            for j in range(starts[other], starts[other + 1]):
                xj, yj, zj, uj, vj, wj = before[0, j], before[1, j], before[2, j], after[0, j], after[1, j], after[2, j]
                for i in range(len(best)):
                    was = (x[i] - xj) * (x[i] - xj) + (y[i] - yj) * (y[i] - yj) + (z[i] - zj) * (z[i] - zj)
                    now = (u[i] - uj) * (u[i] - uj) + (v[i] - vj) * (v[i] - vj) + (w[i] - wj) * (w[i] - wj)
                    best[i] = max(best[i], now / max(was, closest) if was <= farthest else np.float32(0))


def classify(
    stretches: np.ndarray, compressions: np.ndarray, threshold: float, ratio: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which points lie at a contact, and which at a separation."""
    contact = (compressions > threshold) & (compressions > ratio * stretches)
    separation = (stretches > threshold) & (stretches > ratio * compressions)
    return contact, separation
