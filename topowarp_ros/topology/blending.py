"""Algorithm 3: the inverted backward warp takes over near separations, the forward warp near contacts."""

import math

import numpy as np

from ..base.kernels import FloatRows, Floats, kernel
from ..geometry.neighbourhoods import Neighbourhoods, neighbourhoods
from ..geometry.rigid import project_to_rigid
from ..geometry.vectors import row, squared_distance


def backward_weights(
    points: np.ndarray, contacts: np.ndarray, separations: np.ndarray, radius: float, votes: float = 1.0
) -> np.ndarray:
    """Each point's share of the backward hypothesis. An event point counts for `votes` points of a full cloud."""
    if not len(separations):
        return np.zeros(len(points), np.float32)
    backward = votes * _influence(points, separations, radius)
    reached = np.flatnonzero(backward)
    backward[reached] /= 1 + votes * _influence(points[reached], contacts, radius) + backward[reached]
    return backward


def _influence(points: np.ndarray, sources: np.ndarray, radius: float) -> np.ndarray:
    sums = np.zeros(len(points), np.float32)
    if len(sources):
        together = np.concatenate([sources, points])
        _sum_kernels(together, len(sources), neighbourhoods(together, radius), radius, sums)
    return sums


@kernel
def _sum_kernels(points: FloatRows, sources: int, near: Neighbourhoods, radius: float, sums: Floats) -> None:
    """The first `sources` points act on the others. They also come first within each voxel."""
    starts, members = near.voxels
    for voxel in range(len(starts) - 1):
        for source in members[starts[voxel] : starts[voxel + 1]]:
            if source >= sources:
                break
            p = row(points, source)
            for other in near.near.members[near.near.starts[voxel] : near.near.starts[voxel + 1]]:
                for i in members[starts[other] : starts[other + 1]]:
                    share = squared_distance(p, row(points, i)) / radius**2
                    if i >= sources and share <= 1:
                        sums[i - sources] += math.exp(np.float32(-4.5 * share))  # sigma is a third of the radius


def blend(points: np.ndarray, forward: np.ndarray, backward: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of each point's two transforms, projected back to SE(3)."""
    blended = forward + weights[:, None, None] * (backward - forward)
    project_to_rigid(blended, points)
    return blended
