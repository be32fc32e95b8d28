"""Guesses for a thing that has jumped to a known place."""

import numpy as np
import pytest

from known_shapes import carried, f32, frame_of, random_cloud, rigid
from known_views import BLUE, PIXEL, RED, painted, pixels_in, points_at, view_of
from topowarp_ros.geometry.cloud import Keypoints
from topowarp_ros.tracking.search import keypoint_guesses, shift_guesses

HOME, NEAR, FAR = (50, 70), (55, 100), (10, 15)


def window(corner):
    return np.s_[corner[0] : corner[0] + 16, corner[1] : corner[1] + 16]


def cards(*placed, depth=0.6):
    frame = frame_of(0.9)
    for corner, color in placed:
        frame = painted(frame, window(corner), color, depth)
    return frame


def shift_to(corner, depth=0.6):
    return (points_at(corner[0] + 7.5, corner[1] + 7.5, depth) - points_at(HOME[0] + 7.5, HOME[1] + 7.5, 0.6))[0]


def shifts_in(frame, reach=np.inf, taken=np.s_[:0]):
    view = view_of(frame, taken)
    view.taken[frame.depth.ravel() > 0.8] = True  # the wall is scenery
    guesses = shift_guesses(pixels_in(cards((HOME, RED)), window(HOME)), view, reach)
    assert all(np.array_equal(guess[:, :3], np.eye(3)) for guess in guesses)
    return [guess[:, 3] for guess in guesses]


def is_at(shift, corner, depth=0.6):
    return np.linalg.norm(shift - shift_to(corner, depth)) < 2 * PIXEL


@pytest.mark.parametrize(("corner", "depth"), [(HOME, 0.6), (NEAR, 0.6), (FAR, 0.6), ((100, 140), 0.57)])
def test_the_first_guess_is_where_the_thing_went(corner, depth):
    assert is_at(shifts_in(cards((corner, RED), depth=depth))[0], corner, depth)


def test_a_thing_of_another_colour_is_no_guess_though_it_is_nearer():
    assert is_at(shifts_in(cards((NEAR, BLUE), (FAR, RED)))[0], FAR)
    assert not shifts_in(cards((NEAR, BLUE))) and not shifts_in(cards())


def test_twins_give_a_guess_each():
    best = shifts_in(cards((NEAR, RED), (FAR, RED)))[:2]
    assert [sum(is_at(shift, corner) for shift in best) for corner in (NEAR, FAR)] == [1, 1]


def test_a_twin_that_is_taken_or_out_of_reach_is_passed_over():
    twins = cards((NEAR, RED), (FAR, RED))
    for shifts, corner in ((shifts_in(twins, taken=window(NEAR)), FAR), (shifts_in(twins, reach=0.2), NEAR)):
        assert is_at(shifts[0], corner) and all(np.linalg.norm(s - shift_to(corner)) < 16 * PIXEL for s in shifts)
    assert not shifts_in(twins, reach=0.05)


def test_a_thing_that_faces_away_gives_no_guess():
    cloud = pixels_in(cards((HOME, RED)), window(HOME))
    assert not shift_guesses(cloud._replace(normals=-cloud.normals), view_of(cards((HOME, RED))), np.inf)


@pytest.mark.parametrize(("agreeing", "guesses"), [(40, 1), (25, 1), (3, 0)])
def test_keypoints_give_the_motion_that_enough_of_them_agree_on(agreeing, guesses):
    random, motion = np.random.default_rng(0), rigid((0.3, -0.2, 1.5), (0.1, 0.05, 0.1), (0, 0, 0.6))
    own = Keypoints(random_cloud(random, 40).points, random.integers(0, 256, (40, 128), np.uint8))
    points, order = carried(motion, own.points), random.permutation(40)
    points[agreeing:] += random.uniform(0.05, 0.4, (40 - agreeing, 3))
    found = keypoint_guesses(own, Keypoints(f32(points[order]), own.descriptors[order]))
    assert len(found) == guesses and all(np.allclose(pose, motion, atol=1e-4) for pose in found)


def test_a_large_surface_of_its_colour_is_no_guess():
    assert not shifts_in(painted(frame_of(0.9), np.s_[10:110, 90:155], RED, 0.6))
