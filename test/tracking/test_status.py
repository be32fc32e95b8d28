"""An object's status from its support, without images."""

import numpy as np
import pytest

from topowarp_ros.measurement.support import Support
from topowarp_ros.tracking.state import ObjectState
from topowarp_ros.tracking.status import update_status

NOTHING = Support(*[0.0] * len(Support._fields))
FITS = NOTHING._replace(inliers=0.9, on_own_pixels=0.95, match=0.8, explained=1.0)
COVERED = NOTHING._replace(covered=0.97)


def statuses(*supports, moving=True):
    """After half a second of each support."""
    obj, found = ObjectState(1, np.zeros(0, bool), np.zeros(0), moving=moving), []
    for support in supports:
        for _ in range(15):
            update_status(obj, support, 1 / 30)
        found.append(obj.status)
    return found


@pytest.mark.parametrize("fault", ["free_space", "sunk"])
def test_a_contradicted_object_is_lost_until_it_fits_again(fault):
    assert statuses(FITS, NOTHING._replace(**{fault: 0.9}), FITS) == ["tracked", "lost", "tracked"]


def test_a_covered_object_is_occluded_and_a_lost_one_is_not_found_by_being_covered():
    assert statuses(FITS, COVERED, COVERED) == ["tracked", "occluded", "occluded"]
    assert statuses(NOTHING._replace(free_space=0.9), COVERED) == ["lost", "lost"]


@pytest.mark.parametrize(("moving", "status"), [(True, "lost"), (False, "tracked")])
def test_without_evidence_only_a_moving_object_is_lost(moving, status):
    assert statuses(FITS, NOTHING, moving=moving)[1] == status
