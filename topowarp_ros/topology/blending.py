"""Algorithm 3: the inverted backward warp takes over near separations, the forward warp near contacts."""

import numpy as np

from ..base.kernels import Floats, Ids, kernel
from ..base.lanes import exp, filled, lane, where
from ..base.threads import both
from ..geometry.box_tree import BoxTree, box_tree, load_points, squared_distances, squared_gap, stack_for
from ..geometry.groups import group_means, voxels
from ..geometry.rigid import project_to_rigid

EXPONENT = -4.5  # of the Gaussian at the radius, as sigma is a third of that
MANY = 2000  # event points, beyond which pooling them saves time
POOL = 0.1  # of the radius; within so small a voxel the Gaussian is nearly linear


def backward_weights(
    points: np.ndarray | BoxTree,
    contacts: np.ndarray,
    separations: np.ndarray,
    radius: float,
    votes: float = 1.0,
    threads: int = 1,
) -> np.ndarray:
    """Each point's share of the backward hypothesis. An event point counts for `votes` points of a full cloud."""
    if not len(separations):
        return np.zeros(len(points.order if isinstance(points, BoxTree) else points), np.float32)
    tree = points if isinstance(points, BoxTree) else box_tree(points)
    backward, forward = both(
        threads,
        lambda: votes * _influence(tree, separations, radius),
        lambda: votes * _influence(tree, contacts, radius),
    )
    return backward / (1 + forward + backward)


def _influence(tree: BoxTree, sources: np.ndarray, radius: float) -> np.ndarray:
    sums = np.zeros(len(tree.order), np.float32)
    if len(sources):
        places, counts = _pooled(sources, POOL * radius)
        acting = box_tree(places)
        _sum_gaussians(tree, acting, counts.take(acting.order), radius, stack_for(acting), sums)
    return sums


def _pooled(points: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Places, and how many of the points each stands for. If those are many, each voxel's act from their mean."""
    if len(points) <= MANY:
        return points, np.ones(len(points), np.float32)
    voxel, count = voxels(points, size)
    return group_means(points, voxel, count), np.bincount(voxel).astype(np.float32)


@kernel
def _sum_gaussians(tree: BoxTree, sources: BoxTree, counts: Floats, radius: float, stack: Ids, sums: Floats) -> None:
    """The `counts` are in the order of `sources.axes`."""
    for leaf in range(len(tree.spans)):
        if tree.spans[leaf, 2]:
            continue
        start, count = tree.spans[leaf, 0], tree.spans[leaf, 1] - tree.spans[leaf, 0]
        points, total = load_points(tree.axes, start), filled(0)
        stack[0], waiting = 0, 1
        while waiting:
            waiting -= 1
            box = stack[waiting]
            if squared_gap(tree.bounds, leaf, sources.bounds, box) > radius**2:
                continue
            child = sources.spans[box, 2]
            if child:
                stack[waiting], stack[waiting + 1] = child, child + 1
                waiting += 2
                continue
            for j in range(sources.spans[box, 0], sources.spans[box, 1]):
                squares = squared_distances(points, sources.axes, j)
                total += where(squares > radius**2, 0.0, counts[j] * exp(EXPONENT / radius**2 * squares))
        for k in range(count):
            sums[tree.order[start + k]] = lane(total, k)


def blend(points: np.ndarray, forward: np.ndarray, backward: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of each point's two transforms, projected back to SE(3)."""
    blended = forward + weights[:, None, None] * (backward - forward)
    project_to_rigid(blended, points)
    return blended
