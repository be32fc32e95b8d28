"""Support both ways, and the status that it gives, for a card before a wall."""

import numpy as np
import pytest

from known_shapes import i32, wall
from known_views import MIDDLE, RED, flags, painted, pixels_in, samples_of, view_of
from topowarp_ros.measurement.labels import PixelLabels
from topowarp_ros.measurement.likelihood import assess
from topowarp_ros.measurement.support import measure_support
from topowarp_ros.tracking.state import ObjectState
from topowarp_ros.tracking.status import judge

CARD = painted(wall(), MIDDLE, RED, 0.5)
WIDE = np.s_[40:80, 60:140]


def support_in(frame, owners, shift=(0, 0, 0)):
    cloud = pixels_in(CARD)
    samples, view = samples_of(cloud._replace(points=cloud.points + np.float32(shift))), view_of(frame)
    labels = PixelLabels(i32(owners).ravel(), np.ones(owners.size, np.float32), i32([]))
    return measure_support(1, samples.cloud.points, assess(samples, view), view.surface, labels)


CASES = {
    "in place": (CARD, flags(MIDDLE), (0, 0, 0), "inliers", "tracked"),
    "gone": (wall(), 0 * flags(MIDDLE), (0, 0, 0), "free_space", "lost"),
    "in the wall": (wall(), 0 * flags(MIDDLE), (0, 0, 0.12), "sunk", "lost"),
    "behind a hand": (painted(wall(), MIDDLE, depth=0.4), -2 * flags(MIDDLE), (0, 0, 0), "covered", "occluded"),
    "out of view": (wall(), 0 * flags(MIDDLE), (1, 0, 0), "out_of_view", "lost"),
}


@pytest.mark.parametrize("case", CASES)
def test_each_fate_shows_in_its_own_share_and_gives_its_status_within_half_a_second(case):
    *given, share, status = CASES[case]
    support, obj = support_in(*given), ObjectState(1, np.ones(1, bool), np.zeros(1))
    for _ in range(15):
        obj.doubt, obj.status = judge(support, obj, 1 / 30)
    assert getattr(support, share) > 0.9 and obj.status == status


def test_pixels_that_no_point_is_near_are_unexplained():
    assert support_in(CARD, flags(MIDDLE)).explained > 0.95
    assert support_in(painted(wall(), WIDE, RED, 0.5), flags(WIDE)).explained == pytest.approx(0.52, abs=0.06)
