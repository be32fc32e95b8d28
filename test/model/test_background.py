"""Frames against the scenery as it was first seen, with known changes."""

import numpy as np
import pytest
from scipy import ndimage

from known_shapes import f32, frame_of, i32, rigid, wall
from known_views import BLUE, GATES, MIDDLE, NOISE, RED, flags, model_of, painted, points_at, relief, seen_in
from topowarp_ros.model.background import BEHIND, FRONT, SAME, UNKNOWN, Background, Comparison

STILL = np.eye(3, 4)
INNER = np.s_[43:77, 63:97]  # of the middle, clear of its outline
BOXED = painted(frame_of(0.6), MIDDLE, RED, 0.5)


@pytest.fixture(scope="module")
def model():
    return model_of(BOXED)


def background_of(model, frame=BOXED):
    return Background(model, seen_in(frame).surface, STILL)


def compared(background, frame, camera=STILL, noise=NOISE) -> Comparison:
    """As images."""
    noise = f32(np.broadcast_to(noise, background.layer.patches.max() + 2))
    found = background.compare(seen_in(frame).surface, camera, noise, GATES)
    return Comparison(*(values.reshape(120, 160) for values in found[:-2]), found.shown, found.colors)


def test_the_first_frame_is_all_scenery_and_each_cell_names_its_patch(model):
    found = compared(background_of(model), BOXED)
    assert (found.kinds == SAME).all() and found.taken.all() and not found.strange.any()
    assert np.array_equal(found.patches.ravel(), model.homes[model.as_given])
    assert np.array_equal(found.shown, model.sizes)


@pytest.mark.parametrize(
    ("color", "depth", "kind", "taken", "strange"),
    [
        (None, 0.602, SAME, True, False),
        (90, None, SAME, True, False),
        (BLUE, None, SAME, False, False),
        (None, 0.58, FRONT, False, False),
        (BLUE, 0.45, FRONT, False, True),
        (None, 0.62, BEHIND, False, False),
        (None, 0, UNKNOWN, False, False),
        (None, 3, UNKNOWN, False, False),
    ],
)
def test_a_change_shows_where_it_is_and_nowhere_else(model, color, depth, kind, taken, strange):
    window = np.s_[10:30, 20:50]
    found, inside = compared(background_of(model), painted(BOXED, window, color, depth)), flags(window)
    assert np.array_equal(found.kinds, np.where(inside, kind, SAME))
    assert np.array_equal(found.taken, ~inside | taken) and np.array_equal(found.strange, inside & strange)


def test_each_patch_has_its_own_tolerance(model):
    noisy = np.append(model.nodes.points[:, 0] > 0, False)
    found = compared(background_of(model), frame_of(BOXED.depth - 0.01), noise=np.where(noisy, 0.01, NOISE))
    expected = np.where(noisy[model.homes[model.as_given]], SAME, FRONT).reshape(120, 160)
    clear = ~ndimage.binary_dilation(flags(MIDDLE), iterations=3) | flags(INNER)
    assert np.array_equal(found.kinds[clear], expected[clear])


def test_an_outline_may_be_one_cell_off_but_not_three(model):
    def slid(pixels):
        return compared(background_of(model), frame_of(np.roll(BOXED.depth, pixels, axis=1))).kinds

    assert (slid(1) == SAME).all() and (slid(-1) == SAME).all()
    assert slid(3)[60, 98:104].tolist() == [SAME, SAME, SAME, FRONT, FRONT, SAME]
    assert slid(3)[60, 59:64].tolist() == [SAME, SAME, BEHIND, BEHIND, SAME]


def test_a_known_motion_of_the_camera_changes_nothing():
    first, camera = relief(STILL, height=0.005), rigid((0.02, -0.04, 0.05), (0.03, 0.01, -0.02))
    model, after = model_of(first), relief(camera, height=0.005)
    found, ignored = (compared(background_of(model, first), after, pose) for pose in (camera, STILL))
    assert found.taken[25:-25, 25:-25].all() and ignored.taken.mean() < 0.3
    assert np.isin(found.kinds, (SAME, UNKNOWN)).all() and (found.patches[found.kinds == UNKNOWN] == -1).all()
    assert (found.kinds == UNKNOWN).any()


def test_a_small_hole_in_the_first_frame_is_no_free_space_but_a_large_one_is():
    first = painted(painted(wall(), np.s_[20:23, 20:23], depth=0), MIDDLE, depth=0)
    kinds = compared(background_of(model_of(first), first), wall()).kinds
    assert np.array_equal(kinds == FRONT, flags(np.s_[42:78, 62:98])) and not (kinds == BEHIND).any()


def test_the_scenery_follows_a_slow_change_of_light_but_not_a_sudden_one(model):
    def lit(blue):
        return painted(BOXED, np.s_[:30], (128, 128, blue))

    background = background_of(model)
    assert not compared(background, lit(220)).taken[:30].any()
    for blue in range(130, 221, 3):
        assert compared(background, lit(blue)).taken.all()
        background.follow_light(seen_in(lit(blue)).surface, STILL, np.ones(120 * 160, bool))


def test_a_thing_that_leaves_is_forgotten_and_what_it_hid_is_learnt():
    model, bare = model_of(BOXED), frame_of(0.6)
    background, box = background_of(model), model.nodes.points[:, 2] < 0.55
    model.object_of[box] = 1
    background.follow(model)
    assert np.array_equal(compared(background, BOXED).taken, ~flags(MIDDLE))
    assert (compared(background, bare).kinds[INNER] == BEHIND).all()
    background.learn(seen_in(bare).surface, STILL, i32(np.flatnonzero(flags(MIDDLE))))
    assert compared(background, bare).taken.all() and compared(background, BOXED).strange[INNER].all()
    model.object_of[box] = 0
    background.follow(model)
    assert (compared(background, BOXED).kinds == SAME).all()


def test_nothing_is_learnt_over_scenery_that_is_still_there(model):
    background = background_of(model)
    background.learn(seen_in(frame_of(0.9)).surface, STILL, i32(range(120 * 160)))
    assert compared(background, BOXED).taken.all()


def test_places_behind_the_first_surface_were_hidden(model):
    places = points_at(60, np.array([80, 80, 20, 20]), [0.45, 0.55, 0.55, 0.65])
    assert background_of(model).was_hidden(places).tolist() == [False, True, False, True]
