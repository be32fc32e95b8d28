"""Rows that are chosen by flags, by labels, by value, or as an even sample."""

import operator
from collections.abc import Iterable
from functools import reduce

import numpy as np

from ..base.kernels import Flags, FloatRows, Floats, Ids, allocating, inlined
from .vectors import put, row

SCAN = 64  # labels that `ids_with` passes over at once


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


def among(labels: np.ndarray, few: Iterable[int]) -> np.ndarray:
    """As `np.isin`, which takes far longer to prepare than to compare with so few."""
    matches = [labels == label for label in few]
    return reduce(operator.ior, matches) if matches else np.zeros(len(labels), bool)


def sharing(labels: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Flags on all that have the label of a flagged item."""
    return (np.bincount(labels, flags) > 0)[labels]


@allocating
def spread_sample(count: int, most: int) -> Ids:
    """At most `most` indices in order, one from each equal stretch, jittered so that no image column is favoured."""
    ids, low = np.empty(min(count, most), np.int32), 0
    for k in range(len(ids)):
        high, turns = int(((k + 1) * count + 0.5) / len(ids)), k * 0.6180339887  # far faster than `//`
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


@allocating
def some_rows_of(points: FloatRows, ids: Ids, most: int) -> FloatRows:
    """`points[some_of(ids, most)]`, also for kernels."""
    chosen = spread_sample(len(ids), most)
    for k in range(len(chosen)):
        chosen[k] = ids[chosen[k]]
    return rows_of(points, chosen)


@allocating
def smallest(values: Floats, count: int) -> Ids:
    """The rows of a few of the smallest values, the very smallest first."""
    rows, found = np.empty(min(count, len(values)), np.int32), 0
    bound = _bound_on_smallest(values, len(rows))
    for i in range(len(values) if len(rows) else 0):
        if values[i] > bound:  # never true of NaN, so every row gets filled
            continue
        if found < len(rows) or values[i] < values[rows[-1]]:
            found = min(found + 1, len(rows))
            k = found - 1
            while k and values[i] < values[rows[k - 1]]:
                rows[k], k = rows[k - 1], k - 1
            rows[k] = i
    return rows


@inlined
def _bound_on_smallest(values: np.ndarray, count: int) -> float:
    """Deal the values into so many piles. No pile's least value is above the result."""
    bound = np.float32(-np.inf)
    for pile in range(count):
        least = np.float32(np.inf)
        for i in range(pile, len(values), count):
            least = min(least, values[np.uintp(i)])
        bound = max(bound, least)
    return float(bound)
