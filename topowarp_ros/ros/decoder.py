"""Images and clouds to arrays: by cv_bridge and sensor_msgs_py where they work, else by the decoders that bags use."""

import contextlib
import io
from importlib.util import find_spec
from typing import Any

import cv2
import numpy as np

from ..io.formats.cloud_messages import cloud_table
from ..io.formats.images import decode_color, stored_depth, stored_to_rgb
from . import convert
from .log import Log

# Bytes a pixel, of what cameras usually send.
_COLOR = {"rgb8": 3, "bgr8": 3, "rgba8": 4, "bgra8": 4, "mono8": 1}
_DEPTH = {"16UC1": 2, "mono16": 2, "32FC1": 4}


class Decoder:
    """Both ways give the same bits. Make it before other threads start, as it borrows `sys.stderr`."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._bridge: Any = None
        if find_spec("cv_bridge") is None:
            return
        try:
            self._bridge = _load_bridge()
            log.info("converting images with cv_bridge")
        except Exception as error:  # a clash with NumPy or OpenCV surfaces as almost any exception
            self._give_up(error)

    def color(self, message: Any) -> np.ndarray:
        if (pixels := self._bridged(message, _COLOR)) is None:
            return decode_color(message)
        if message.encoding == "rgba8":
            return cv2.cvtColor(pixels, cv2.COLOR_RGBA2RGB)
        return pixels.copy() if message.encoding == "rgb8" else stored_to_rgb(pixels)

    def depth(self, message: Any) -> np.ndarray:
        """In the publisher's unit."""
        return stored_depth(message) if (pixels := self._bridged(message, _DEPTH)) is None else pixels

    def cloud(self, message: Any) -> np.ndarray:
        """(H, W) structured, with x, y, z and any packed colour."""
        table = cloud_table(message)
        # sensor_msgs_py ignores row_step, and swaps big-endian bytes inside the message.
        if convert.point_cloud2 is None or message.is_bigendian or message.row_step != table[0].nbytes:
            return table
        names = table.dtype.names or ()
        try:
            points = convert.point_cloud2.read_points(message, names).reshape(table.shape)
        except (AssertionError, KeyError, TypeError, ValueError):  # at any odd field, even one that is not needed
            return table
        same_sizes = all(points.dtype[name].itemsize == table.dtype[name].itemsize for name in names)
        return points if same_sizes else table

    def _bridged(self, message: Any, sizes: dict[str, int]) -> np.ndarray | None:
        size = sizes.get(getattr(message, "encoding", ""))
        if self._bridge is None or size is None or not _is_plain(message, size):
            return None
        try:
            # With no target encoding: that would hand arrays to C++, which can crash beside the wrong NumPy.
            return self._bridge.imgmsg_to_cv2(message)
        except Exception as error:
            self._give_up(error)
            return None

    def _give_up(self, error: Exception) -> None:
        self._bridge = None
        self._log.info(f"cv_bridge does not work here ({error}); converting images without it")


def _load_bridge() -> Any:
    # Built for NumPy 1 and loaded beside NumPy 2, it prints a page of traceback and may not even raise.
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        import cv_bridge

        bridge = cv_bridge.CvBridge()
        bridge.encoding_to_dtype_with_channels("rgb8")  # loads its compiled part
    if any(sign in printed.getvalue() for sign in ("_ARRAY_API", "compiled using NumPy")):
        raise ImportError(f"it was not built for NumPy {np.__version__}")
    return bridge


def _is_plain(message: Any, pixel: int) -> bool:
    """cv_bridge shears rows that are padded by part of a pixel, crops short ones, and fails on big-endian data."""
    return (
        not message.is_bigendian
        and message.step % pixel == 0
        and 0 < message.width * pixel <= message.step
        and 0 < message.step * message.height == len(message.data)
    )
