"""The rigid transform that best carries some points onto others."""

import math

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Ids, Matrices, inlined, kernel
from .rigid import identities, set_rotation
from .vectors import (
    Vector,
    add,
    add_to,
    cauchy,
    dot,
    rotate,
    row,
    row_at,
    scale,
    set_axis,
    squared_distance,
    sub,
    transform,
)

CONSENSUS_TRIALS = 200


def fit_rigid(
    source: np.ndarray, target: np.ndarray, groups: np.ndarray, count: int, widths: tuple[float, ...] = (np.inf,)
) -> np.ndarray:
    """The least-squares transform of each group, refitted once for each Cauchy width. Empty groups get the identity."""
    transforms, scratch = identities(count), np.empty((2, 4, 4))
    for width in widths:
        refit(source, target, groups, float(width), np.zeros((count, 16)), scratch, transforms)
    return transforms


@kernel
def refit(
    source: FloatRows,
    target: FloatRows,
    groups: Ids,
    width: float,
    sums: DoubleRows,
    scratch: Matrices,
    transforms: Matrices,
) -> None:
    """One round of `fit_rigid`, from these transforms. `sums` has a row of 16 zeros for each group."""
    i = 0
    while i < len(source):  # a run of one group is summed in registers
        group, total = groups[i], 0.0
        x = y = z = start = end = (0.0, 0.0, 0.0)
        while i < len(source) and groups[i] == group:
            p, q, i = row(source, i), row(target, i), i + 1
            share = cauchy(squared_distance(transform(transforms, group, p), q), width) ** 2 if width < np.inf else 1.0
            q = scale(q, share)
            x, y, z = add(x, scale(q, p[0])), add(y, scale(q, p[1])), add(z, scale(q, p[2]))
            start, end, total = add(start, scale(p, share)), add(end, q), total + share
        for k, part in enumerate((x, y, z, start, end)):
            add_to(sums, group, 3 * k, part)
        sums[group, 15] += total
    for group in range(len(sums)):
        if sums[group, 15] > 0:
            share = 1 / sums[group, 15]
            p, q = scale(row_at(sums, group, 9), share), scale(row_at(sums, group, 12), share)
            x = sub(scale(row_at(sums, group, 0), share), scale(q, p[0]))
            y = sub(scale(row_at(sums, group, 3), share), scale(q, p[1]))
            z = sub(scale(row_at(sums, group, 6), share), scale(q, p[2]))
            w, v = _best_quaternion(x, y, z, scratch[0], scratch[1])
            set_rotation(transforms, group, w, v)
            set_axis(transforms, group, 3, sub(q, rotate(transforms, group, p)))


@inlined
def _best_quaternion(x: Vector, y: Vector, z: Vector, power: np.ndarray, square: np.ndarray) -> tuple[float, Vector]:
    """Horn's rotation for a covariance with these rows: the top eigenvector of a 4x4 matrix, found by squaring it.

    NumPy's SVD would do, but it costs a millisecond a frame on matrices this small.
    """
    trace, (a, b, c) = x[0] + y[1] + z[2], (y[2] - z[1], z[0] - x[2], x[1] - y[0])
    size = 2 * math.sqrt(dot(x, x) + dot(y, y) + dot(z, z)) + 1e-12
    # The small extra on the identity settles the turn of a point or a line.
    rows = (
        (size * 1.000001 + trace, a, b, c),
        (a, size + 2 * x[0] - trace, x[1] + y[0], z[0] + x[2]),
        (b, x[1] + y[0], size + 2 * y[1] - trace, y[2] + z[1]),
        (c, z[0] + x[2], y[2] + z[1], size + 2 * z[2] - trace),
    )
    for r in range(4):
        for k in range(4):
            power[r, k] = rows[r][k]
    for _ in range(28):
        shrink = 1 / (power[0, 0] + power[1, 1] + power[2, 2] + power[3, 3]) ** 2
        for r in range(4):
            for k in range(4):
                square[r, k] = shrink * (power[r, 0] * power[k, 0] + dot(row_at(power, r, 1), row_at(power, k, 1)))
        power, square = square, power
    best = 0
    for r in range(4):
        best = r if power[r, r] > power[best, best] else best
    w, v = power[best, 0], row_at(power, best, 1)
    shrink = 1 / math.sqrt(w * w + dot(v, v))
    return w * shrink, scale(v, shrink)


def fit_by_consensus(source: np.ndarray, target: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The transform that most matches agree on (RANSAC), and which of them do."""
    triples = np.random.default_rng(0).integers(len(source), size=3 * CONSENSUS_TRIALS)
    groups = np.arange(len(triples), dtype=np.int32) // 3
    trials = fit_rigid(source[triples], target[triples], groups, CONSENSUS_TRIALS)
    misses = np.einsum("tij,nj->tni", trials[:, :, :3], source) + trials[:, None, :, 3] - target
    agree = np.einsum("tni,tni->tn", misses, misses) < tolerance**2
    best = agree[agree.sum(axis=1).argmax()]
    return fit_rigid(source[best], target[best], np.zeros(best.sum(), np.int32), 1)[0], best
