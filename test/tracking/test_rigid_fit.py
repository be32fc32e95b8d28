"""Rigid fits to a frame, and the colour's lag, against known motion."""

import numpy as np
import pytest

from known_shapes import carried, f32, frame_of, mean_mm, rigid, wall
from known_views import RED, painted, relief, samples_in, view_of
from topowarp_ros.geometry.rigid import STILL
from topowarp_ros.tracking.lag import lag_error
from topowarp_ros.tracking.rigid_fit import Target, best_fit, flow_guesses

CENTRE = (0, 0, 0.6)
MOTION = rigid((0.01, -0.015, 0.02), (0.004, -0.003, 0.003), CENTRE)


@pytest.fixture(scope="module")
def samples():
    return samples_in(relief(STILL))


def fit_pose(samples, view):
    return best_fit(Target(samples, view, 0.0), [STILL]).pose


def miss_mm(samples, pose, truth):
    return mean_mm(carried(pose, samples.cloud.points), carried(truth, samples.cloud.points))


@pytest.mark.parametrize("seed", range(5))
def test_settling_recovers_a_rigid_motion_and_leaves_the_samples_alone(samples, seed):
    random, points = np.random.default_rng(seed), samples.cloud.points.copy()
    motion = rigid(random.normal(0, 0.02, 3), random.normal(0, 0.003, 3), CENTRE)
    pose = fit_pose(samples, view_of(relief(motion)))
    assert miss_mm(samples, pose, motion) < 0.2 < 2 < miss_mm(samples, STILL, motion)
    assert np.allclose(pose[:, :3] @ pose[:, :3].T, np.eye(3)) and np.array_equal(samples.cloud.points, points)


def test_shape_alone_is_enough_on_bumps():
    before, after = (frame_of(relief(motion).depth) for motion in (STILL, MOTION))
    plain = samples_in(before)
    assert miss_mm(plain, fit_pose(plain, view_of(after)), MOTION) < 0.2


def test_texture_alone_is_enough_within_a_plane():
    flat, motion = samples_in(wall()), rigid((0, 0, 0.03), (0.004, -0.003, 0), CENTRE)
    assert miss_mm(flat, fit_pose(flat, view_of(relief(motion, height=0))), motion) < 0.2


def test_what_the_frame_says_nothing_about_stays_as_it_was():
    plain = samples_in(frame_of(0.6))
    assert np.allclose(fit_pose(plain, view_of(frame_of(0.605))), rigid((0, 0, 0), (0, 0, 0.005)), atol=2e-5)
    assert np.allclose(fit_pose(plain, view_of(frame_of(0.9))), STILL)


@pytest.mark.parametrize(("color", "height"), [(RED, 0.01), (128, 0.03)])
def test_something_in_front_of_a_third_of_the_samples_does_not_drag_the_fit(samples, color, height):
    frame, covered = relief(MOTION), np.s_[:, :73]
    frame = painted(frame, covered, color, frame.depth[covered] - height)
    assert miss_mm(samples, fit_pose(samples, view_of(frame)), MOTION) < 0.3


def test_the_true_motion_scores_highest():
    shift = np.array([0.02, 0.01, -0.03])
    target = Target(samples_in(wall()), view_of(wall(shift)), 0.0)
    offsets = np.vstack([0.005 * np.eye(3), -0.005 * np.eye(3), (0, 0, -0.1), -shift, (5, 0, 0)])
    others = [target.judge(pose).score for pose in [*rigid(0 * offsets, shift + offsets), rigid((0, 0, 0.2), shift)]]
    assert target.judge(rigid((0, 0, 0), shift)).score > 0.95 and max(others) < 0.75
    assert others[6] < -0.9 and others[7:9] == [0, 0]  # floating, hidden and out of view


@pytest.mark.parametrize("place", range(4))
def test_the_best_fit_comes_from_the_one_good_guess_wherever_it_is_listed(samples, place):
    motion = rigid((0, 0.05, 0.2), (0.05, -0.03, 0.02), CENTRE)
    guesses = [STILL, rigid((0, 0, 0), (-0.05, 0, 0)), rigid((0, 0, 0), (0, 0, -0.1))]
    guesses.insert(place, rigid((0, 0.04, 0.19), (0.048, -0.029, 0.021), CENTRE))
    fit = best_fit(Target(samples, view_of(relief(motion)), 0.0), guesses)
    assert miss_mm(samples, fit.pose, motion) < 0.2 and fit.score > 0.8


def test_the_flow_suggests_the_motion_that_most_of_it_agrees_on(samples):
    points, random = samples.cloud.points, np.random.default_rng(0)
    motion = rigid((0.05, 0, 0.1), (0.03, -0.02, 0.01), CENTRE)
    targets = carried(motion, points)
    targets[::5] += random.uniform(0.03, 0.1, (320, 3))
    turn, shift = flow_guesses(points, f32(targets))
    assert miss_mm(samples, turn, motion) < 0.5
    assert np.allclose(shift, rigid((0, 0, 0), np.median(targets - points, axis=0)), atol=2e-4)
    assert flow_guesses(points[:3], f32(targets[:3])) == []


def lagging(lag, height=0.012):
    """The motion in one frame, and a view whose colour has only come part of the way."""
    turn, shift = np.array([0, 0, 0.02]), np.array([0.006, -0.004, 0])
    depth, color = (rigid(share * turn, share * shift, CENTRE) for share in (1, 1 - lag))
    return depth, view_of(relief(depth, color, height))


@pytest.mark.parametrize(("lag", "assumed"), [(0, 0), (0.3, 0), (-0.3, 0), (0.5, 0.5), (0.8, 0.5), (0, 0.3)])
def test_the_lag_of_the_colour_is_told_from_the_true_pose(samples, lag, assumed):
    motion, view = lagging(lag)
    error, weight = lag_error(Target(samples, view, float(assumed)), motion)
    assert assumed + error == pytest.approx(lag, abs=0.02) and 0.5 < weight < 1


@pytest.mark.parametrize("lag", [-0.3, 0.3, 0.6])
def test_fitting_pose_and_lag_in_turn_finds_the_lag(samples, lag):
    (motion, view), assumed = lagging(lag), 0.0
    for _ in range(6):
        target = Target(samples, view, assumed)
        assumed += lag_error(target, best_fit(target, [motion]).pose)[0]
    assert assumed == pytest.approx(lag, abs=0.02)


def test_a_known_lag_is_allowed_for(samples):
    motion, view = lagging(0.6)
    allowed, ignored = (best_fit(Target(samples, view, lag), [motion]).pose for lag in (0.6, 0.0))
    assert miss_mm(samples, allowed, motion) < 0.2 < 1 < miss_mm(samples, ignored, motion)


def test_no_lag_can_be_told_at_rest_or_where_only_colour_shows_the_motion(samples):
    assert lag_error(Target(samples, view_of(relief(STILL)), 0.0), STILL) == (0, 0)
    motion, view = lagging(0.3, height=0)
    assert lag_error(Target(samples_in(wall()), view, 0.0), motion)[1] < 0.02
