"""Frames of known shapes as clouds, clouds as frames, and keypoints."""

import cv2
import numpy as np
import pytest

from known_shapes import CAMERA, f32, frame_of, random_cloud, rays, unit
from topowarp_ros.geometry.frame_surface import surface_of
from topowarp_ros.geometry.surface import pixels_of, rendered, strided_intrinsics
from topowarp_ros.sensing.keypoints import find_keypoints, match_keypoints

LENS = strided_intrinsics(CAMERA, 1, 0)
RANGE = (0.1, 2.0)


def surface_at(depth, stride=1):
    return surface_of(frame_of(depth), stride, RANGE, 0.01)


def image_of(values):
    return values.reshape(CAMERA.height, CAMERA.width, *values.shape[1:])


@pytest.mark.parametrize("stride", [1, 2, 3])
def test_a_tilted_plane(stride):
    normal = unit(np.array([0.4, -0.3, -1]))
    depth = -0.6 / (rays() @ normal)
    pixels = surface_at(depth, stride).pixels
    expected = (rays() * depth[..., None])[stride // 2 :: stride, stride // 2 :: stride]
    assert np.allclose(pixels.points, expected.reshape(-1, 3), atol=1e-4)
    assert (pixels.normals @ normal).min() > np.cos(np.radians(1))
    assert np.allclose(pixels.colors, 128 / 255)


def test_a_ball_before_a_wall():
    centre, radius, sight = np.array([0.02, 0, 0.5]), 0.1, unit(rays())
    inside = (sight @ centre) ** 2 - centre @ centre + radius**2
    depth = np.where(inside > 0, (sight @ centre - np.sqrt(np.abs(inside))) * sight[..., 2], 0.9)
    points, normals, _ = map(image_of, surface_at(depth).pixels)
    cosines = (normals * unit(points - centre)).sum(2)
    assert cosines[inside > 0.2 * radius**2].min() > np.cos(np.radians(3))
    assert np.allclose(normals[inside <= 0], (0, 0, -1), atol=1e-3)


@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize("nothing", [0, np.nan, np.inf, -np.inf, -1, 1e30, 0.05, 3])
def test_pixels_without_usable_depth_give_no_point_and_harm_no_neighbour(nothing, stride):
    holes = np.random.default_rng(0).random((120, 160)) < 0.1
    surface = surface_at(np.where(holes, nothing, 0.6), stride)
    assert np.array_equal(surface.valid, np.flatnonzero(~holes[stride // 2 :: stride, stride // 2 :: stride]))
    assert all(np.isfinite(values).all() for values in (*surface.pixels, surface.range))
    points, normals, _ = surface.pixels.take(surface.valid)
    assert np.allclose(points[:, 2], 0.6) and np.allclose(np.linalg.norm(normals, axis=1), 1)
    assert np.allclose(normals[~surface.rim[surface.valid]], (0, 0, -1), atol=1e-4)


def test_the_rim_lies_on_both_sides_of_a_depth_edge():
    rim = image_of(surface_at(np.where(np.arange(160) < 70, 0.5, 0.7)).rim)
    assert np.flatnonzero(rim[1:-1].any(0)).tolist() == [0, 69, 70, 159]


def test_rendering_keeps_the_nearest_point_of_each_pixel():
    cloud, intrinsics = random_cloud(np.random.default_rng(1), 4000, size=0.8), strided_intrinsics(CAMERA, 8, 0)
    u, v, _ = np.rint(cloud.points / cloud.points[:, 2:] @ CAMERA.matrix.T / 8).T
    pixels = np.where((cloud.points[:, 2] > 0) & (u >= 0) & (u < 20) & (v >= 0) & (v < 15), 20 * v + u, -1).astype(int)
    assert np.array_equal(pixels_of(intrinsics, cloud.points), pixels)
    front = {pixels[i]: i for i in np.argsort(-cloud.points[:, 2]) if pixels[i] >= 0}
    surface = rendered(cloud, intrinsics)
    assert surface.valid.tolist() == sorted(front)
    for drawn, given in zip(surface.pixels, cloud, strict=True):
        assert np.array_equal(drawn[list(front)], given[list(front.values())])


def test_points_that_are_not_finite_fall_in_no_cell():
    points = f32([[np.nan, 0, 1], [0, np.inf, 1], [0, 0, np.nan], [0, 0, 0]])
    assert pixels_of(LENS, points).tolist() == [-1] * 4


SPOTS = np.array([(40.3, 30.6), (80.0, 60.0), (120.7, 85.2)])


def spotted():
    v, u = np.indices((120, 160))
    return (40 + sum(180 * np.exp(-((u - x) ** 2 + (v - y) ** 2) / 18) for x, y in SPOTS)).astype(np.uint8)


@pytest.mark.parametrize(
    ("left_depth", "window", "kept"),
    [
        (0.6, np.s_[0:, 0:], [0, 1, 2]),
        (0.6, np.s_[44:120, 60:160], [1, 2]),
        (0.4, np.s_[0:, 0:], [0, 2]),
        (0.0, np.s_[0:, 0:], [2]),
    ],
    ids=["flat", "window", "depth edge", "hole"],
)
def test_keypoints_are_lifted_to_their_spots_and_dropped_on_depth_edges(left_depth, window, kept):
    found = find_keypoints(spotted(), LENS, surface_at(np.where(np.arange(160) < 80, left_depth, 0.6)), window)
    spots = np.column_stack([SPOTS, np.ones(3)]) @ np.linalg.inv(CAMERA.matrix).T * [[left_depth], [0.6], [0.6]]
    distances = np.linalg.norm(found.points[:, None] - spots, axis=2)
    assert sorted(set(distances.argmin(1))) == kept and distances.min(1).max() < 0.0005


def test_matching_keypoints_give_the_shift():
    grey = cv2.resize(np.random.default_rng(2).integers(256, size=(24, 32), dtype=np.uint8), (160, 120))
    first, second = (find_keypoints(image, LENS, surface_at(0.6)) for image in (grey, np.roll(grey, 10, axis=1)))
    here, there = match_keypoints(first.descriptors, second.descriptors)
    misses = np.linalg.norm(second.points[there] - first.points[here] - (10 * 0.6 / CAMERA.fx, 0, 0), axis=1)
    assert len(here) > 50 and np.mean(misses < 0.001) > 0.85
    assert not len(match_keypoints(first.descriptors, np.tile(first.descriptors, (2, 1)))[0])  # all ambiguous
