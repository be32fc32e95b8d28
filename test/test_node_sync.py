"""The same demands on message_filters, where it imports, and on the fallback."""

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import Image

from topowarp_ros.io.pairing import Pairer, stamp_of
from topowarp_ros.ros import sync
from topowarp_ros.ros.convert import RosMessages

header = RosMessages().header


@pytest.fixture(params=["fallback", "message_filters"])
def pairer(request):
    if request.param == "fallback":
        return Pairer(0.02)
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


def test_measures_the_offset_of_stamps_that_are_not(pairer):
    assert not feed(pairer, stream(60, offset=0.5))
    assert pairer.offset == pytest.approx(0.5)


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
