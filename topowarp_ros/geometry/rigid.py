"""Rigid transforms, many at a time: (N, 3, 4) float64."""

import math

import numpy as np

from ..base.kernels import DoubleRows, Flags, FloatRows, Floats, Ids, Matrices, inlined, kernel
from .vectors import (
    Vector,
    add,
    add_to,
    axis,
    cauchy,
    cross,
    dot,
    length,
    put,
    rotate,
    row,
    row_at,
    scale,
    set_axis,
    squared_distance,
    sub,
    transform,
    unit,
)

CONSENSUS_TRIALS = 200
STILL = np.eye(3, 4)


def identities(count: int) -> np.ndarray:
    return STILL[None].repeat(count, axis=0)


def compose(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Either may be one transform for all."""
    result = np.empty(max(after.shape, before.shape, key=len))
    compose_into(after.reshape(-1, 3, 4), before.reshape(-1, 3, 4), result.reshape(-1, 3, 4))
    return result


@kernel
def compose_into(after: Matrices, before: Matrices, result: Matrices) -> None:
    for i in range(len(result)):
        second, first = min(i, len(after) - 1), min(i, len(before) - 1)
        for k in range(3):
            set_axis(result, i, k, rotate(after, second, axis(before, first, k)))
        set_axis(result, i, 3, transform(after, second, axis(before, first, 3)))


@kernel
def compose_onto(pose: Matrices, chosen: Flags, transforms: Matrices) -> None:
    """Follow each of the flagged transforms by one more."""
    for i in range(len(transforms)):
        if chosen[i]:
            compose_into(pose, transforms[i : i + 1], transforms[i : i + 1])


@kernel
def is_still(pose: DoubleRows) -> bool:
    departure = 0.0
    for r in range(3):
        for c in range(4):
            departure = max(departure, abs(pose[r, c] - (r == c)))
    return departure < 1e-12


@inlined
def copy_transform(source: np.ndarray, i: int, target: np.ndarray, j: int) -> None:
    for k in range(4):
        set_axis(target, j, k, axis(source, i, k))


def invert(transforms: np.ndarray) -> np.ndarray:
    result = np.array(transforms, np.float64, order="C")
    invert_in_place(result.reshape(-1, 3, 4))
    return result


@kernel
def invert_in_place(transforms: Matrices) -> None:
    for i in range(len(transforms)):
        x, y, z, shift = axis(transforms, i, 0), axis(transforms, i, 1), axis(transforms, i, 2), axis(transforms, i, 3)
        for k in range(3):
            set_axis(transforms, i, k, (x[k], y[k], z[k]))
        set_axis(transforms, i, 3, (-dot(x, shift), -dot(y, shift), -dot(z, shift)))


def homogeneous(transforms: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    result: np.ndarray = np.zeros((*transforms.shape[:-2], 4, 4), dtype)
    result[..., :3, :], result[..., 3, 3] = transforms, 1
    return result


def moved(transforms: np.ndarray, points: np.ndarray, owners: np.ndarray | None = None) -> np.ndarray:
    """Each point under the transform of its owner; by default, the one in the same row."""
    result = np.empty_like(points)
    move_into(transforms, np.arange(len(points), dtype=np.int32) if owners is None else owners, points, result)
    return result


@kernel
def move_into(transforms: Matrices, owners: Ids, points: FloatRows, result: FloatRows) -> None:
    for i in range(len(points)):
        put(result, i, 0, transform(transforms, owners[i], row(points, i)))


def turned(transforms: np.ndarray, normals: np.ndarray) -> np.ndarray:
    result = np.empty_like(normals)
    _turn(transforms, normals, result)
    return result


@kernel
def _turn(transforms: Matrices, normals: FloatRows, result: FloatRows) -> None:
    for i in range(len(normals)):
        put(result, i, 0, rotate(transforms, i, row(normals, i)))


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
    transforms, scratch = identities(count), np.empty((2, 4, 4))
    for width in widths:
        _refit(source, target, groups, float(width), np.zeros((count, 16)), scratch, transforms)
    return transforms


@kernel
def _refit(
    source: FloatRows,
    target: FloatRows,
    groups: Ids,
    width: float,
    sums: DoubleRows,
    scratch: Matrices,
    transforms: Matrices,
) -> None:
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
            _set_rotation(transforms, group, w, v)
            set_axis(transforms, group, 3, sub(q, rotate(transforms, group, p)))


@inlined
def _set_rotation(transforms: np.ndarray, i: int, w: float, v: Vector) -> None:
    """From a unit quaternion."""
    for k, e in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        set_axis(transforms, i, k, add(e, scale(cross(v, add(cross(v, e), scale(e, w))), 2.0)))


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


def carried(pose: np.ndarray, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and normals under one transform."""
    results = np.empty_like(points), np.empty_like(normals)
    carry_into(pose[None], points, normals, *results)
    return results


@kernel
def carry_into(pose: Matrices, points: FloatRows, normals: FloatRows, placed: FloatRows, pointing: FloatRows) -> None:
    for i in range(len(points)):
        put(placed, i, 0, transform(pose, 0, row(points, i)))
        put(pointing, i, 0, rotate(pose, 0, row(normals, i)))


def posed(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points under one transform."""
    result = points.copy()
    _pose(pose[None], result)
    return result


@kernel
def _pose(pose: Matrices, points: FloatRows) -> None:
    for i in range(len(points)):
        put(points, i, 0, transform(pose, 0, row(points, i)))


def disagreement(first: np.ndarray, second: np.ndarray, points: np.ndarray) -> float:
    """How far apart two transforms put the points on average, as a share of their depth."""
    return disagreement_of(first[None], second[None], points)


@kernel
def disagreement_of(first: Matrices, second: Matrices, points: FloatRows) -> float:
    total, count = 0.0, 0
    for i in range(0, len(points), len(points) // 48 + 1):
        p = row(points, i)
        total += math.sqrt(squared_distance(transform(first, 0, p), transform(second, 0, p))) / abs(p[2])
        count += 1
    return total / count


def translation(shift: np.ndarray) -> np.ndarray:
    pose = STILL.copy()
    pose[:, 3] = shift
    return pose


def from_twist(twist: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The transform that turns about `centre` by the first three numbers, then shifts by the last three."""
    pose = np.empty((1, 3, 4))
    _screw(twist.reshape(2, 3), centre[None], pose)
    return pose[0]


@kernel
def _screw(twist: DoubleRows, centre: DoubleRows, pose: Matrices) -> None:
    angle = length(row(twist, 0)) + 1e-30
    _set_rotation(pose, 0, math.cos(angle / 2), scale(row(twist, 0), math.sin(angle / 2) / angle))
    set_axis(pose, 0, 3, sub(add(row(centre, 0), row(twist, 1)), rotate(pose, 0, row(centre, 0))))


def twist_of(pose: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The reverse, for turns short of a half. OpenCV's own takes an SVD first."""
    twist = np.empty((2, 3))
    _unscrew(pose[None], centre[None], twist)
    return twist.ravel()


@kernel
def _unscrew(pose: Matrices, centre: DoubleRows, twist: DoubleRows) -> None:
    x, y, z = axis(pose, 0, 0), axis(pose, 0, 1), axis(pose, 0, 2)
    pole = y[2] - z[1], z[0] - x[2], x[1] - y[0]
    put(twist, 0, 0, scale(unit(pole), math.atan2(length(pole), x[0] + y[1] + z[2] - 1)))
    put(twist, 1, 0, sub(transform(pose, 0, row(centre, 0)), row(centre, 0)))


def distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each point to the other in the same row, or to one for all."""
    result = np.empty(len(points), np.float32)
    _lengths(points, others.astype(np.float32, order="C", copy=False).reshape(-1, 3), result)
    return result


@kernel
def _lengths(points: FloatRows, others: FloatRows, result: Floats) -> None:
    for i in range(len(points)):
        result[i] = length(sub(row(points, i), row(others, min(i, len(others) - 1))))
