"""One touch is one event."""

import numpy as np
import pytest

from topowarp_ros.contact.features import History
from topowarp_ros.contact.repeats import Repeats
from topowarp_ros.contact.sites import Site
from topowarp_ros.model.proposals import GROUND

HAND, FINGER, CUP, BOX = 1, 2, 3, 4


def change(first, second, x=0.0, touching=True):
    return Site("between", first, second, History(False), touching=touching, last_touch=np.float32([[x, 0, 0.7]]))


@pytest.mark.parametrize(
    ("wait", "second", "repeats"),
    [
        (0.1, change(FINGER, CUP, 0.02), True),
        (0.4, change(FINGER, CUP, 0.02), False),
        (0.1, change(FINGER, CUP, 0.1), False),
        (0.1, change(HAND, CUP, touching=False), False),
        (0.1, change(FINGER, BOX), False),
    ],
)
def test_only_the_same_change_of_one_side_at_that_time_and_place_is_a_repeat(wait, second, repeats):
    told = Repeats()
    assert not told.is_repeat(change(HAND, CUP))
    told.wait(wait)
    assert told.is_repeat(second) == repeats


def test_two_things_may_land_side_by_side():
    told = Repeats()
    assert not told.is_repeat(change(CUP, GROUND)) and not told.is_repeat(change(BOX, GROUND, 0.02))


def test_a_finger_on_the_ground_may_take_hold_of_a_thing_there():
    told = Repeats()
    assert not told.is_repeat(change(HAND, GROUND)) and not told.is_repeat(change(HAND, CUP))
