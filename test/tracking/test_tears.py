"""An edge is torn where the scenery shows through a slit across it."""

import numpy as np
import pytest

from topowarp_ros.geometry.surface import Pinhole
from topowarp_ros.tracking.tears import find_slits

LENS, OWN, HAND = Pinhole(100.0, 100.0, 30.0, 30.0, 61, 61), 5, -2
DOWN, ACROSS = np.mgrid[-30:31, -30:31]
ENDS = np.float32([[-0.06, 0, 1], [0.06, 0, 1]])  # twelve pixels apart


def is_torn(owners, open_before=False):
    torn = np.empty(1, bool)
    find_slits(ENDS, np.int32([[0, 1]]), np.array([open_before]), LENS, owners.astype(np.int32).ravel(), OWN, torn)
    return torn[0]


@pytest.mark.parametrize("slant", [0, 0.5, -1])
def test_a_slit_in_a_sheet(slant):
    assert is_torn(OWN * (np.abs(ACROSS - slant * DOWN) > 2))


def test_a_rope_that_is_cut():
    assert is_torn(OWN * ((np.abs(ACROSS) > 2) & (np.abs(DOWN) < 2)))


def test_a_rope_that_bends_round_the_edge_is_whole():
    assert not is_torn(OWN * (np.abs(np.hypot(ACROSS, DOWN) - 6) < 1.5))


def test_a_finger_on_a_sheet_tears_nothing_but_hides_no_tear_that_was_seen():
    owners = np.where(np.abs(ACROSS) > 2, OWN, HAND)
    assert not is_torn(owners) and is_torn(owners, open_before=True)
