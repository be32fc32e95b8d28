"""Items in groups: by label, by voxel, or by the links between them."""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Flags, FloatRows, IdRows, Ids, Keys, allocating, inlined, kernel
from .vectors import add_to, row


class Groups(NamedTuple):
    """The members of group g are `members[starts[g]:starts[g + 1]]`."""

    starts: Ids
    members: Ids


def members_of(groups: Groups, chosen: np.ndarray) -> np.ndarray:
    """Those of the flagged groups, group after group."""
    return _pick(*groups, chosen)


@allocating
def _pick(starts: Ids, members: Ids, chosen: Flags) -> Ids:
    count = 0
    for group in range(len(chosen)):
        count += chosen[group] * (starts[group + 1] - starts[group])
    ids, done = np.empty(count, np.int32), 0
    for group in range(len(chosen)):
        if chosen[group]:
            for k in range(starts[group], starts[group + 1]):
                ids[np.uintp(done)] = members[np.uintp(k)]
                done += 1
    return ids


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


@inlined
def group_count(groups: np.ndarray) -> int:
    """Of groups that are numbered from 0."""
    highest = np.int32(-1)
    for i in range(len(groups)):
        highest = max(highest, groups[i])
    return int(highest) + 1
