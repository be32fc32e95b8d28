"""Messages read from their bytes, against rclpy's own reading."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import serialize_message

from topowarp_ros import Intrinsics
from topowarp_ros.ros.convert import RosMessages, image_message, info_message
from topowarp_ros.ros.wire import ImageView, InfoReader, read_image

header = RosMessages().header


@pytest.mark.parametrize("frame_id", ["", "a", "ab", "abc", "kamera_ü"])
@pytest.mark.parametrize("encoding", ["", "rgb8", "16UC1", "mono16", "yuv422_yuy2"])
@pytest.mark.parametrize("width", [0, 5])
def test_an_image_has_the_fields_that_were_sent(frame_id, encoding, width):
    sent = image_message(header(-7.25, frame_id), np.arange(3 * width, dtype=np.uint8).reshape(3, width), encoding)
    sent.is_bigendian = 1
    view = read_image(serialize_message(sent))
    assert isinstance(view, ImageView)
    assert view.header == (sent.header.stamp, frame_id) and bytes(view.data) == bytes(sent.data)
    for name in ("height", "width", "encoding", "is_bigendian", "step"):
        assert getattr(view, name) == getattr(sent, name)


@pytest.mark.parametrize("kept", [6, 18, 30, 100])
def test_an_image_that_is_cut_short_is_refused(kept):
    payload = serialize_message(image_message(header(1, "camera"), np.ones((20, 20), np.uint8), "mono8"))
    with pytest.raises(RuntimeError):
        read_image(payload[:kept])


def test_camera_info_is_read_again_only_if_more_than_its_stamp_has_changed():
    camera = Intrinsics(width=64, height=48, fx=50, fy=50, cx=32, cy=24)
    payload, read = serialize_message(info_message(header(1, "camera"), camera)), InfoReader()
    first = read(payload)
    assert first.width == 64 and read(payload[:4] + bytes(range(8)) + payload[12:]) is first
    assert read(serialize_message(info_message(header(1, "camera"), camera.resized(32, 24)))).width == 32
