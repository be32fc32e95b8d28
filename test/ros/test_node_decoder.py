"""The node's images through cv_bridge, where it imports, and without it."""

import array
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import serialize_message
from std_msgs.msg import Header

from topowarp_ros import InputError
from topowarp_ros.io.formats.images import decode_color, stored_depth
from topowarp_ros.ros.convert import image_message
from topowarp_ros.ros.decoder import Decoder
from topowarp_ros.ros.wire import read_image

RANDOM = np.random.default_rng(0)
PIXELS = {
    **{name: RANDOM.integers(0, 256, (6, 8, len(name) - 1), np.uint8) for name in ("rgb8", "bgr8", "rgba8", "bgra8")},
    "mono8": RANDOM.integers(0, 256, (6, 8), np.uint8),
    "16UC1": RANDOM.integers(0, 65536, (6, 8), np.uint16),
    "32FC1": RANDOM.random((6, 8), np.float32),
}


class Lines(list):
    info = list.append


def padded(encoding, padding):
    message = image_message(Header(), PIXELS[encoding], encoding)
    rows = np.pad(np.frombuffer(message.data, np.uint8).reshape(6, -1), ((0, 0), (0, padding)))
    message.data, message.step = array.array("B", rows.tobytes()), rows.shape[1]
    return message


def assert_decodes(decoder, message):
    if message.encoding.endswith("C1"):
        found, expected = decoder.depth(message), stored_depth(message)
    else:
        found, expected = decoder.color(message), decode_color(message)
    assert found.dtype == expected.dtype and np.array_equal(found, expected)


@pytest.fixture
def bridged(monkeypatch):
    """A decoder, and the encodings that cv_bridge has converted for it."""
    bridge, converted = pytest.importorskip("cv_bridge").CvBridge, []
    convert = bridge.imgmsg_to_cv2
    monkeypatch.setattr(bridge, "imgmsg_to_cv2", lambda self, m: (convert(self, m), converted.append(m.encoding))[0])
    return Decoder(Lines()), converted


@pytest.mark.parametrize("padding", [0, 12])
def test_cv_bridge_converts_the_usual_images_to_the_same_bits(bridged, padding):
    decoder, converted = bridged
    for encoding in PIXELS:
        assert_decodes(decoder, padded(encoding, padding))
    assert converted == list(PIXELS)


@pytest.mark.parametrize("padding", [0, 12])
def test_cv_bridge_also_takes_the_images_that_the_node_reads_from_their_bytes(bridged, padding):
    """If it did not, the node would do without it, and none of the node's tests would fail."""
    decoder, converted = bridged
    for encoding in PIXELS:
        assert_decodes(decoder, read_image(serialize_message(padded(encoding, padding))))
    assert converted == list(PIXELS)


def test_what_cv_bridge_would_misread_is_kept_from_it(bridged):
    decoder, converted = bridged
    swapped, short = padded("16UC1", 0), padded("rgb8", 0)
    swapped.is_bigendian, short.width = 1, 9
    assert_decodes(decoder, swapped)
    assert_decodes(decoder, padded("rgb8", 4))
    with pytest.raises(InputError, match="cannot have step"):
        decoder.color(short)
    assert_decodes(decoder, padded("bgr8", 0))
    assert converted == ["bgr8"]


@pytest.mark.parametrize(
    "fault",
    [
        "raise SystemError('initialization of cv_bridge_boost raised unreported exception')",
        "import sys; print('AttributeError: _ARRAY_API not found', file=sys.stderr)",
        "import sys; print('A module that was compiled using NumPy 1.x cannot be run in', file=sys.stderr)",
        "CvBridge.imgmsg_to_cv2 = lambda *_: 1 / 0",
    ],
)
def test_a_broken_cv_bridge_is_named_once_and_done_without(tmp_path, monkeypatch, capsys, fault):
    (tmp_path / "cv_bridge.py").write_text(f"class CvBridge:\n    encoding_to_dtype_with_channels = str\n{fault}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "cv_bridge", None)  # so that the real one, or none, is back afterwards
    del sys.modules["cv_bridge"]
    decoder = Decoder(log := Lines())
    for encoding in PIXELS:
        assert_decodes(decoder, padded(encoding, 0))
    assert sum("does not work" in line for line in log) == 1 and not capsys.readouterr().err
