"""The same demands on message_filters, where it imports, and on the fallback."""

import pytest

pytest.importorskip("rclpy")

import numpy as np
from sensor_msgs.msg import Image

from topowarp_ros.io.recordings.pairing import stamp_of
from topowarp_ros.ros import sync
from topowarp_ros.ros.convert import RosMessages
from topowarp_ros.ros.timing import Timing

header = RosMessages().header


@pytest.fixture(params=["fallback", "message_filters"])
def pairer(request, monkeypatch):
    if request.param == "fallback":
        monkeypatch.setattr(sync, "message_filters", None)
        return sync.make_pairer(0.02)
    pytest.importorskip("message_filters")
    pairer = sync.make_pairer(0.02)
    assert isinstance(pairer, sync.FilterPairer)
    return pairer


def feed(pairer, arrivals):
    """(side, stamp) in order of arrival, to the pairs' stamps."""
    pairs = []
    for side, stamp in arrivals:
        pairs += getattr(pairer, f"add_{side}")(stamp, Image(header=header(stamp, "")))
    return [(round(stamp_of(color), 6), round(stamp_of(depth), 6)) for color, depth in pairs]


def stream(count, rate=30, offset=0.0, missing=lambda side, index: False, order=("color", "depth")):
    return [
        (side, 100 + index / rate + (offset if side == "depth" else 0))
        for index in range(count)
        for side in order
        if not missing(side, index)
    ]


def test_pairs_stamps_that_are_close(pairer):
    pairs = feed(pairer, stream(30, offset=0.005))
    assert [depth - color for color, depth in pairs] == pytest.approx([0.005] * 30, abs=1e-5)


@pytest.mark.parametrize(("rate", "offset"), [(5, 0.5), (30, 1.5)])
def test_measures_the_offset_of_stamps_that_are_not(pairer, rate, offset):
    assert not feed(pairer, stream(90, rate, offset))
    assert pairer.offset == pytest.approx(offset)


def test_pairs_from_the_start_of_a_second_pass(pairer):
    one_pass = stream(60, missing=lambda side, index: side == "depth" and index % 3 == 2)
    first = feed(pairer, one_pass)
    assert len(first) == 40
    assert feed(pairer, one_pass) == first


def test_one_lost_image_does_not_shift_a_fast_stream(pairer):
    arrivals = stream(30, rate=60, missing=lambda *which: which == ("depth", 10), order=("depth", "color"))
    pairs = feed(pairer, arrivals)
    assert len(pairs) == 29 and all(color == depth for color, depth in pairs)


def test_one_stream_may_lag(pairer):
    colors, depths = (stream(20, order=[side]) for side in ("color", "depth"))
    arrivals = [*depths[:4], *(arrival for both in zip(colors, depths[4:], strict=False) for arrival in both)]
    pairs = feed(pairer, [*arrivals, *colors[16:]])
    assert len(pairs) == 20 and all(color == depth for color, depth in pairs)


def delayed(arrivals, late_side, seconds):
    """(time of arrival, side, stamp), in order."""
    return sorted((stamp + (seconds if side == late_side else 0), side, stamp) for side, stamp in arrivals)


@pytest.mark.parametrize("late_side", ["color", "depth"])
@pytest.mark.parametrize("seconds", [0.15, 0.5, 1.0])
@pytest.mark.parametrize(("rate", "offset"), [(15, 0.005), (30, 0), (60, 0.005), (90, -0.002)])
def test_every_pair_is_found_when_one_stream_is_up_to_a_second_late(pairer, rate, offset, seconds, late_side):
    lost = np.random.default_rng(0).random((2, 300)) < 0.1
    lost[:, :3] = False
    arrivals = stream(300, rate, offset, missing=lambda side, index: lost[int(side == "depth"), index])
    pairs = feed(pairer, [arrival[1:] for arrival in delayed(arrivals, late_side, seconds)])
    whole = 100 + np.flatnonzero(~lost.any(axis=0)) / rate
    assert np.array(pairs) == pytest.approx(np.column_stack([whole, whole + offset]), abs=1e-5)


def test_images_that_wait_too_long_are_let_go(pairer):
    feed(pairer, stream(100, order=["color"]))
    assert len(feed(pairer, stream(100, order=["depth"]))) in range(30, 40)


def trailing_in(timed_arrivals):
    timing = Timing()
    for now, side, stamp in timed_arrivals:
        timing.add(sync.DEPTH if side == "depth" else sync.COLOR, stamp, now)
    return timing.trailing()


@pytest.mark.parametrize("rate", [5, 30])
@pytest.mark.parametrize("seconds", [0, 0.07])
def test_streams_that_keep_step_are_not_blamed(rate, seconds):
    assert trailing_in(delayed(stream(90, rate), "depth", seconds)) is None


@pytest.mark.parametrize(("seconds", "too_late"), [(0.4, False), (2.0, True)])
def test_lateness_is_named_and_measured(seconds, too_late):
    trailing = trailing_in(delayed(stream(150), "depth", seconds)[:200])
    assert trailing.late and trailing.lag == pytest.approx(seconds, abs=0.04)
    assert "depth arrives late" in trailing.explain() and ("longest wait" in trailing.explain()) == too_late


@pytest.mark.parametrize(("clock", "offset", "certain"), [(0, 0.5, True), (0, 0.51, True), (1e6, 0.51, False)])
def test_wrong_stamps_are_not_taken_for_lateness(clock, offset, certain):
    """Both images arrive together. With a bag, the node's clock says nothing about the stamps."""
    arrivals = stream(90, offset=offset)
    trailing = trailing_in((clock + stamp - offset * (side == "depth"), side, stamp) for side, stamp in arrivals)
    assert not trailing.late and trailing.misstamped == certain
