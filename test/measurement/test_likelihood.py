"""What a frame says about points, against plain NumPy and finite differences."""

import numpy as np
import pytest
from scipy import ndimage

from known_shapes import f32, frame_of, i32, rays, ripples, unit, wall
from known_views import (
    GATES,
    MIDDLE,
    RED,
    painted,
    places_of,
    points_at,
    samples_in,
    samples_of,
    seen_in,
    view_of,
)
from topowarp_ros.base.lanes import WIDTH, block_of
from topowarp_ros.base.numba_import import numba
from topowarp_ros.geometry.surface import Oriented
from topowarp_ros.measurement.likelihood import (
    FREE_SPACE,
    INLIER,
    OCCLUDED,
    RECOLORED,
    UNKNOWN,
    assess,
    brightness_at,
    follow_light,
    tally,
)

GREY = (0.5, 0.5, 0.5)


@numba.njit
def read_brightness(picture, points, result):
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        result[block] = brightness_at(picture, points[block])


def brightness(picture, points):
    result = np.empty((len(points), 3))
    read_brightness(picture, points.astype(float), result)
    return result.T


def facing_camera(points):
    return samples_of(Oriented(f32(points), f32(-unit(np.array(points))), f32([GREY] * len(points))))


@pytest.mark.parametrize(
    ("point", "facing", "color", "verdict"),
    [
        ((0, 0, 0.602), -1, GREY, INLIER),
        ((0, 0, 0.6), -1, (0.35, 0.35, 0.35), INLIER),
        ((0, 0, 0.6), -1, (0.9, 0.1, 0.1), RECOLORED),
        ((0, 0, 0.63), -1, GREY, OCCLUDED),
        ((0, 0, 0.57), -1, GREY, FREE_SPACE),
        ((0, 0, 0.6), 1, GREY, UNKNOWN),
        ((2, 0, 0.6), -1, GREY, UNKNOWN),
        ((0, 0, -0.6), 1, GREY, UNKNOWN),
        ((-0.3, 0, 0.6), -1, GREY, UNKNOWN),
    ],
)
def test_verdicts_before_a_grey_wall_with_a_hole_on_the_left(point, facing, color, verdict):
    view = view_of(frame_of(np.where(np.arange(160) < 20, np.nan, 0.6)))
    cloud = Oriented(f32([point]), f32([(0, 0, facing)]), f32([color]))
    assert assess(samples_of(cloud), view).verdicts.tolist() == [verdict]


@pytest.mark.parametrize("seed", range(3))
def test_verdicts_and_offsets_on_a_patchwork_are_those_of_plain_numpy(seed):
    random, count = np.random.default_rng(seed), 5000
    depth = np.kron(random.choice([0, 0.59, 0.6, 0.6, 0.61], (15, 20)), np.ones((8, 8)))
    frame = painted(frame_of(depth), np.s_[:], random.integers(30, 220, (15, 20, 3)).repeat(8, 0).repeat(8, 1))
    view, depth = view_of(frame, taken=np.s_[:30]), frame.depth
    rows, columns = random.integers(1, 119, count), random.integers(1, 159, count)
    jitter, there = random.uniform(-0.45, 0.45, (2, count)), depth[rows, columns]
    points = points_at(rows + jitter[0], columns + jitter[1], random.uniform(0.585, 0.615, count))
    normals, shown = unit(random.normal((0, 0, -0.7), 1, (count, 3))), frame.color[rows, columns] / 255
    colors = np.abs(shown * random.uniform(0.3, 2.5, (count, 1)) + random.normal(0, 0.08, (count, 3)))
    noise = f32(random.uniform(0.002, 0.004, count))
    found = assess(samples_of(Oriented(points, f32(normals), f32(colors)))._replace(noise=noise), view)

    facing, z = -(normals * unit(points)).sum(1), points[:, 2]
    offsets = np.where(there > 0, (there / z - 1) * np.maximum(np.abs(facing), 0.3), np.nan)
    cross = ndimage.generate_binary_structure(2, 1)
    cross[1, 1] = False
    beside = ndimage.minimum_filter(np.where(depth > 0, depth, 9), footprint=cross)[rows, columns]
    gains = np.clip((colors * shown).sum(1) / (colors**2).sum(1), 0.5, 2)
    recolored = np.linalg.norm(gains[:, None] * colors - shown, axis=1) > GATES.color
    on = (np.abs(offsets) <= 3 * noise) & (facing > 0)
    floating = (offsets > 3 * noise) & (beside >= z * (1 + 3 * noise))
    expected = np.select(
        [offsets < -3 * noise, floating, on & recolored, on & (rows >= 30)],
        [OCCLUDED, FREE_SPACE, RECOLORED, INLIER],
        UNKNOWN,
    )
    assert np.bincount(expected, minlength=5).min() > 100
    assert np.array_equal(found.verdicts, expected)
    assert np.allclose(found.offsets, offsets, atol=1e-6, equal_nan=True)
    assert np.array_equal(found.recolored, recolored & (on | floating))
    assert np.array_equal(found.scores[there > 0] > 0, expected[there > 0] == INLIER)
    assert (found.scores[np.isin(expected, (RECOLORED, FREE_SPACE))] < 0).all() and np.abs(found.scores).max() <= 1
    assert not found.scores[expected == OCCLUDED].any() and not found.shades[expected != INLIER].any()
    assert tally(found.verdicts) == ((expected == INLIER).sum(), (floating | (on & recolored)).sum())


def test_a_point_one_cell_past_an_outline_is_not_yet_floating():
    view = view_of(frame_of(np.where(np.arange(160) < 80, 0.6, 0.9)))
    samples = facing_camera(points_at(60, np.arange(79, 82), 0.6))
    assert assess(samples, view).verdicts.tolist() == [INLIER, UNKNOWN, FREE_SPACE]


def test_without_depth_the_colour_is_weak_evidence():
    frame = painted(painted(frame_of(0.6), np.s_[:, :80], depth=0), np.s_[:, :40], RED)
    red, grey, measured = assess(facing_camera(points_at(60, np.array([20, 60, 100]), 0.6)), view_of(frame)).scores
    assert -0.5 < red < 0 < grey < 0.5 < measured


def test_each_group_has_its_own_light():
    samples = samples_in(wall())
    right = np.tile(np.arange(60, 100) >= 80, 40)
    shaded = samples._replace(brightness=f32(samples.brightness + 0.1 + 0.3 * right))
    together, apart = (assess(shaded._replace(groups=i32(n * right)), view_of(wall())) for n in (0, 1))
    assert np.allclose(together.shades, np.where(right, -0.15, 0.15), atol=1e-4) and together.scores.max() < 0.5
    assert np.allclose(apart.shades, 0, atol=1e-4) and np.allclose(apart.scores, 1, atol=1e-3)


def test_colour_is_looked_up_where_the_point_was_when_it_was_exposed():
    before = painted(frame_of(0.6), MIDDLE, RED)
    samples, trail = samples_in(before), np.array([0.2, 0, 0])
    moved = samples._replace(cloud=samples.cloud._replace(points=f32(samples.cloud.points + trail)))
    assert (assess(moved, view_of(before)).verdicts == RECOLORED).all()
    assert (assess(moved._replace(trails=f32(moved.trails + trail)), view_of(before)).verdicts == INLIER).all()


def test_only_points_that_are_seen_follow_the_light():
    samples, colors = facing_camera(points_at(60, np.arange(70, 73), 0.6)), f32([GREY] * 5)
    rates = f32(0.25 * (np.arange(FREE_SPACE + 1) == INLIER))
    follow_light(
        samples, view_of(frame_of(0.6, 204)), np.uint8([INLIER, OCCLUDED, INLIER]), i32([4, 2, 1]), rates, colors
    )
    assert np.allclose(colors.T, [0.5, 0.575, 0.5, 0.5, 0.575])


def test_brightness_is_bilinear_and_its_slope_is_the_finite_difference():
    random, picture = np.random.default_rng(0), seen_in(wall()).picture
    rows, columns = (random.integers(0, side - 1, 500) + random.uniform(0.1, 0.9, 500) for side in (120, 160))
    points = points_at(rows, columns, random.uniform(0.3, 2, 500))

    def bilinear(down, across):
        return ndimage.map_coordinates(
            np.log(picture.grey + 20.0), places_of(points) + np.c_[[down, across]], float, order=1
        )

    value, across, down = brightness(picture, points)
    assert np.allclose(value, bilinear(0, 0), atol=1e-5)
    assert np.allclose(across, (bilinear(0, 0.01) - bilinear(0, -0.01)) / 0.02, atol=1e-5)
    assert np.allclose(down, (bilinear(0.01, 0) - bilinear(-0.01, 0)) / 0.02, atol=1e-5)


def test_brightness_is_the_log_of_the_grey_and_zero_off_the_image():
    picture, inner = seen_in(wall()).picture, np.s_[1:-1, 1:-1]
    grey = ripples(0.6 * rays())[inner].ravel()
    assert np.allclose(np.exp(brightness(picture, rays()[inner].reshape(-1, 3))[0]) - 20, grey, atol=1)
    outside = points_at(np.array([-0.1, 119.1, 60, 60, 60]), np.array([80, 80, -0.1, 159.1, 80]), [1, 1, 1, 1, -1])
    assert not brightness(picture, outside).any()
