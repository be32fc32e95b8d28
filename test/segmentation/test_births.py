"""Which parts of the scenery become objects, and which of those are confirmed."""

from dataclasses import replace

import numpy as np
import pytest

from stages import BLUE, CAMERA, SKIN, TABLE, Captured, Thing, picture, pixels_on, true_labels
from topowarp_ros.geometry.rigid import translation
from topowarp_ros.segmentation.candidates import Candidates
from topowarp_ros.segmentation.confirmation import confirm
from topowarp_ros.segmentation.initiation import initiate
from topowarp_ros.segmentation.regrouping import note_travels
from topowarp_ros.segmentation.relabelling import relabel
from topowarp_ros.segmentation.residual_flow import ResidualFlow

BOX, BYSTANDER = Thing(60, 40), Thing(20, 140, BLUE)
SEEDS = range(3)


def born_in(frames):
    """The model of the first frame, after the others or as soon as an object is born."""
    captured = Captured(frames[0])
    flow, candidates = ResidualFlow(captured.model.patch_count), Candidates(captured.model)
    for frame in frames[1:]:
        context = captured.context(frame)
        comparison = context.compare(captured.background)
        captured.review.scenery(context, comparison, flow.lately)
        flow.update(context, captured.earlier, None)
        changes = candidates.update(context, captured.review.evidence, flow.proved)()
        initiate(context, candidates, changes, captured.review.evidence, comparison)
        if captured.objects.born:
            break
    return captured


@pytest.mark.parametrize("seed", SEEDS)
def test_a_thing_that_slides_leaves_the_scenery_whole_and_alone(seed):
    captured = born_in([picture(BOX.slid(3 * step), BYSTANDER, seed=seed) for step in range(4)])
    (obj,), sizes = captured.objects, captured.model.sizes
    box = captured.patches_of(BOX)
    assert sizes @ (obj.patches & box) > 0.9 * sizes @ (obj.patches | box)
    assert not obj.confirmed and captured.shift_of(obj)[0] > 2 * TABLE / CAMERA.fx


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hand_and_a_shadow_that_pass_make_no_object(seed):
    frames = [picture(BOX, seed=seed)]
    for step in range(8):
        hand = Thing(0, 20 + 5 * step, SKIN, 80, 25, 0.55)
        frame = picture(BOX, hand, seed=seed)
        light = np.where(pixels_on(hand.slid(50)), 0.7, 1).reshape(CAMERA.height, CAMERA.width, 1)
        frames.append(replace(frame, color=(frame.color * light).astype(np.uint8)))
    assert not list(born_in(frames).objects)


@pytest.mark.parametrize("seed", SEEDS)
def test_half_of_a_thing_wins_the_half_that_its_motion_explains_too(seed):
    captured = Captured(picture(BOX, BYSTANDER, seed=seed))
    obj, box = captured.object_of(BOX._replace(height=15)), captured.patches_of(BOX)
    captured.objects.move(obj, translation(BOX.shift(4)))
    for _ in range(8):
        context = captured.context(picture(BOX.slid(4), BYSTANDER, seed=seed))
        captured.review.scenery(context, context.compare(captured.background), box)
        captured.review.object(context, obj, true_labels({obj.number: BOX.slid(4)}))
        relabel(context, [obj], captured.review.evidence, note_travels(captured.objects))
        obj.age += 1
    assert captured.model.sizes @ (obj.patches & box) > 0.9 * captured.model.sizes @ (obj.patches | box)


@pytest.mark.parametrize("moves", [True, False])
def test_a_tentative_object_is_confirmed_if_it_keeps_moving_and_else_goes_back(moves):
    captured = Captured(picture(BOX))
    objects, obj, confirmed = captured.objects, captured.object_of(BOX, confirmed=False), []
    obj.score = 0.8
    for _ in range(20):
        objects.move(obj, translation(BOX.shift(moves)))
        note_travels(objects)
        confirmed += confirm(objects, obj.patches & moves, 1 / 30)
    assert (obj in confirmed) == moves and (obj.number in objects) == moves


@pytest.mark.parametrize("reaches_in", [True, False])
def test_a_plain_finger_that_rides_with_the_camera_is_confirmed_without_flow(reaches_in):
    finger = Thing(110 if reaches_in else 60, 40, BLUE, 40, 20)
    captured = Captured(picture(finger))
    objects, obj, confirmed = captured.objects, captured.object_of(finger, confirmed=False), []
    obj.score = 0.9
    for _ in range(20):
        objects.move(objects.scenery, translation(np.array([0.01, 0, 0])))
        note_travels(objects)
        confirmed += confirm(objects, np.zeros_like(obj.patches), 1 / 30)
    assert (obj in confirmed) == reaches_in
