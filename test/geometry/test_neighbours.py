"""Voxels, groups and neighbourhoods against brute force."""

import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from known_shapes import f32, hills, i32, random_cloud
from topowarp_ros.geometry.groups import components, distinct, group_means, grouped, members_of, voxels
from topowarp_ros.geometry.neighbourhoods import FEW, nearest_within, neighbourhoods
from topowarp_ros.geometry.neighbours import nearest, nearest_ids
from topowarp_ros.geometry.orient import estimate_normals
from topowarp_ros.geometry.selection import flags_at, spread_sample


@pytest.mark.parametrize(("count", "size"), [(1, 0.1), (3000, 0.03), (3000, 0.0001), (3000, 50)])
def test_voxels_are_numbered_in_order_of_appearance(count, size):
    random = np.random.default_rng(0)
    points, labels = random_cloud(random, count).points, i32(random.integers(-2, 2, count))
    for given in (None, labels):
        keys = np.column_stack([np.floor(points.astype(float) / size), 0 * labels if given is None else given])
        numbers = {}
        expected = [numbers.setdefault(tuple(key), len(numbers)) for key in keys.tolist()]
        ids, found = voxels(points, size, given)
        assert (ids.tolist(), found) == (expected, len(numbers))


def test_groups_list_their_members_in_order_and_have_their_means():
    random = np.random.default_rng(1)
    labels, values = i32(random.choice([0, 1, 3, 4], 200)), f32(random.normal(size=(200, 3)))
    (starts, members), means = grouped(labels, 6), group_means(values, labels, 6)
    for label in range(6):
        mine = np.flatnonzero(labels == label)
        assert np.array_equal(members[starts[label] : starts[label + 1]], mine)
        assert np.allclose(means[label], values[mine].mean(0) if len(mine) else 0, atol=1e-6)


@pytest.mark.parametrize("count", [FEW, FEW + 1])
def test_neighbourhoods_hold_every_pair_within_the_radius_once(count):
    points = random_cloud(np.random.default_rng(2), count).points
    pixels, near = neighbourhoods(points, 0.04)
    members, listed = np.split(pixels.members, pixels.starts[1:-1]), np.zeros((count, count), int)
    for voxel, others in enumerate(np.split(near.members, near.starts[1:-1])):
        for other in others:
            listed[np.ix_(members[voxel], members[other])] += 1
    assert (listed[cdist(points, points) <= 0.04] == 1).all()
    assert count == FEW or listed.mean() < 0.3


@pytest.mark.parametrize("radius", [0, 0.02, 0.04, 1])
def test_the_nearest_within_a_radius_are_padded_with_the_point_itself(radius):
    points = random_cloud(np.random.default_rng(3), 300).points
    gaps = cdist(points, points) + np.diag(np.full(300, np.inf))
    order = gaps.argsort(axis=1)[:, :5]
    expected = np.where(np.take_along_axis(gaps, order, 1) < radius, order, np.arange(300)[:, None])
    assert np.array_equal(nearest_within(points, float(radius), 5), expected)


def test_no_id_has_no_flag():
    assert flags_at(np.array([False, True, True]), i32([2, -1, 0, 1])).tolist() == [True, False, False, True]


def test_missing_neighbours_repeat_the_nearest():
    distances, ids = nearest(f32([[0, 0, 3], [0, 0, 1]]), f32([[0, 0, 0]]), 3)
    assert distances.tolist() == [[1, 3, np.inf]] and ids.tolist() == [[1, 0, 1]]


def test_a_sample_is_spread_over_rows_and_columns():
    ids = spread_sample(64_000, 1000)
    assert np.array_equal(ids // 64, np.arange(1000)) and len(np.unique(ids % 64)) == 64
    assert spread_sample(5, 1000).tolist() == [0, 1, 2, 3, 4]


def test_normals_of_a_bare_cloud():
    cloud = hills(0)
    cosines = (estimate_normals(cloud.points, 0.01) * cloud.normals).sum(1)
    assert np.median(cosines) > np.cos(np.radians(4)) and cosines.min() > 0.8


@pytest.mark.parametrize("links", [0, 60, 150, 600])
def test_components_are_scipys(links):
    pairs = i32(np.random.default_rng(links).integers(200, size=(links, 2)))
    graph = coo_matrix((np.ones(links), (pairs[:, 0], pairs[:, 1])), shape=(200, 200))
    assert np.array_equal(components(200, pairs), connected_components(graph, directed=False)[1])


@pytest.mark.parametrize("seed", range(3))
def test_members_of_chosen_groups_and_dense_numbers_are_numpys(seed):
    random = np.random.default_rng(seed)
    labels, chosen = i32(random.choice([2, 3, 7, 11, 12], 300)), random.random(13) < 0.5
    order = np.argsort(labels, kind="stable")
    assert np.array_equal(members_of(grouped(labels, 13), chosen), order[chosen[labels[order]]])
    assert all(map(np.array_equal, distinct(labels), np.unique(labels, return_inverse=True)))


@pytest.mark.parametrize("count", [1, 300, 2500])
def test_the_nearest_point_is_the_same_by_either_way(count):
    random = np.random.default_rng(count)
    points, queries = random_cloud(random, count).points, random_cloud(random, 50).points
    assert np.array_equal(nearest_ids(points, queries), cdist(queries, points).argmin(axis=1))
