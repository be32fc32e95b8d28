"""Rigid transforms, many at a time: (N, 3, 4) float64."""

import math

import numpy as np

from ..base.kernels import DoubleRows, Flags, FloatRows, Floats, Ids, Matrices, inlined, kernel
from ..base.lanes import WIDTH, block_of
from .vectors import (
    Vector,
    add,
    axis,
    cross,
    dot,
    length,
    put,
    rotate,
    row,
    scale,
    set_axis,
    squared_distance,
    sub,
    transform,
    unit,
)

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


def apply_transforms(transforms: np.ndarray, points: np.ndarray, owners: np.ndarray | None = None) -> np.ndarray:
    """Each point under the transform of its owner; by default, the one in the same row."""
    result = np.empty_like(points)
    move_into(transforms, np.arange(len(points), dtype=np.int32) if owners is None else owners, points, result)
    return result


@kernel
def move_into(transforms: Matrices, owners: Ids, points: FloatRows, result: FloatRows) -> None:
    for i in range(len(points)):
        put(result, i, 0, transform(transforms, owners[i], row(points, i)))


def apply_rotations(transforms: np.ndarray, normals: np.ndarray) -> np.ndarray:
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


@inlined
def set_rotation(transforms: np.ndarray, i: int, w: float, v: Vector) -> None:
    """From a unit quaternion."""
    for k, e in enumerate(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))):
        set_axis(transforms, i, k, add(e, scale(cross(v, add(cross(v, e), scale(e, w))), 2.0)))


def apply_pose_with_normals(pose: np.ndarray, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and normals under one transform."""
    results = np.empty_like(points), np.empty_like(normals)
    carry_into(pose[None], points, normals, *results)
    return results


@kernel
def carry_into(pose: Matrices, points: FloatRows, normals: FloatRows, placed: FloatRows, pointing: FloatRows) -> None:
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        placed[block], pointing[block] = transform(pose, 0, points[block]), rotate(pose, 0, normals[block])


def apply_pose(pose: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Points under one transform."""
    result = points.copy()
    _pose(pose[None], result)
    return result


@kernel
def _pose(pose: Matrices, points: FloatRows) -> None:
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        points[block] = transform(pose, 0, points[block])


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
    set_rotation(pose, 0, math.cos(angle / 2), scale(row(twist, 0), math.sin(angle / 2) / angle))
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
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        if len(others) == 1:
            result[block] = length(sub(points[block], row(others, 0)))
        else:
            result[block] = length(sub(points[block], others[block]))
