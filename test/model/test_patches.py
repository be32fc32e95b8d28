"""Patches and the edges between them, on sheets with known borders and motion."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from known_shapes import carried, f32, random_motions, rigid, sheet, wall
from known_views import model_of
from topowarp_ros.geometry.surface import Oriented
from topowarp_ros.model.patches import chromaticities, grow_patches, link_points
from topowarp_ros.model.seams import find_seams, patch_means


def halves(border):
    """A sheet of 18 by 12 cm, flags on its right half, and its links."""
    points = sheet(60, 40)
    right = points[:, 0] > 0.09
    normals, colors = np.tile(f32([0, 0, -1]), (len(points), 1)), np.full_like(points, 0.5)
    if border == "colour":
        colors[right] = (0.8, 0.2, 0.2)
    elif border == "depth":
        points[right] *= 0.9
    elif border in ("crease", "ridge"):
        turn = rigid((0, np.pi / 2 if border == "crease" else -np.pi / 4, 0), (0, 0, 0), about=(0.09, 0, 0.61))
        points[right], normals[right] = carried(turn, points[right]), normals[right] @ turn[:, :3].T
    cloud = Oriented(points, normals, colors)
    return cloud, right, link_points(cloud, right & (border == "mask"))


@pytest.mark.parametrize("border", ["colour", "depth", "crease", "mask"])
def test_patches_are_node_sized_and_keep_to_one_side_of_a_border(border):
    _, right, links = halves(border)
    patches, count = grow_patches(links, np.full(len(right), 0.025))
    sides = np.array([np.bincount(patches[side], minlength=count) for side in (right, ~right)])
    assert sides.sum(0).all() and sides.min(0).sum() <= (0 if border == "mask" else 0.01 * len(right))
    assert 0.4 < count * 0.025**2 / (0.18 * 0.12) < 2.5


def test_each_point_has_its_own_spacing():
    _, right, links = halves("mask")
    patches, _ = grow_patches(links, np.where(right, 0.01, 0.02))
    assert len(set(patches[right])) / len(set(patches[~right])) == pytest.approx(4, rel=0.35)


def test_links_on_a_plain_sheet_are_the_eight_nearest_points_and_bar_nothing():
    cloud, _, links = halves("none")
    inner = np.arange(2400).reshape(40, 60)[1:-1:3, 1:-1:3].ravel()
    distances = cdist(cloud.points[inner], cloud.points)
    assert np.array_equal(np.sort(links.to[inner]), np.sort(np.argsort(distances)[:, 1:9]))
    assert np.allclose(links.lengths[inner], np.take_along_axis(distances, links.to[inner], 1))
    assert not links.barriers.any()


@pytest.mark.parametrize(("border", "hollow"), [("crease", True), ("ridge", False), ("colour", False)])
def test_only_links_across_a_border_are_barriers_and_only_a_hollow_is_a_crease(border, hollow):
    _, right, links = halves(border)
    across = right[links.to] != right[:, None]
    assert across.any() and (links.barriers[across] > 0.05).all() and np.allclose(links.barriers[~across], 0)
    assert np.array_equal(links.creases > 0, across & hollow)


def test_a_shadow_changes_a_tint_far_less_than_another_colour_does():
    lit, shaded, other = chromaticities(f32([(0.8, 0.4, 0.2), (0.56, 0.28, 0.14), (0.4, 0.8, 0.2)]))
    assert np.linalg.norm(lit - shaded) < 0.15 * np.linalg.norm(lit - other)


@pytest.mark.parametrize("border", ["colour", "crease"])
def test_patches_are_less_akin_across_a_border(border):
    cloud, right, links = halves(border)
    patches, count = grow_patches(links, np.full(len(right), 0.025))
    edges, affinities, _ = find_seams(
        patch_means(cloud, patches, count), cloud.points, links, patches, np.full(count, 0.025)
    )
    sides = np.bincount(patches, right) > np.bincount(patches, ~right)
    across = sides[edges[:, 0]] != sides[edges[:, 1]]
    assert affinities[across].max() < 0.4 and affinities[~across].min() > 0.9
    linked = np.sort(np.column_stack([patches.repeat(8), patches[links.to].ravel()]))
    assert {(a, b) for a, b in linked.tolist() if a != b} <= set(map(tuple, edges.tolist()))


def test_an_edge_opens_by_the_distance_between_two_images_of_its_middle():
    model = model_of(wall())
    graph = model.graph
    model.assign(np.ones(model.patch_count, bool), 1)
    graph.transforms = random_motions(np.random.default_rng(1), model.patch_count, 0.1, 0.01)
    centres, spacing = model.nodes.points.astype(float), 0.025 * 0.6 / 0.75
    first, second = (carried(graph.transforms[ends], centres[graph.edges].mean(axis=1)) for ends in graph.edges.T)
    assert np.allclose(model.openings() * spacing, np.linalg.norm(first - second, axis=1), atol=1e-6)
    before, after = (
        np.linalg.norm(points[graph.edges[:, 0]] - points[graph.edges[:, 1]], axis=1)
        for points in (centres, carried(graph.transforms, centres))
    )
    assert np.allclose(model.stretches() * spacing, after - before, atol=1e-6)
