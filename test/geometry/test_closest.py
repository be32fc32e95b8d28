"""The search by blocks, against comparing all points."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from topowarp_ros.geometry.neighbours import closest, rows_near
from topowarp_ros.geometry.selection import ids_with, smallest
from topowarp_ros.geometry.vectors import extent_of, middle, select


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("count", [1, 31, 32, 33, 700])
def test_each_query_gets_its_nearest_point(count, ordered):
    random = np.random.default_rng(count)
    points, queries = random.normal(size=(count, 3)).astype(np.float32), random.normal(size=(90, 3)).astype(np.float32)
    if ordered:
        points = (0.1 * points).cumsum(axis=0)
    (gaps, ids), lengths = closest(points, queries), cdist(queries, points)
    assert np.allclose(gaps, lengths.min(axis=1), rtol=1e-5) and np.allclose(gaps, lengths[range(90), ids])


def test_no_point_is_infinitely_far_and_a_query_that_is_no_number_gets_some_point():
    points = np.ones((40, 3), np.float32)
    assert np.isinf(closest(points[:0], points)[0]).all()
    gaps, ids = closest(points, np.float32([[np.nan, 0, 0], [-np.nan, 0, 0], [1, 1, 3]]))
    assert ((ids >= 0) & (ids < 40)).all() and gaps[2] == 2


@pytest.mark.parametrize("seed", range(3))
def test_the_rows_near_a_box(seed):
    points = np.random.default_rng(seed).normal(size=(300, 3)).astype(np.float32)
    box = extent_of(points[:3])
    expected = np.linalg.norm(points - points.clip(box.low, box.high), axis=1) < 0.4
    assert rows_near(points, box.low, box.high, 0.4).tolist() == np.flatnonzero(expected).tolist()


@pytest.mark.parametrize("count", [0, 1, 5, 300])
def test_the_smallest_values_come_in_order_and_equal_ones_keep_theirs(count):
    values = np.random.default_rng(count).integers(50, size=count).astype(np.float32)
    assert np.array_equal(smallest(values, 12), np.argsort(values, kind="stable")[:12])


@pytest.mark.parametrize("count", [1, 2, 7, 300])
def test_selection_finds_every_rank_and_the_middle_of_each_axis(count):
    points = np.random.default_rng(count).integers(50, size=(count, 3)).astype(np.float32)
    assert [select(points[:, 0].copy(), rank) for rank in range(count)] == sorted(points[:, 0])
    assert np.array_equal(middle(points), np.sort(points, axis=0)[count // 2])


@pytest.mark.parametrize("count", [0, 63, 1000])
def test_the_ids_with_a_label(count):
    labels = np.random.default_rng(count).integers(-2, 100, count, np.int32)
    for label in (-2, 7, 100):
        assert np.array_equal(ids_with(labels, label), np.flatnonzero(labels == label))
