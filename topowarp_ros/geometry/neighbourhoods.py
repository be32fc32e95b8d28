"""Neighbours within a radius."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Doubles, FloatRows, IdRows, inlined, kernel
from .groups import Groups, grouped, voxels
from .neighbours import tree_of
from .vectors import row, squared_distance

FEW = 600  # points; so few are compared with each other sooner than they are sorted into voxels


class Neighbourhoods(NamedTuple):
    """Everything within a radius of a voxel's points lies in the voxels listed near it."""

    voxels: Groups
    near: Groups


def neighbourhoods(points: np.ndarray, radius: float) -> Neighbourhoods:
    if len(points) <= FEW:
        one = Groups(np.array([0, 1], np.int32), np.zeros(1, np.int32))
        return Neighbourhoods(Groups(np.array([0, len(points)], np.int32), np.arange(len(points), dtype=np.int32)), one)
    ids, count = voxels(points, radius)
    members = grouped(ids, count)
    corners = np.floor(points[members.members[members.starts[:-1]]] / np.float64(radius))
    pairs = tree_of(corners).query_pairs(1.8, output_type="ndarray").astype(np.int32)
    own = np.arange(count, dtype=np.int32)
    near = grouped(np.concatenate([own, pairs[:, 0], pairs[:, 1]]), count)
    return Neighbourhoods(members, Groups(near.starts, np.concatenate([own, pairs[:, 1], pairs[:, 0]])[near.members]))


def nearest_within(points: np.ndarray, radius: float, k: int) -> np.ndarray:
    """Each point's k nearest others within a radius, padded with its own index. A tree takes twice as long."""
    ids = np.arange(len(points), dtype=np.int32).repeat(k).reshape(-1, k)
    if radius > 0:
        _keep_nearest(points, neighbourhoods(points, radius), radius, np.empty(k), ids)
    return ids


@kernel
def _keep_nearest(points: FloatRows, around: Neighbourhoods, radius: float, squares: Doubles, ids: IdRows) -> None:
    (starts, members), near = around
    for voxel in range(len(starts) - 1):
        for i in members[starts[voxel] : starts[voxel + 1]]:
            squares[:] = radius**2
            for other in near.members[near.starts[voxel] : near.starts[voxel + 1]]:
                for j in members[starts[other] : starts[other + 1]]:
                    if j != i:
                        _insert(squared_distance(row(points, i), row(points, j)), j, squares, ids[i])


@inlined
def _insert(value: float, label: int, values: np.ndarray, labels: np.ndarray) -> None:
    """Into a sorted list, whose last entry drops out."""
    k = len(values) - 1
    if value < values[k]:
        while k and value < values[k - 1]:
            values[k], labels[k], k = values[k - 1], labels[k - 1], k - 1
        values[k], labels[k] = value, label
