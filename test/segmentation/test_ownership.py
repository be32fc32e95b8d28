"""Pixels go to the owner whose place and colours explain them."""

import numpy as np
import pytest

from known_shapes import f32, wall
from known_views import BLUE, GATES, RED, flags, model_of, painted, pixels_in, seen_in
from topowarp_ros.geometry.rigid import STILL
from topowarp_ros.model.background import Background
from topowarp_ros.segmentation.ownership import UNOWNED, Expectation, label_pixels, weigh_unclaimed
from topowarp_ros.sensing.colors import color_features, histogram_of

THING, HAND = np.s_[40:80, 60:80], np.s_[40:80, 80:100]


def histogram(colors):
    return histogram_of(color_features(colors).bins)


def slots_in(frame, *expected):
    """The wall is the scenery. Each owner is expected where a window of a frame shows it."""
    model, surface = model_of(wall()), seen_in(frame).surface
    background = Background(model, seen_in(wall()).surface, STILL)
    comparison = background.compare(surface, STILL, f32(np.full(model.patch_count + 1, 0.002)), GATES)
    owners = [Expectation(cloud.points, histogram(cloud.colors)) for cloud in (pixels_in(*pair) for pair in expected)]
    scenery = histogram(model.canonical.colors[: model.captured])
    colors = color_features(surface.pixels.colors)
    return label_pixels(surface, colors, weigh_unclaimed(surface, colors, comparison, scenery), owners).slots


def test_a_hand_keeps_its_pixels_from_a_thing_that_is_expected_on_them():
    frame = painted(painted(wall(), THING, RED, 0.5), HAND, BLUE, 0.5)
    over_both = painted(wall(), np.s_[40:80, 60:100], RED, 0.5), np.s_[40:80, 60:100]
    assert np.mean(slots_in(frame, over_both, (frame, HAND)) == (flags(THING) + 2 * flags(HAND)).ravel()) > 0.999


def test_a_thing_that_is_level_with_the_scenery_is_found_by_its_colour_a_little_away():
    slots = slots_in(painted(wall(), np.s_[40:80, 63:83], RED), (painted(wall(), THING, RED), THING))
    assert np.mean(slots == flags(np.s_[40:80, 63:83]).ravel()) > 0.998


def test_what_is_in_front_and_far_from_every_owner_is_nobodys_even_in_an_owners_colour():
    far = np.s_[90:110, 120:150]
    frame = painted(painted(wall(), THING, RED, 0.5), far, RED, 0.5)
    assert (slots_in(frame, (frame, THING))[flags(far).ravel()] == UNOWNED).mean() > 0.95


def test_a_shadow_stays_the_scenerys():
    shadowed = painted(wall(), HAND, wall().color[HAND] // 2)
    assert not slots_in(shadowed, (painted(wall(), THING, RED), THING)).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_histogram_peaks_at_its_examples_and_leaves_no_colour_impossible(seed):
    color = f32(np.random.default_rng(seed).uniform(0.2, 0.8, (1, 3)))
    found = histogram(color.repeat(50, axis=0))
    assert found.argmax() == color_features(color).bins[0] and found.min() > 0
