"""The tree of boxes against brute force."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from known_shapes import f32
from topowarp_ros.base.lanes import WIDTH
from topowarp_ros.geometry.box_tree import box_tree, nearest_in, refitted

RANDOM = np.random.default_rng(0)
CLOUDS = {
    "one": f32([(0, 0, 1)]),
    "a full leaf": f32(RANDOM.normal(size=(WIDTH, 3))),
    "blob": f32(RANDOM.normal(size=(1500, 3))),
    "all alike": np.ones((200, 3), np.float32),
    "line": f32(np.linspace((0, 0, 0), (1, 0, 0), 300)),
    "ever sparser": f32(np.outer(1.1 ** np.arange(-100, 90), (1, 0.5, 0))),
}


def assert_nearest(ids, points, queries):
    distances = cdist(queries, points)
    assert np.allclose(distances[np.arange(len(queries)), ids], distances.min(1), rtol=1e-5)


@pytest.mark.parametrize("name", CLOUDS)
def test_each_point_is_in_one_leaf_and_inside_every_box_above_it(name):
    points = CLOUDS[name]
    tree = box_tree(points)
    leaves = [tree.order[start:stop] for start, stop, child in tree.spans if not child]
    assert sorted(np.concatenate(leaves)) == list(range(len(points))) and max(map(len, leaves)) <= WIDTH
    for (start, stop, _), bounds in zip(tree.spans, tree.bounds, strict=True):
        inside = points[tree.order[start:stop]]
        assert np.array_equal(bounds, np.r_[inside.min(0), inside.max(0)])


@pytest.mark.parametrize("queries", CLOUDS)
@pytest.mark.parametrize("points", CLOUDS)
def test_the_nearest_point_is_found(points, queries):
    points, queries = CLOUDS[points], CLOUDS[queries]
    assert_nearest(nearest_in(box_tree(points), box_tree(queries)), points, queries)


def test_a_refitted_tree_is_exact_however_its_points_have_moved():
    random = np.random.default_rng(1)
    points, queries = (f32(random.normal(size=(1500, 3))) for _ in range(2))
    tree = box_tree(CLOUDS["blob"])
    assert_nearest(nearest_in(refitted(tree, points), refitted(tree, queries)), points, queries)


def test_no_queries_have_no_answers():
    assert nearest_in(box_tree(CLOUDS["blob"]), box_tree(np.zeros((0, 3), np.float32))).shape == (0,)
