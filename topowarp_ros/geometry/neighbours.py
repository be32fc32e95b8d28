"""Voxels, groups and nearest neighbours."""

import math
import operator
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..base.kernels import (
    DoubleRows,
    Doubles,
    Flags,
    FloatRows,
    Floats,
    IdRows,
    Ids,
    Keys,
    allocating,
    inlined,
    kernel,
    unchecked,
)
from ..base.lanes import WIDTH, any_of, block_of, lane, lane_numbers
from .vectors import add_to, put, row, squared_distance

TREE_POINTS = 2000  # from so many, a tree finds the nearest faster than comparing with all does
BLOCK = 32  # points that `closest` compares with at once; a power of two
SCAN = 64  # labels that `ids_with` passes over at once


class Groups(NamedTuple):
    """The members of group g are `members[starts[g]:starts[g + 1]]`."""

    starts: Ids
    members: Ids


def ids_where(flags: np.ndarray) -> np.ndarray:
    return flags.nonzero()[0].astype(np.int32)


@allocating
def flags_at(flags: Flags, ids: Ids) -> Flags:
    """As `flags[ids]`, but false for an id of -1."""
    found = np.empty(len(ids), np.bool_)
    for k in range(len(ids)):
        found[k] = ids[k] >= 0 and flags[np.uintp(ids[k])]
    return found


@allocating
def ids_with(labels: Ids, label: int) -> Ids:
    """As `ids_where(labels == label)`, but fast if they are few."""
    ids, count = np.empty(len(labels), np.int32), 0
    for start in range(0, len(labels), SCAN):
        some, found = labels[start : start + SCAN], False
        for k in range(len(some)):
            found |= some[k] == label
        for k in range(len(some) if found else 0):
            ids[count] = start + k
            count += some[k] == label
    return ids[:count]


def members_of(groups: Groups, chosen: np.ndarray) -> np.ndarray:
    """Those of the flagged groups, group after group."""
    ids = np.empty(len(groups.members), np.int32)
    return ids[: unchecked(_pick)(groups, chosen, ids)]


@kernel
def _pick(groups: Groups, chosen: Flags, ids: Ids) -> int:
    count = 0
    for group in range(len(chosen)):
        if chosen[group]:
            members, into = groups.members[groups.starts[group] : groups.starts[group + 1]], ids[count:]
            for k in range(len(members)):
                into[k] = members[k]
            count += len(members)
    return count


def among(labels: np.ndarray, few: Iterable[int]) -> np.ndarray:
    """As `np.isin`, which takes far longer to prepare than to compare with so few."""
    matches = [labels == label for label in few]
    return reduce(operator.ior, matches) if matches else np.zeros(len(labels), bool)


def sharing(labels: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Flags on all that have the label of a flagged item."""
    return (np.bincount(labels, flags) > 0)[labels]


def distinct(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with its inverse, but without sorting. The labels are small, and not negative."""
    ranks, numbers = np.zeros(labels.max(initial=0) + 1, np.int32), np.empty(len(labels), np.int32)
    _renumber(labels, ranks, numbers)
    return ranks.nonzero()[0], numbers


@kernel
def _renumber(labels: Ids, ranks: Ids, numbers: Ids) -> None:
    count = 0
    for label in labels:
        ranks[np.uintp(label)] = 1
    for label in range(len(ranks)):
        count += ranks[label]
        ranks[label] *= count
    for i in range(len(labels)):
        numbers[i] = ranks[np.uintp(labels[i])] - 1


def grouped(labels: np.ndarray, count: int) -> Groups:
    groups = Groups(np.zeros(count + 1, np.int32), np.empty(len(labels), np.int32))
    _deal(labels, groups.starts, groups.members)
    return groups


@kernel
def _deal(labels: Ids, starts: Ids, members: Ids) -> None:
    for label in labels:
        starts[label] += 1
    for group in range(1, len(starts)):
        starts[group] += starts[group - 1]
    for i in range(len(labels) - 1, -1, -1):
        starts[labels[i]] -= 1
        members[starts[labels[i]]] = i


def group_means(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The mean of the 3-vectors with each label."""
    sums = np.zeros((count, 4))
    sum_rows(values, labels, sums)
    return (sums[:, :3] / np.maximum(sums[:, 3:], 1)).astype(np.float32)


@kernel
def sum_rows(values: FloatRows, labels: Ids, sums: DoubleRows) -> None:
    """Add to each label's row its 3-vectors, and their count."""
    for i in range(len(values)):
        add_to(sums, labels[i], 0, row(values, i))
        sums[labels[i], 3] += 1


def voxels(points: np.ndarray, size: float, labels: np.ndarray | None = None) -> tuple[np.ndarray, int]:
    """Each point's voxel, numbered in order of appearance, and their count. Different labels share no voxel."""
    slots = 1 << (2 * len(points)).bit_length()
    ids = np.empty(len(points), np.int32)
    labels = np.zeros(len(points), np.int32) if labels is None else labels
    return ids, _number_voxels(points, labels, float(size), np.empty(slots, np.int64), np.zeros(slots, np.int32), ids)


@kernel
def _number_voxels(points: FloatRows, labels: Ids, size: float, keys: Keys, numbers: Ids, ids: Ids) -> int:
    count, last = 0, len(keys) - 1
    for i in range(len(points)):
        key = np.int64(labels[i])
        for k in range(3):
            key = key * 1_000_003 + math.floor(points[i, k] / size)
        slot = ((key * 0x2545F4914F6CDD1D) >> 32) & last
        while numbers[slot] and keys[slot] != key:
            slot = (slot + 1) & last
        if not numbers[slot]:
            count += 1
            keys[slot], numbers[slot] = key, count
        ids[i] = numbers[slot] - 1
    return count


@allocating
def spread_sample(count: int, most: int) -> Ids:
    """At most `most` indices in order, one from each equal stretch, jittered so that no image column is favoured."""
    ids, low = np.empty(min(count, most), np.int32), 0
    for k in range(len(ids)):
        high, turns = (k + 1) * count // len(ids), k * 0.6180339887
        ids[k], low = low + int((turns - int(turns)) * (high - low)), high
    return ids


@allocating
def rows_of(points: FloatRows, ids: Ids) -> FloatRows:
    """`points[ids]`, for kernels."""
    result = np.empty((len(ids), 3), np.float32)
    for k in range(len(ids)):
        put(result, k, 0, row(points, ids[k]))
    return result


def some_of(rows: np.ndarray, most: int) -> np.ndarray:
    return rows if len(rows) <= most else rows.take(spread_sample(len(rows), most), axis=0)


def tree_of(points: np.ndarray) -> cKDTree:
    # Sliding-midpoint trees build several times faster and answer as fast.
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def nearest(points: np.ndarray, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Distances and indices, (Q, k). With fewer than k points, the missing ones repeat the nearest, infinitely far."""
    distances, ids = (values.reshape(-1, k) for values in tree_of(points).query(queries, k))
    return distances, np.where(ids < len(points), ids, ids[:, :1]).astype(np.int32)


def nearest_ids(points: np.ndarray, queries: np.ndarray) -> np.ndarray:
    """Of each query's nearest point, by whichever way is faster at this size."""
    return closest(points, queries)[1] if len(points) < TREE_POINTS else tree_of(points).query(queries)[1]


@allocating
def closest(points: FloatRows, queries: FloatRows) -> tuple[Floats, Ids]:
    """The distance and index of each query's nearest point. For a few hundred of each, this beats building a tree.

    It is fastest if consecutive points lie near each other, as those of an image or a model do.
    """
    gaps, ids, blocks = np.empty(len(queries), np.float32), np.empty(len(queries), np.int32), -(-len(points) // BLOCK)
    axes, boxes = np.empty((3 * blocks, BLOCK), np.float32), np.empty((7, blocks), np.float32)
    _search_blocks(points, queries, axes, boxes, gaps, ids)
    return gaps, ids


@inlined
def _fill_blocks(points: np.ndarray, axes: np.ndarray, boxes: np.ndarray) -> None:
    """Each block gets a row of `axes` for x, y and z, and a column of `boxes` for its low and its high corner."""
    for block in range(boxes.shape[1]):
        for axis in range(3):
            low, high = np.float32(np.inf), np.float32(-np.inf)
            for k in range(BLOCK):
                value = points[np.uintp(min(block * BLOCK + k, len(points) - 1)), axis]
                axes[3 * block + axis, k], low, high = value, min(low, value), max(high, value)
            boxes[axis, block], boxes[3 + axis, block] = low, high


@inlined
def _nearest_in_block(axes: np.ndarray, block: int, x: float, y: float, z: float) -> int:
    """The squared distance's bits, then the point's index. Positive floats sort as their bits do."""
    xs, ys, zs, least = axes[3 * block], axes[3 * block + 1], axes[3 * block + 2], np.int32(0x7FFFFFFF)
    for k in range(len(xs)):
        a, b, c = xs[k] - x, ys[k] - y, zs[k] - z
        bits = np.float32(a * a + b * b + c * c).view(np.int32)
        least = min(least, np.int32(bits & (0x80000000 - BLOCK) | k))  # the minimum of integers is vectorised
    return int(np.int64(least & -BLOCK) << 32 | block * BLOCK + (least & BLOCK - 1))


@inlined
def _search_blocks(
    points: FloatRows, queries: FloatRows, axes: FloatRows, boxes: FloatRows, gaps: Floats, ids: Ids
) -> None:
    """Each query starts in the last one's block, and then looks only in blocks whose box is near enough."""
    if not len(points):
        gaps[:], ids[:] = np.inf, 0
        return
    _fill_blocks(points, axes, boxes)
    bounds, first, zero = boxes[6], 0, np.float32(0)
    for i in range(len(queries)):
        x, y, z = queries[i, 0], queries[i, 1], queries[i, 2]
        for block in range(len(bounds)):
            a = max(boxes[0, block] - x, x - boxes[3, block], zero)
            b = max(boxes[1, block] - y, y - boxes[4, block], zero)
            c = max(boxes[2, block] - z, z - boxes[5, block], zero)
            bounds[block] = a * a + b * b + c * c
        best = _nearest_in_block(axes, first, x, y, z)
        for block in range(len(bounds)):
            if np.float32(bounds[block]).view(np.int32) & -BLOCK <= best >> 32 and block != first:
                best = min(best, _nearest_in_block(axes, block, x, y, z))
        ids[i] = best & 0xFFFFFFFF
        gaps[i], first = math.sqrt(squared_distance(row(points, ids[i]), row(queries, i))), ids[i] // BLOCK


@allocating
def smallest(values: Floats, count: int) -> Ids:
    """The rows of a few of the smallest values, the very smallest first."""
    rows = np.empty(min(count, len(values)), np.int32)
    for i in range(len(values) if len(rows) else 0):
        if i < len(rows) or values[i] < values[rows[-1]]:
            k = min(i, len(rows) - 1)
            while k and values[i] < values[rows[k - 1]]:
                rows[k], k = rows[k - 1], k - 1
            rows[k] = i
    return rows


@allocating
def rows_near(points: FloatRows, low: Doubles, high: Doubles, reach: float) -> Ids:
    """The rows of the points that are within reach of the box between two corners."""
    rows, count = np.empty(len(points), np.int32), 0
    for start in range(0, len(points), WIDTH):
        p, squared = points[block_of(start, len(points))], 0 * lane_numbers()
        for axis in range(3):
            squared += max(max(low[axis] - p[axis], p[axis] - high[axis]), 0.0) ** 2
        for k in range(min(WIDTH, len(points) - start) if any_of(squared < reach**2) else 0):
            rows[count] = start + k
            count += lane(squared, k) < reach**2
    return rows[:count]


def unique_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct unordered pairs, (P, 2) with the lower id first, and the row of each given pair."""
    keys = np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)
    keys, rows = np.unique(keys, return_inverse=True)
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32), rows.astype(np.int32)


def roots_of(parents: np.ndarray) -> np.ndarray:
    """Of each item of a forest, in which a root is its own parent."""
    while (parents[parents] != parents).any():
        parents = parents[parents]
    return parents


def components(count: int, pairs: np.ndarray) -> np.ndarray:
    """A label for each of `count` items; linked items share one. Labels are numbered in order of appearance."""
    labels = np.arange(count, dtype=np.int32)
    _unite(np.ascontiguousarray(pairs, np.int32), labels)
    return labels


@kernel
def _unite(pairs: IdRows, labels: Ids) -> None:
    """Union-find. SciPy's version spends a millisecond a frame on building and checking its matrix."""
    for k in range(len(pairs)):
        a, b = pairs[k, 0], pairs[k, 1]
        while labels[a] != labels[b]:
            a, b = (a, b) if labels[a] > labels[b] else (b, a)
            parent, labels[a] = labels[a], labels[b]
            a = parent
    count = 0
    for i in range(len(labels)):  # every parent is lower than its child, so it has its number by now
        is_root = labels[i] == i
        labels[i], count = (count, count + 1) if is_root else (labels[labels[i]], count)
