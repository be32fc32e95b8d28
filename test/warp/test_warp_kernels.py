"""Bindings, warping, gates and pulls against plain NumPy."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from known_shapes import carried, f32, hills, i32, random_cloud, random_motions, unit
from topowarp_ros import Config
from topowarp_ros.geometry.surface import Oriented
from topowarp_ros.warp.graph import bind, point_transforms, subgraph, voxel_graph, warp_into, warped
from topowarp_ros.warp.residuals import (
    add_plane_residuals,
    add_point_residuals,
    drop_mismatches,
    gates_of,
    no_residuals,
)

SPACING = 0.025


def dense_weights(bindings, count):
    weights = np.zeros((len(bindings.nodes), count))
    np.add.at(weights, (np.arange(len(weights))[:, None], bindings.nodes), bindings.weights)
    return weights


def gaussian_weights(points, centres):
    distances = cdist(points, centres)
    weights = np.exp(-0.5 * (distances / (SPACING / 2)) ** 2) * (distances.argsort(1).argsort(1) < 4)
    return weights / weights.sum(1, keepdims=True)


@pytest.mark.parametrize("nodes", [1, 3, 12])
def test_points_hang_on_their_four_nearest_nodes(nodes):
    random = np.random.default_rng(0)
    points, centres = (random_cloud(random, count, 0.03).points for count in (300, nodes))
    around = np.full((nodes, 12), -1, np.int32)
    around[:, :nodes] = np.arange(nodes)
    bindings = bind(points, i32(random.integers(nodes, size=300)), around, centres, SPACING)
    assert np.allclose(dense_weights(bindings, nodes), gaussian_weights(points, centres), atol=1e-5)
    assert np.array_equal(bindings.nodes[:, 0], cdist(points, centres).argmin(1))


def test_the_voxel_graph_is_the_published_one():
    points = hills(0, 3000).points
    graph, bindings = voxel_graph(points, SPACING)
    assert len(graph.centres) == len(np.unique(np.floor(points.astype(float) / SPACING), axis=0))
    sixes = cdist(graph.centres, graph.centres).argsort(1)[:, 1:7].tolist()
    assert {frozenset(edge) for edge in graph.edges.tolist()} == {
        frozenset((i, j)) for i, six in enumerate(sixes) for j in six
    }
    misses = np.abs(dense_weights(bindings, len(graph.centres)) - gaussian_weights(points, graph.centres)).max(1)
    assert np.mean(misses < 1e-4) > 0.98  # the search looks only around a point's own voxel


def test_warping_blends_the_nodes():
    cloud = hills(1, 1000)
    graph, bindings = voxel_graph(cloud.points, SPACING)
    transforms = random_motions(np.random.default_rng(1), len(graph.centres), 0.1, 0.01)
    expected = np.einsum("nk,nkd->nd", bindings.weights, carried(transforms[bindings.nodes], cloud.points[:, None]))
    result = warped(cloud, bindings, transforms)
    assert np.allclose(result.points, expected, atol=1e-6)
    turned = np.einsum("nij,nj->ni", transforms[bindings.nodes[:, 0], :, :3], cloud.normals)
    assert np.allclose(result.normals, turned, atol=1e-6)
    assert np.array_equal(warped(cloud, bindings, graph.transforms).points, cloud.points)

    each = point_transforms(cloud.points, bindings, transforms)
    u, _, vt = np.linalg.svd(np.einsum("nk,nkij->nij", bindings.weights, transforms[bindings.nodes, :, :3]))
    assert np.allclose(carried(each, cloud.points), expected, atol=1e-6) and np.allclose(each[:, :, :3], u @ vt)

    chosen, partial = bindings.nodes[:, 0] < 10, Oriented(*map(np.copy, cloud))
    warp_into(cloud, bindings, transforms, np.flatnonzero(chosen).astype(np.int32), partial)
    assert np.array_equal(partial.points, np.where(chosen[:, None], result.points, cloud.points))


def energy_of(residuals, points):
    matrices, points = residuals[:, [[0, 1, 2], [1, 3, 4], [2, 4, 5]]], points.astype(float)
    return np.einsum("ni,nij,nj->", points, matrices, points) + 2 * (residuals[:, 6:] * points).sum()


@pytest.mark.parametrize("lighting", [1.0, 1.8])
def test_a_match_must_pass_all_three_gates(lighting):
    random = np.random.default_rng(2)
    source, target = random_cloud(random, 2000), random_cloud(random, 300)
    matches = i32(random.integers(-1, 300, 2000))
    goal, gains = target.take(matches), np.linspace(1 / lighting, lighting, 400)[:, None, None]
    passed = (matches >= 0) & (np.linalg.norm(source.points - goal.points, axis=1) < 0.15)
    passed &= (source.normals * goal.normals).sum(1) > np.cos(np.radians(100))
    passed &= np.linalg.norm(gains * source.colors - goal.colors, axis=2).min(0) < 0.6
    expected = np.where(passed, matches, -1)
    gates = gates_of(Config(max_distance=0.15, max_normal_angle=100, max_color_distance=0.6, lighting_ratio=lighting))
    drop_mismatches(source, target, matches, gates)
    assert np.array_equal(matches, expected) and 100 < passed.sum() < 1000


@pytest.mark.parametrize("width", [np.inf, 0.05])
def test_pulls_are_the_point_to_plane_and_point_to_point_energies(width):
    random = np.random.default_rng(3)
    start, elsewhere, target = (random_cloud(random, 60) for _ in range(3))
    matches, ids = i32(random.integers(-1, 5, 60)), i32([3, 7, 7, 20])
    residuals, goal, marks = no_residuals(60), target.take(matches), f32(unit(random.random((4, 3))) * 0.6)
    add_plane_residuals(start.points, target, matches, 3.0, width, residuals)
    add_point_residuals(start.points, ids, marks, 2.0, width, residuals)

    def squares(points):
        to_planes = ((points - goal.points.astype(float)) * goal.normals).sum(1) ** 2 * (matches >= 0)
        return to_planes, ((points[ids] - marks.astype(float)) ** 2).sum(1)

    (planes, spots), (new_planes, new_spots) = squares(start.points), squares(elsewhere.points)
    change = 3 / (1 + planes / width**2) @ (new_planes - planes) + 2 / (1 + spots / width**2) ** 2 @ (new_spots - spots)
    assert energy_of(residuals, elsewhere.points) - energy_of(residuals, start.points) == pytest.approx(change)


def test_a_subgraph_warps_its_points_as_the_whole_graph_does():
    cloud, random = hills(0, 3000), np.random.default_rng(0)
    graph, bindings = voxel_graph(cloud.points, SPACING)
    graph.transforms[:, :, 3] = random.normal(0, 0.01, (len(graph.centres), 3))
    nodes = i32(random.permutation(np.flatnonzero(graph.centres[:, 0] > np.median(graph.centres[:, 0]))))
    ids = np.flatnonzero(np.isin(bindings.nodes, nodes).all(axis=1))
    part, bound = subgraph(graph, bindings.take(ids), nodes, np.zeros_like(nodes))
    some = Oriented(cloud.points[ids], cloud.normals[ids], cloud.normals[ids])
    expected = warped(some, bindings.take(ids), graph.transforms).points
    assert len(ids) > 500 and np.array_equal(warped(some, bound, part.transforms).points, expected)
    assert nodes[part.edges].tolist() == graph.edges[np.isin(graph.edges, nodes).all(axis=1)].tolist()
