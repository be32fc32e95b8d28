"""Reading the messages that come with every frame straight from their CDR bytes, since most frames may be dropped."""

import struct
from typing import Any, NamedTuple

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo, Image

_LITTLE_ENDIAN = b"\x00\x01"  # how plain CDR begins
_STAMP_AT, _AFTER_STAMP = 4, 12


class PlainHeader(NamedTuple):
    stamp: Time
    frame_id: str


class ImageView(NamedTuple):
    """The fields of an Image. Its pixels stay where they arrived."""

    header: PlainHeader
    height: int
    width: int
    encoding: str
    is_bigendian: int
    step: int
    data: memoryview


def read_image(payload: bytes) -> Any:
    """Whatever is unusual is left to rclpy."""
    if payload.startswith(_LITTLE_ENDIAN):
        try:
            return _view_of(payload)
        except (struct.error, ValueError):
            pass
    return deserialize_message(payload, Image)


def _view_of(payload: bytes) -> ImageView:
    sec, nanosec = struct.unpack_from("<iI", payload, _STAMP_AT)
    frame_id, end = _string_at(payload, _AFTER_STAMP)
    height, width = struct.unpack_from("<II", payload, _aligned(end))
    encoding, end = _string_at(payload, _aligned(end) + 8)
    (is_bigendian,) = struct.unpack_from("B", payload, end)
    step, size = struct.unpack_from("<II", payload, _aligned(end + 1))
    data = memoryview(payload)[_aligned(end + 1) + 8 :][:size]
    if len(data) < size:
        raise ValueError("the pixels are cut short")
    header = PlainHeader(Time(sec=sec, nanosec=nanosec), frame_id)
    return ImageView(header, height, width, encoding, is_bigendian, step, data)


def _string_at(payload: bytes, start: int) -> tuple[str, int]:
    """The text, and the offset after it. Its length counts a final zero."""
    (length,) = struct.unpack_from("<I", payload, start)
    end = start + 4 + length
    return payload[start + 4 : end].partition(b"\0")[0].decode(errors="replace"), end


def _aligned(offset: int) -> int:
    return offset + -offset % 4


class InfoReader:
    """Gives the same CameraInfo object for as long as only the stamp changes."""

    def __init__(self) -> None:
        self._body = b""
        self._message: Any = None

    def __call__(self, payload: bytes) -> Any:
        body = payload[:_STAMP_AT] + payload[_AFTER_STAMP:]
        if self._message is None or body != self._body:
            self._message, self._body = deserialize_message(payload, CameraInfo), body
        return self._message
