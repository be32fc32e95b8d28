"""The picture of the spells of contact, read back from its pixels."""

import numpy as np
import pytest
from scipy import ndimage

from handmade_objects import CUP, HAND, TABLE, cup_is_moved, scene_at
from topowarp_ros.display.drawing import EVENT_COLORS
from topowarp_ros.display.timeline import draw_timeline
from topowarp_ros.io.results.spells import Spells

AMBER, GREEN, LEGEND = (235, 190, 80), (130, 175, 150), 20


def patches(image, color):
    """The first and last column of each patch of the colour above the legend, from the top left."""
    boxes = ndimage.find_objects(ndimage.label((image[:-LEGEND] == color).all(axis=2))[0])
    return [(columns.start, columns.stop - 1) for rows, columns in boxes if rows.stop - rows.start > 4]


@pytest.mark.parametrize("size", [None, (640, 110)])
def test_bars_marks_and_the_cursor_stand_at_their_times(size):
    image = draw_timeline(Spells(cup_is_moved({CUP: "cup"})), size, cursor=5.0)
    assert image.shape[1::-1] == (size or image.shape[1::-1])
    (zero, _), (_, ten) = patches(image, GREEN)

    def seconds(color):
        return 10 * (np.array(patches(image, color)) - zero) / (ten - zero)

    np.testing.assert_allclose(seconds(GREEN), [(0, 4), (6, 10)], atol=0.1)
    np.testing.assert_allclose(seconds(AMBER), [(2, 8)], atol=0.1)
    np.testing.assert_allclose(sorted(seconds(EVENT_COLORS["contact"])[:, 1]), [2, 6], atol=0.1)
    np.testing.assert_allclose(sorted(seconds(EVENT_COLORS["separation"])[:, 0]), [4, 8], atol=0.1)
    cursor = np.flatnonzero((image == 255).all(axis=2).sum(axis=0) > 40)
    assert cursor.mean() == pytest.approx((zero + ten) / 2, abs=2)


def test_a_fixed_duration_leaves_room_for_what_is_to_come():
    spells = Spells([scene_at(frame, [(TABLE, CUP)]) for frame in (0, 5)])
    (start, whole), (_, half) = (patches(draw_timeline(spells, duration=shown), GREEN)[0] for shown in (None, 10))
    assert half == pytest.approx((start + whole) / 2, abs=1)


def test_the_row_of_a_named_object_is_kept_when_few_fit():
    crowd = range(10, 40)
    touching = [(TABLE, piece) for piece in crowd]
    results = [scene_at(0, touching, ids=[TABLE, *crowd])]
    names, ids = {CUP: "a very long name " * 20}, [TABLE, CUP, HAND, *crowd]
    results += [scene_at(frame, [*touching, (CUP, HAND)], names=names, ids=ids) for frame in (1, 2)]
    assert len(patches(draw_timeline(Spells(results), (400, 80)), AMBER)) == 1


@pytest.mark.parametrize("results", [[], [scene_at(0)], [scene_at(0, [(TABLE, CUP)]), scene_at(0, model=2)]])
@pytest.mark.parametrize("size", [(8, 8), (300, 60)])
def test_any_size_can_be_drawn_of_a_run_without_length(results, size):
    assert draw_timeline(Spells(results), size, cursor=3.0).shape == (size[1], size[0], 3)
