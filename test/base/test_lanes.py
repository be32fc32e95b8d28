"""Lanes against plain NumPy, at lengths that do and do not fill the last block."""

import math

import numpy as np
import pytest

from known_shapes import f32
from topowarp_ros.base.lanes import (
    WIDTH,
    any_of,
    block_of,
    exp,
    filled,
    lane,
    lane_numbers,
    largest,
    read_at,
    sum_of,
    truncated,
    where,
)
from topowarp_ros.base.numba_import import numba

LENGTHS = [1, WIDTH - 1, WIDTH, 3 * WIDTH + 5]


@numba.njit
def calculate(first, second, numbers, flags):
    for start in range(0, len(first), WIDTH):
        block = block_of(start, len(first))
        a, b = first[block], second[block]
        numbers[0][block] = (a + b) * (2 - a) / (1 + b**2)
        numbers[1][block] = max(min(a, filled(0.5)), -abs(b))
        numbers[2][block] = where(a < b, math.sqrt(abs(a)), truncated(3 * b))
        numbers[3][block] = exp(-10 * abs(a))
        flags[0][block] = (a <= b) & ~(a > 0) | (b >= 1)
        flags[1][block] = (truncated(a) == 0) & (truncated(b) != 0)


@numba.njit
def copy_some(source, count, target):
    for start in range(0, count, WIDTH):
        block = block_of(start, count)
        target[block] = source[block]


@numba.njit
def look_up(items, ids, found):
    for start in range(0, len(ids), WIDTH):
        block = block_of(start, len(ids))
        found[block] = items[ids[block]]


@numba.njit
def look_up_pixels(image, lines, columns, found):
    for start in range(0, len(found), WIDTH):
        block = block_of(start, len(found))
        found[block] = read_at(image, (lines[block], columns[block], 1))


@numba.njit
def reduced(values):
    lanes = values[block_of(0, len(values))]
    return sum_of(lanes), largest(lanes), lane(lanes + lane_numbers(), 2), any_of(lanes > 9), any_of(lanes > 0)


def random_items(shape, kind):
    return np.random.default_rng(0).integers(0, 2 if kind is bool else 256, shape).astype(kind)


@pytest.mark.parametrize("count", LENGTHS)
def test_arithmetic_and_comparisons_are_those_of_numpy(count):
    a, b = f32(np.random.default_rng(count).normal(0, 1.5, (2, count)))
    numbers, flags = np.empty((4, count), np.float32), np.empty((2, count), bool)
    calculate(a, b, numbers, flags)
    expected = [
        (a + b) * (2 - a) / (1 + b**2),
        np.maximum(np.minimum(a, 0.5), -np.abs(b)),
        np.where(a < b, np.sqrt(np.abs(a)), np.trunc(3 * b)),
        np.exp(-10 * np.abs(a)),
    ]
    assert np.allclose(numbers, expected, atol=1e-6)
    assert np.array_equal(flags, [(a <= b) & ~(a > 0) | (b >= 1), (np.trunc(a) == 0) & (np.trunc(b) != 0)])


@pytest.mark.parametrize("count", LENGTHS)
@pytest.mark.parametrize(
    ("kind", "row"),
    [(np.float32, ()), (np.float32, (3,)), (np.float64, ()), (np.int32, ()), (np.uint8, ()), (bool, ())],
)
def test_a_block_is_copied_exactly_and_nothing_past_its_stop(kind, row, count):
    source, target = random_items((count, *row), kind), np.ones((count + WIDTH, *row), kind)
    copy_some(source, count, target)
    assert np.array_equal(target[:count], source) and (target[count:] == 1).all()


@pytest.mark.parametrize(("kind", "row"), [(np.float32, (3,)), (np.int32, ()), (np.uint8, ()), (bool, ())])
def test_an_index_out_of_range_reads_the_nearest_end(kind, row):
    items, ids = random_items((20, *row), kind), f32([*range(-3, 24), 1e30, -np.inf, np.nan])
    found = np.empty((len(ids), *row), kind)
    look_up(items, ids, found)
    assert np.array_equal(found, items[np.nan_to_num(ids).clip(0, 19).astype(int)])


def test_each_axis_of_an_image_is_clipped_by_itself():
    image, found = random_items((5, 7, 2), np.float32), np.empty(40, np.float32)
    lines, columns = f32(np.random.default_rng(1).uniform(-2, 9, (2, 40)))
    look_up_pixels(image, lines, columns, found)
    assert np.array_equal(found, image[lines.clip(0, 4).astype(int), columns.clip(0, 6).astype(int), 1])


def test_lanes_are_reduced_to_one_number_and_those_past_the_stop_are_zero():
    assert reduced(f32([1, 7, -2, 3, 0.5])) == (9.5, 7, 0, False, True)
    assert reduced(f32(np.arange(WIDTH) - WIDTH))[1:] == (-1, 4 - WIDTH, False, False)
