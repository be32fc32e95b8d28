"""Rigid transforms, many at a time: (N, 3, 4) float64."""

import numpy as np

from ..kernels import DoubleRows, Doubles, FloatRows, Ids, Matrices, kernel
from .vectors import add, add_to, axis, cauchy, cross, dot, put, rotate, row, scale, set_axis, squared_distance, sub, transform

CONSENSUS_TRIALS = 200


def identities(count: int) -> np.ndarray:
    return np.tile(np.eye(3, 4), (count, 1, 1))


def compose(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    result = after[..., :3] @ before
    result[..., 3] += after[..., 3]
    return result


def invert(transforms: np.ndarray) -> np.ndarray:
    rotations = np.swapaxes(transforms[..., :3], -1, -2)
    return np.ascontiguousarray(np.concatenate([rotations, -rotations @ transforms[..., 3:]], axis=-1))


def homogeneous(transforms: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    result: np.ndarray = np.zeros((*transforms.shape[:-2], 4, 4), dtype)
    result[..., :3, :], result[..., 3, 3] = transforms, 1
    return result


def moved(transforms: np.ndarray, points: np.ndarray, owners: np.ndarray | None = None) -> np.ndarray:
    """Each point under the transform of its owner; by default, the one in the same row."""
    result = np.empty_like(points)
    _move(transforms, np.arange(len(points), dtype=np.int32) if owners is None else owners, points, result)
    return result


@kernel
def _move(transforms: Matrices, owners: Ids, points: FloatRows, result: FloatRows) -> None:
    for i in range(len(points)):
        put(result, i, 0, transform(transforms, owners[i], row(points, i)))


def turned(transforms: np.ndarray, normals: np.ndarray) -> np.ndarray:
    return np.einsum("nij,nj->ni", transforms[:, :, :3], normals).astype(np.float32)


@kernel
def project_to_rigid(transforms: Matrices, points: FloatRows) -> None:
    """Give each blended transform the nearest rotation (Newton's polar iteration), keeping its point's image."""
    for i in range(len(transforms)):
        p = row(points, i)
        image = transform(transforms, i, p)
        x, y, z = axis(transforms, i, 0), axis(transforms, i, 1), axis(transforms, i, 2)
        for _ in range(40):
            volume = dot(x, cross(y, z))
            if volume < 1e-9:  # half-way between opposite turns, no rotation is nearest
                x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
                break
            x, y, z = (
                add(scale(x, 0.5), scale(cross(y, z), 0.5 / volume)),
                add(scale(y, 0.5), scale(cross(z, x), 0.5 / volume)),
                add(scale(z, 0.5), scale(cross(x, y), 0.5 / volume)),
            )
            if abs(dot(x, x) + dot(y, y) + dot(z, z) - 3.0) < 1e-9:
                break
        set_axis(transforms, i, 0, x)
        set_axis(transforms, i, 1, y)
        set_axis(transforms, i, 2, z)
        set_axis(transforms, i, 3, sub(image, rotate(transforms, i, p)))


def fit_rigid(
    source: np.ndarray, target: np.ndarray, groups: np.ndarray, count: int, widths: tuple[float, ...] = (np.inf,)
) -> np.ndarray:
    """The least-squares transform of each group, refitted once for each Cauchy width. Empty groups get the identity."""
    transforms = identities(count)
    for width in widths:
        weight, means, products = np.full(count, 1e-12), np.zeros((count, 6)), np.zeros((count, 9))
        _moments(source, target, groups, transforms, width, weight, means, products)
        means /= weight[:, None]
        spread = products.reshape(-1, 3, 3) / weight[:, None, None] - means[:, 3:, None] * means[:, None, :3]
        # The small identity settles the turn of a point or a line.
        left, _, right = np.linalg.svd(spread + 1e-10 * np.eye(3))
        left[:, :, 2] *= np.linalg.det(left @ right)[:, None]
        transforms[:, :, :3] = left @ right
        transforms[:, :, 3] = means[:, 3:] - (transforms[:, :, :3] @ means[:, :3, None])[:, :, 0]
    return transforms


@kernel
def _moments(
    source: FloatRows,
    target: FloatRows,
    groups: Ids,
    transforms: Matrices,
    width: float,
    weight: Doubles,
    means: DoubleRows,
    products: DoubleRows,
) -> None:
    for i in range(len(source)):
        group, p, q = groups[i], row(source, i), row(target, i)
        share = cauchy(squared_distance(transform(transforms, group, p), q), width) ** 2
        weight[group] += share
        add_to(means, group, 0, scale(p, share))
        add_to(means, group, 3, scale(q, share))
        for k in range(3):
            add_to(products, group, 3 * k, scale(p, share * q[k]))


def fit_by_consensus(source: np.ndarray, target: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The transform that most matches agree on (RANSAC), and which of them do."""
    triples = np.random.default_rng(0).integers(len(source), size=3 * CONSENSUS_TRIALS)
    groups = np.arange(len(triples), dtype=np.int32) // 3
    trials = fit_rigid(source[triples], target[triples], groups, CONSENSUS_TRIALS)
    misses = np.einsum("tij,nj->tni", trials[:, :, :3], source) + trials[:, None, :, 3] - target
    agree = np.einsum("tni,tni->tn", misses, misses) < tolerance**2
    best = agree[agree.sum(axis=1).argmax()]
    return fit_rigid(source[best], target[best], np.zeros(best.sum(), np.int32), 1)[0], best
