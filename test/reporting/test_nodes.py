"""Nodes of shapes whose order and extent are known."""

import numpy as np
import pytest
from scipy.sparse import coo_matrix, csgraph

from topowarp_ros.geometry.rigid import translation
from topowarp_ros.reporting.nodes import FEWEST, MOST, find_clusters, place_nodes
from topowarp_ros.tracking.step import Outline


@pytest.mark.parametrize("seed", range(4))
def test_the_nodes_of_a_curled_rope_with_a_hole_are_in_order_along_it(seed):
    random = np.random.default_rng(seed)
    along = random.uniform(0, 1, 900)
    along = along[np.abs(along - 0.4) > 0.02]
    radius = 0.06 + 0.05 * along + random.uniform(-0.004, 0.004, len(along))
    points = np.float32([radius * np.cos(8 * along), radius * np.sin(8 * along), 0 * along + 0.7]).T.copy()
    rows, nodes, edges = find_clusters(points, 0.025)
    places = np.bincount(nodes, along[rows]) / np.bincount(nodes)
    assert abs(np.sign(np.diff(places)).sum()) == len(places) - 1 > 20
    assert edges.tolist() == [[node, node + 1] for node in range(len(places) - 1)]


@pytest.mark.parametrize(("side", "count"), [(0.03, FEWEST), (0.15, 36), (0.6, MOST)])
def test_a_sheet_gets_a_few_nodes_that_are_all_joined(side, count):
    points = np.float32([(x, y, 0.7) for x in np.linspace(0, side, 40) for y in np.linspace(0, side, 40)])
    _, nodes, edges = find_clusters(points, 0.025)
    total = nodes.max() + 1
    assert total == pytest.approx(count, rel=0.3) and len(edges) > total
    assert csgraph.connected_components(coo_matrix((np.ones(len(edges)), edges.T), (total, total)))[0] == 1


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_handful_of_points_still_has_nodes(count):
    rows, nodes, edges = find_clusters(np.random.default_rng(0).random((count, 3), np.float32), 0.025)
    assert 0 < len(rows) == len(nodes) <= count and edges.max(initial=0) <= nodes.max() < count


def test_each_node_is_the_mean_of_its_points_and_an_edge_has_the_strain_between_its_nodes():
    random = np.random.default_rng(0)
    captured = np.float32(random.uniform(-0.1, 0.1, (600, 3)) * (1, 1, 0) + (0, 0, 0.6))
    live, pose = captured * np.float32((1.2, 1, 1)), translation((0.01, 0.02, 0.03))
    own, seen = random.random((2, 600)) < [[0.8], [0.25]]
    rows, nodes, edges = clusters = find_clusters(captured, 0.04)
    placed = place_nodes(clusters, Outline(captured, live, seen, pose), own)

    def means(values):
        return np.array([values[rows[nodes == node]].mean(axis=0) for node in range(nodes.max() + 1)])

    then, now = means(captured), means(np.where(own[:, None], live, captured + pose[:, 3]))
    before, after = (np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1) for points in (then, now))
    assert np.allclose(placed.points, now, atol=1e-6) and np.allclose(placed.strain, after / before - 1, atol=1e-4)
    assert np.array_equal(placed.visible, means(seen) > 0.25) and 0 < placed.visible.mean() < 1
