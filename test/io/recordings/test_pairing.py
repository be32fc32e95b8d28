"""Pairing by stamp, and breaks in a stream."""

import numpy as np
import pytest

from topowarp_ros.geometry.camera import Intrinsics, RgbdFrame
from topowarp_ros.io.recordings.pairing import Continuity, Pairer


def feed(pairer, count, rate=30, offset=0.0, no_depth=(), no_color=()):
    pairs = []
    for index in range(count):
        if index not in no_color:
            pairs += pairer.add_color(index / rate, index)
        if index not in no_depth:
            pairs += pairer.add_depth(index / rate + offset, index)
    return pairs


@pytest.mark.parametrize("offset", [0, 0.005, -0.005])
def test_a_close_pair_comes_out_at_once(offset):
    pairer = Pairer(0.02)
    assert feed(pairer, 1, offset=offset) == [(0, 0)]
    assert pairer.offset == pytest.approx(offset)


@pytest.mark.parametrize("rate", [5, 10, 30])
def test_half_a_second_apart_is_measured_and_not_paired(rate):
    pairer = Pairer(0.02)
    assert feed(pairer, 60, rate, offset=0.5) == []
    assert pairer.offset == pytest.approx(0.5)
    assert min(pairer.unmatched_color, pairer.unmatched_depth) > 45


def test_a_wide_tolerance_pairs_a_slow_camera_with_a_large_offset():
    pairer = Pairer(0.1)
    assert feed(pairer, 9, rate=5, offset=0.08) == [(index, index) for index in range(9)]


def test_neighbouring_frames_within_tolerance_are_not_paired():
    pairs = feed(Pairer(0.05), 12, rate=60, no_depth={0, 4, 8}, no_color={5, 7})
    assert pairs == [(index, index) for index in (1, 2, 3, 6, 9, 10, 11)]


def test_a_looping_stream_pairs_from_the_start_of_every_pass():
    pairer, missing = Pairer(0.02), range(2, 60, 3)
    expected = [(index, index) for index in range(60) if index not in missing]
    assert feed(pairer, 60, no_depth=missing) == expected
    assert feed(pairer, 60, no_depth=missing) == expected
    assert (pairer.unmatched_color, pairer.unmatched_depth) == (39, 0)


@pytest.mark.parametrize("seed", range(20))
def test_jitter_loss_and_delay_never_mispair(seed):
    rng = np.random.default_rng(seed)
    pairer, rate, arrivals = Pairer(0.02), rng.choice([15, 30, 60]), []
    kept = [[0, 1, 2, *np.flatnonzero(rng.random(80) > 0.2) + 3] for _ in range(2)]
    for add, indices in zip((pairer.add_color, pairer.add_depth), kept, strict=True):
        delay = rng.uniform(0, 0.15)
        arrivals += [(index / rate + delay, add, index / rate + rng.uniform(0, 0.002), index) for index in indices]
    pairs = [pair for _, add, *message in sorted(arrivals, key=lambda row: row[0]) for pair in add(*message)]
    assert pairs + pairer.flush() == [(index, index) for index in sorted(set(kept[0]) & set(kept[1]))]


def test_a_lone_stream_with_frozen_stamps_does_not_pile_up():
    pairer = Pairer(0.02)
    for index in range(1000):
        pairer.add_color(0.0, index)
    assert pairer.unmatched_color > 800


def test_continuity_reports_each_break_once():
    def frame(stamp, width):
        camera = Intrinsics(width, 4, 5, 5, 2, 2)
        return RgbdFrame(np.zeros((4, width, 3), np.uint8), np.zeros((4, width)), camera, stamp)

    continuity = Continuity()
    frames = [frame(*values) for values in ((5, 4), (6, 4), (6, 4), (1, 4), (2, 4), (3, 8), (4, 8))]
    reasons = {index: reason for index, one in enumerate(frames) if (reason := continuity.broken_by(one))}
    assert reasons == {3: "time went back by 5 s", 5: "the resolution changed from 4x4 to 8x4"}


def test_autofocus_is_no_break_but_another_lens_is():
    continuity, images = Continuity(), (np.zeros((4, 4, 3), np.uint8), np.zeros((4, 4)))
    frames = [RgbdFrame(*images, Intrinsics(4, 4, focal, focal, 2, 2)) for focal in (500, 505, 495, 600)]
    assert list(map(continuity.broken_by, frames)) == [None] * 3 + ["the focal length changed from 495 to 600 pixels"]
