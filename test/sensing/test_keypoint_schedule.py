"""Keypoints come from the second thread, in frames that do not depend on its speed."""

from types import SimpleNamespace

import pytest

from topowarp_ros.sensing.keypoint_schedule import KeypointSchedule
from topowarp_ros.sensing.keypoints import NO_KEYPOINTS


def answers(ask, asking, threads):
    """For each frame that asks, the number of the frame whose keypoints it gets."""
    lookout, found = KeypointSchedule(), {}
    for frame in range(max(asking) + 1):
        lookout.turn_to(SimpleNamespace(keypoints=lambda frame=frame: frame), threads)
        if frame in asking and (keypoints := ask(lookout, 3)) is not NO_KEYPOINTS:
            found[frame] = keypoints
    return found


@pytest.mark.parametrize("threads", [1, 2])
def test_they_come_a_frame_late_and_once_in_a_period(threads):
    assert answers(KeypointSchedule.keypoints, range(9), threads) == {1: 0, 4: 3, 7: 6}


def test_those_that_nobody_took_in_the_next_frame_are_dropped():
    assert answers(KeypointSchedule.keypoints, (0, 2), 2) == {}


def test_the_first_urgent_frame_of_a_run_gets_its_own():
    assert answers(KeypointSchedule.urgent_keypoints, (0, 1, 2, 3, 4, 20), 2) == {0: 0, 4: 3, 20: 20}
