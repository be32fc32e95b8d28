"""Hysteresis turns a run of gaps into events."""

import numpy as np
import pytest

from topowarp_ros.contact.relations import Relations

PAIR = (0, 1)


def events_of(gaps_mm, doubt=0.0, resting_mm=None):
    relations = Relations()
    if resting_mm is not None:
        relations.rested(PAIR, resting_mm / 1000, upper=1)
    changes = (relations.update({PAIR: gap / 1000}, {PAIR: doubt}, 0.008, 0.014) for gap in gaps_mm)
    return [(frame, change.type) for frame, found in enumerate(changes) for change in found]


@pytest.mark.parametrize("seed", range(20))
def test_noise_neither_repeats_an_event_nor_moves_it_out_of_its_interval(seed):
    gaps = np.r_[np.zeros(5), np.arange(30), np.arange(30, 0, -1), np.zeros(5)]
    events = events_of(gaps + np.random.default_rng(seed).uniform(-2.5, 2.5, len(gaps)), resting_mm=2)
    assert [kind for _, kind in events] == ["separation", "contact"]
    assert all(4 <= gaps[frame] <= 20 for frame, _ in events)


def test_one_frame_just_past_a_threshold_is_no_event_but_one_far_past_it_is():
    assert events_of([20, 7, 20]) == []
    assert events_of([20, 1, 30]) == [(1, "contact"), (2, "separation")]


def test_a_round_thing_lands_at_the_gap_that_it_showed_at_rest():
    assert events_of([15, 15, 40, 40, 15], resting_mm=15) == [(2, "separation"), (4, "contact")]


def test_doubt_widens_the_parting_gap_and_a_lost_thing_keeps_its_state():
    assert events_of([22, 22, 22, 40], doubt=0.01, resting_mm=2) == [(3, "separation")]
    assert events_of([40, 40], doubt=None, resting_mm=2) == []
