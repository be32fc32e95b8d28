"""Undistortion and reduction, against the lens models' own formulas."""

from dataclasses import replace

import numpy as np
import pytest

from known_shapes import frame_of, rays, ripples
from topowarp_ros import Intrinsics
from topowarp_ros.sensing.working_frame import working_frame

PINHOLE = Intrinsics(320, 240, 260.0, 255.0, 163.0, 117.0)
LENSES = {
    "plumb bob": replace(PINHOLE, distortion=(-0.2, 0.05, 0.004, -0.006, 0.01)),
    "rational": replace(PINHOLE, distortion=(0.4, -0.1, 0.002, 0.003, 0.02, 0.65, -0.05, 0.01)),
    "fisheye": replace(PINHOLE, distortion=(0.05, -0.02, 0.01, 0.003), fisheye=True),
    "equidistant fisheye": replace(PINHOLE, distortion=(0, 0, 0, 0), fisheye=True),
}


def distorted(sight, camera):
    x, y, one = np.moveaxis(sight, -1, 0)
    r2 = x * x + y * y
    if camera.fisheye:
        angle = np.arctan(np.sqrt(r2))
        gain = angle * np.polyval([*camera.distortion[::-1], 1], angle**2) / np.sqrt(r2 + 1e-30)
        return np.dstack([x * gain, y * gain, one])
    k1, k2, p1, p2, k3, k4, k5, k6 = (*camera.distortion, 0, 0, 0)[:8]
    gain = np.polyval([k3, k2, k1, 1], r2) / np.polyval([k6, k5, k4, 1], r2)
    across, down = 2 * p1 * x * y + p2 * (r2 + 2 * x * x), p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
    return np.dstack([x * gain + across, y * gain + down, one])


def slope_seen_along(sight):
    """The depth and the grey level of a tilted, rippled plane."""
    depth = 0.5 / (1 - 0.3 * sight[..., 0] + 0.2 * sight[..., 1])
    return depth, ripples(sight * depth[..., None])


@pytest.mark.parametrize("width", [320, 160])
@pytest.mark.parametrize("lens", LENSES)
def test_a_distorted_frame_becomes_what_a_pinhole_would_see(lens, width):
    camera, sight = LENSES[lens], rays(PINHOLE)
    for _ in range(25):
        sight += rays(PINHOLE) - distorted(sight, camera)
    working = working_frame(frame_of(*slope_seen_along(sight), camera), width)
    depth, grey = slope_seen_along(rays(working.intrinsics))
    assert working.depth.shape == (width * 3 // 4, width) and not working.intrinsics.distortion
    assert np.abs(working.depth - depth).max() < 0.002
    assert np.abs(working.color[..., 0] - grey).mean() < 1.5


def test_the_largest_images_are_reduced_without_shifting_or_inventing_surfaces():
    camera = Intrinsics(4096, 3072, 3300.0, 3300.0, 2040.0, 1540.0)
    across = np.float32((np.arange(4096) - camera.cx) / camera.fx)
    working = working_frame(frame_of(np.where(across < 0.1, 0.5, 1), 128 + 100 * np.sin(50 * across), camera), 640)
    across = rays(working.intrinsics)[..., 0]
    assert working.depth.shape == (480, 640)
    assert np.array_equal(working.depth, np.where(across < 0.1, 0.5, 1))
    assert np.abs(working.color[..., 1] - 128.0 - 100 * np.sin(50 * across)).max() < 2


def test_a_small_frame_is_not_enlarged():
    frame = frame_of(*slope_seen_along(rays()))
    working = working_frame(frame, 640)
    assert working.intrinsics == frame.intrinsics and np.array_equal(working.depth, frame.depth)
