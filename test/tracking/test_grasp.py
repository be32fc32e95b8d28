"""Anchors go with the agent that is within reach."""

from dataclasses import replace

import numpy as np
import pytest

from stages import BLUE, CAMERA, SKIN, TABLE, Captured, Thing, picture, true_labels
from topowarp_ros.geometry.rigid import translation
from topowarp_ros.tracking.grasp import update_grasps

STRIP = Thing(70, 30, BLUE, 12, 140, TABLE - 0.01)
FINGER = Thing(50, 156, SKIN, 20, 14, TABLE - 0.018)


def grasps_after(captured, obj, finger):
    context = captured.context(picture(STRIP, finger))
    return update_grasps(context, obj, true_labels({obj.number: STRIP}, agent=finger))


@pytest.mark.parametrize(("depth", "count"), [(FINGER.depth, 1), (TABLE - 0.1, 0)])
def test_only_an_agent_within_reach_takes_hold(depth, count):
    captured = Captured(picture(STRIP))
    assert len(grasps_after(captured, captured.object_of(STRIP), FINGER._replace(depth=depth))) == count


def test_the_anchors_of_a_pulling_agent_go_as_far_as_it_does():
    captured = Captured(picture(STRIP))
    obj = captured.object_of(STRIP)
    (first,) = grasps_after(captured, obj, FINGER)
    obj.grasps = [replace(first, pulling=True)]
    (second,) = grasps_after(captured, obj, FINGER.slid(4))
    assert np.allclose(second.anchors - first.anchors, FINGER.shift(4), atol=TABLE / CAMERA.fx)


def test_a_second_agent_takes_hold_of_what_the_first_has_already_moved():
    captured, other = Captured(picture(STRIP)), FINGER.slid(-126)
    obj = captured.object_of(STRIP)
    obj.slender, obj.grasps = True, [replace(grasps_after(captured, obj, FINGER)[0], pulling=True)]
    captured.objects.move(obj, translation(np.array([0.001, 0, 0])))
    captured.model.travels[obj.patches] = 2
    labels = true_labels({obj.number: STRIP}, agent=FINGER)
    reaching = np.concatenate([labels.reaching, true_labels({}, agent=other).reaching])
    grasps = update_grasps(captured.context(picture(STRIP, FINGER, other)), obj, labels._replace(reaching=reaching))
    assert sorted(np.sign(grasp.anchors[0, 0]) for grasp in grasps) == [-1, 1]


def test_a_grasp_outlasts_a_long_step_of_the_agent():
    captured = Captured(picture(STRIP, FINGER))
    obj = captured.object_of(STRIP)
    (first,) = grasps_after(captured, obj, FINGER)
    obj.grasps, risen = [replace(first, pulling=True, motion=translation(np.array([0, 0, -0.06])))], TABLE - 0.078
    (second,) = grasps_after(captured, obj, FINGER._replace(depth=risen))
    assert second.pulling and second.anchors[0, 2] == pytest.approx(first.anchors[0, 2] - 0.06, abs=0.005)


@pytest.mark.parametrize(("strip", "pulling"), [(STRIP, False), (STRIP._replace(width=100), True)])
def test_an_agent_that_rises_pulls_only_what_has_left_the_place_where_it_was_put_down(strip, pulling):
    captured = Captured(picture(STRIP, FINGER))
    obj = captured.object_of(STRIP)
    obj.slender, obj.grasps = True, [replace(grasps_after(captured, obj, FINGER)[0], pulling=True, set_down=True)]
    risen = FINGER._replace(depth=FINGER.depth - 0.008)
    labels = true_labels({obj.number: strip}, agent=risen)
    (grasp,) = update_grasps(captured.context(picture(strip, risen)), obj, labels)
    assert grasp.pulling == pulling
