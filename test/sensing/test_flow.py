"""Points carried along the image's flow, on a wall whose motion is known."""

import numpy as np
import pytest

from known_shapes import f32, frame_of, rays, ripples, wall
from known_views import MIDDLE, PIXEL, painted, pixels_in, seen_in
from topowarp_ros import Intrinsics
from topowarp_ros.sensing.observation import along_flow


@pytest.mark.parametrize("shift", [(0, 0, 0), (0.012, -0.008, 0.01), (-0.006, 0.01, -0.02)])
def test_the_flow_carries_points_to_where_they_went(shift):
    points = pixels_in(wall()).points
    targets, landed = along_flow(points, seen_in(wall(shift), seen_in(wall())))
    assert landed.all() and np.median(np.linalg.norm(targets - points - shift, axis=1)) < 0.2 * PIXEL
    assert np.allclose(targets[:, 2], 0.6 + shift[2])


@pytest.mark.parametrize(("width", "height"), [(480, 240), (320, 480)], ids=["wide", "tall"])
def test_a_large_image_flows_at_half_its_size_to_the_same_place(width, height):
    camera, shift = (
        Intrinsics(width, height, 450.0, 420.0, width / 2 + 3, height / 2 - 2.5),
        np.array([0.012, -0.008, 0]),
    )
    before, after = (frame_of(0.6, ripples(0.6 * rays(camera) - moved), camera) for moved in (0, shift))
    points, seen = pixels_in(wall()).points, seen_in(after, seen_in(before))
    targets, landed = along_flow(points, seen)
    assert seen.small.shape == (height // 2, width // 2) and landed.all()
    assert np.median(np.linalg.norm(targets - points - shift, axis=1)) < 0.2 * PIXEL


@pytest.mark.parametrize("depth", [0, 0.45, 0.8])
def test_a_point_that_flows_into_a_hole_or_onto_another_surface_keeps_its_depth(depth):
    points, after = pixels_in(wall()).points, painted(wall((3 * PIXEL, 0, 0)), np.s_[:, 83:], depth=depth)
    targets, landed = along_flow(points, seen_in(after, seen_in(wall())))
    assert np.array_equal(landed, np.tile(np.arange(160)[MIDDLE[1]] < 80, 40))
    assert np.allclose(targets, points + np.array([3 * PIXEL, 0, 0]), atol=0.4 * PIXEL)


def test_points_out_of_view_stay_where_they_are():
    points = f32([(2, 0, 0.6), (0, 0, -0.6), (0, 0, 0)])
    targets, landed = along_flow(points, seen_in(wall((0.01, 0, 0)), seen_in(wall())))
    assert np.array_equal(targets, points) and not landed.any()


def test_nothing_flows_from_no_frame_or_from_another_camera():
    other = seen_in(frame_of(0.6, wall().color[..., 0], Intrinsics(160, 120, 200.0, 200.0, 80.0, 60.0)))
    points = pixels_in(wall()).points
    for earlier in (None, other):
        assert np.allclose(along_flow(points, seen_in(wall((0.01, 0, 0)), earlier))[0], points, atol=1e-6)
