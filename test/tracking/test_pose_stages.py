"""The camera's pose, an object's pose, and the search for a lost object, each on a known motion."""

from dataclasses import replace

import numpy as np
import pytest

from stages import BLUE, CAMERA, TABLE, Captured, Thing, picture, true_labels
from topowarp_ros.sensing.keypoint_schedule import KeypointSchedule
from topowarp_ros.tracking.camera import MISMATCH, NO_DEPTH, track_camera
from topowarp_ros.tracking.pose import track_pose
from topowarp_ros.tracking.relocalisation import relocalise

BOX = Thing(60, 40)
PIXEL = TABLE / CAMERA.fx
SEEDS = range(3)


def keypoints_for(context):
    keypoints = KeypointSchedule()
    keypoints.turn_to(context.seen, 1)
    return keypoints


def camera_after(first, second, moved):
    captured = Captured(first)
    context = captured.context(second)
    return track_camera(context, keypoints_for(context), moved), captured.objects.camera


@pytest.mark.parametrize("seed", SEEDS)
def test_a_camera_that_slides_over_the_table_is_followed(seed):
    fit, camera = camera_after(picture(seed=seed), picture(seed=seed, pan=4), moved=True)
    assert not fit.why_lost
    assert np.allclose(camera @ (0, 0, TABLE, 1), (-4 * PIXEL, 0, TABLE), atol=PIXEL / 2)


def test_a_thing_that_moves_does_not_move_the_camera():
    fit, camera = camera_after(picture(BOX), picture(BOX.slid(5)), moved=False)
    assert not fit.why_lost and np.array_equal(camera, np.eye(3, 4))


@pytest.mark.parametrize(("depth", "why"), [(0.0, NO_DEPTH), (1.5, MISMATCH)])
def test_a_frame_that_is_of_no_use_says_why(depth, why):
    other = replace(picture(seed=5), depth=np.full((CAMERA.height, CAMERA.width), depth, np.float32))
    assert camera_after(picture(), other, moved=True)[0].why_lost == why


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("columns", [0, 3, 14])
def test_an_object_gets_its_true_shift(columns, seed):
    captured = Captured(picture(BOX, seed=seed))
    obj, context = captured.object_of(BOX), captured.context(picture(BOX.slid(columns), seed=seed))
    context.compare(captured.background)
    track_pose(context, obj, true_labels({obj.number: BOX.slid(columns)}), obj.patches)
    assert np.allclose(captured.shift_of(obj), BOX.shift(columns), atol=PIXEL / 2)
    assert obj.moving == (columns > 0)


@pytest.mark.parametrize(
    ("shown", "columns"),
    [(BOX.slid(110), 110), (BOX.slid(110)._replace(color=BLUE), 0), (Thing(10, 90, height=130, width=100), 0)],
    ids=["itself", "another colour", "a large surface of its colour"],
)
def test_a_lost_object_is_put_only_where_it_is_recognised(shown, columns):
    captured = Captured(picture(BOX))
    obj, context = captured.objects.split_off(captured.patches_of(BOX), lost=True), captured.context(picture(shown))
    context.compare(captured.background)
    relocalise(context, obj, true_labels({}), keypoints_for(context))
    assert np.allclose(captured.shift_of(obj), BOX.shift(columns), atol=PIXEL)
