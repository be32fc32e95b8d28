"""One pair's state machine, on gaps whose true course is known."""

import numpy as np
import pytest

from topowarp_ros.contact.gaps import FAR, Gap, gap_between
from topowarp_ros.contact.states import Limits, PairState, Slip

LIMITS = Limits(touch=0.008, apart=0.014, unknown=0.035, landing=0.021)
SITE = np.zeros((1, 3), np.float32)
ACROSS = np.array([1.0, 0, 0])


def changes(true, measured=None, rate=30, free=1.0):
    """The times and new states. `free` is the share of the measured gap that is seen to be empty."""
    measured = true if measured is None else measured
    state, found = PairState(true[0] < LIMITS.apart, Gap(true[0], true[0], SITE), min(true[0], LIMITS.reach)), []
    for frame in range(1, len(true)):
        width = max(measured[frame], 0)
        gap = Gap(width, free * width, SITE, seen=True, across=ACROSS) if width < LIMITS.reach else FAR
        if state.update(gap, LIMITS, 1 / rate, Slip(np.array([true[frame] - true[frame - 1], 0, 0]))):
            found.append((frame / rate, state.touching, state.witnessed))
    return found


@pytest.mark.parametrize("rate", [8, 15, 30, 60])
@pytest.mark.parametrize("seed", range(5))
def test_a_noisy_lift_and_landing_give_one_timely_change_each(rate, seed):
    times = np.arange(0, 4, 1 / rate)
    true = np.interp(times, [0.5, 1.2, 2, 2.7], [0, 0.1, 0.1, 0])
    noise = np.random.default_rng(seed).normal(0, 0.0015, len(times))
    (left, touching, _), (landed, touching_again, witnessed) = changes(true, true + noise, rate)
    assert not touching and touching_again and witnessed
    assert 0.5 < left <= 0.64 + 0.2 and 2.6 < landed <= 2.7 + 0.2


@pytest.mark.parametrize("seed", range(5))
def test_a_gap_that_flickers_without_motion_parts_nothing(seed):
    jumps = np.random.default_rng(seed).choice([0.002, 0.05, 1.0], 40).repeat(5)
    assert changes(np.zeros(200), jumps, free=0) == []


def test_a_gap_that_is_seen_to_open_needs_no_motion():
    assert [touching for _, touching, _ in changes(np.zeros(20), np.repeat([0, 0.03], 10))] == [False]


def test_a_surface_that_only_comes_into_view_is_no_witnessed_contact():
    assert [found[1:] for found in changes(np.full(20, 0.05), np.repeat([0.05, 0.002], 10))] == [(True, False)]


@pytest.mark.parametrize(("free", "expected"), [(0.0, [True]), (1.0, [])])
def test_an_approach_that_stops_is_a_contact_only_where_the_rest_of_the_gap_is_hidden(free, expected):
    true = np.interp(np.arange(40), [0, 15], [0.1, 0.025])
    assert [touching for _, touching, _ in changes(true, free=free)] == expected


@pytest.mark.parametrize(("free", "expected"), [(0.8, [True, False]), (1.0, [])])
def test_a_bounce_is_a_contact_unless_all_of_the_gap_is_seen_to_be_empty(free, expected):
    true = np.interp(np.arange(24), [2, 5, 8, 14], [0.08, 0.012, 0.016, 0.06])
    assert [touching for _, touching, _ in changes(true, free=free)] == expected


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_between_two_sheets_ignores_a_few_flying_points(seed):
    random = np.random.default_rng(seed)
    sheet = np.float32([(x, y, 0.6) for x in np.arange(15) / 300 for y in np.arange(15) / 300])
    width = random.uniform(0.005, 0.04)
    other = sheet + np.float32([0, 0, width])
    other[random.choice(len(other), 2, replace=False), 2] = 0.6
    assert gap_between(other, sheet, 0.06).width == pytest.approx(width, abs=1e-4)
    assert gap_between(other, sheet, width / 2) is FAR


def test_a_pair_that_has_gone_wide_apart_may_meet_again_at_once():
    true = np.interp(np.arange(16), [2, 5, 6, 8], [0, 0.09, 0.09, 0.012])
    (_, touching, _), (landed, touching_again, _) = changes(true, free=0)
    assert not touching and touching_again and landed <= 8 / 30 + 0.15


def test_one_stray_reading_does_not_undo_an_approach():
    true = np.interp(np.arange(40), [0, 15], [0.1, 0.025])
    measured = np.where(np.arange(40) == 15, 0.012, true)
    assert [touching for _, touching, _ in changes(true, measured, free=0)] == [True]


@pytest.mark.parametrize(("direction", "parts"), [((1, 0, 0), True), ((0, 1, 0), False), ((-1, 0, 0), False)])
def test_only_motion_across_a_hidden_gap_can_open_it(direction, parts):
    state = PairState(True, Gap(0.0, 0.0, SITE), 0.0)
    slip = Slip(0.005 * np.array(direction))
    gaps = (Gap(width, 0.0, SITE, True, ACROSS) for width in np.arange(12) * 0.005)
    assert any(state.update(gap, LIMITS, 1 / 30, slip) for gap in gaps) == parts
