"""Organised PointCloud2 messages, of rclpy or rosbags, to arrays."""

from typing import Any

import cv2
import numpy as np

from ...base.errors import InputError
from ...base.limits import check_image_size
from .images import bytes_of

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
_COLOR_FIELDS = ("rgb", "rgba")
_COORDINATES = {3: "i2", 5: "i4", 7: "f4", 8: "f8"}  # PointField's signed types


def is_cloud(message: Any) -> bool:
    return hasattr(message, "point_step")


def has_color(message: Any) -> bool:
    """Whether the message is a cloud that needs no colour image."""
    return is_cloud(message) and any(field.name in _COLOR_FIELDS for field in message.fields)


def point_layout(message: Any) -> np.dtype:
    """Where a point has its x, y, z and packed colour. Refuses a cloud that is no image of points, or is damaged."""
    width, height, step, row_step = map(int, (message.width, message.height, message.point_step, message.row_step))
    if min(width, height) <= 1:
        raise InputError(
            f"the cloud is not organised ({width}x{height} points), so its points have no pixels; use the depth "
            "image, or have the driver keep the order (RealSense: pointcloud.ordered_pc; Orbbec: ordered_pc)"
        )
    check_image_size(width, height)
    fields = {field.name: field for field in message.fields}
    if not all(axis in fields and fields[axis].datatype in _COORDINATES for axis in "xyz"):
        raise InputError(f"the cloud needs signed fields x, y and z, but has {', '.join(fields) or 'none'}")
    samples = {axis: _COORDINATES[fields[axis].datatype] for axis in "xyz"}
    if color := next((name for name in _COLOR_FIELDS if name in fields), None):
        samples[color] = "u4"  # whichever type it is declared with
    offsets = [int(fields[name].offset) for name in samples]
    formats = [np.dtype((">" if message.is_bigendian else "<") + sample) for sample in samples.values()]
    needed = max(offset + sample.itemsize for offset, sample in zip(offsets, formats, strict=True))
    size = bytes_of(message).nbytes
    if step < needed or row_step < width * step or size < row_step * (height - 1) + width * step:
        raise InputError(
            f"a {width}x{height} cloud whose fields take {needed} bytes cannot have point_step {step}, "
            f"row_step {row_step} and {size} bytes; check the publisher"
        )
    return np.dtype({"names": list(samples), "formats": formats, "offsets": offsets, "itemsize": step})


def cloud_table(message: Any) -> np.ndarray:
    """(H, W) structured view of the points."""
    layout = point_layout(message)
    strides = (int(message.row_step), layout.itemsize)
    return np.ndarray((message.height, message.width), layout, bytes_of(message), strides=strides)


def table_color(table: np.ndarray) -> np.ndarray:
    """(H, W, 3) uint8 RGB, from the field that packs it as 0xAARRGGBB."""
    packed = table[next(name for name in _COLOR_FIELDS if name in (table.dtype.names or ()))]
    words = packed.view(np.dtype("u4").newbyteorder(packed.dtype.byteorder))  # as floats, some would be NaN
    bgra = np.ascontiguousarray(words, "<u4").view(np.uint8).reshape(*table.shape, 4)
    return cv2.cvtColor(bgra, cv2.COLOR_BGRA2RGB)
