"""Recordings of the RealSense Viewer and SDK: ROS 1 bags, and the sqlite3 files of its newer versions."""

import math
import re
import struct
from contextlib import suppress

import numpy as np

from ....base.errors import InputError
from ...formats.poses import pose_of_transform
from .storage import Storage, deserialize, image_trailer

_STREAM = re.compile(r"(?P<stream>(?P<sensor>/device_\d+/sensor_\d+)/[A-Za-z]+_\d+)/image/data")
_TRANSFORM = "geometry_msgs/msg/Transform"


def is_viewer_topic(topic: str) -> bool:
    return bool(_STREAM.match(topic))


def viewer_pose(storage: Storage, color: str, depth: str) -> np.ndarray | None:
    """A ROS 1 bag has, for each stream, what carries points to it from a reference that the topic numbers."""
    of_color, of_depth = (_poses(storage, topic) for topic in (color, depth))
    shared = sorted(of_color.keys() & of_depth.keys())
    return of_color[shared[0]] @ np.linalg.inv(of_depth[shared[0]]) if shared else None


def viewer_depth_scale(storage: Storage, depth: str) -> float | None:
    """From the end of the image message, where newer versions put it, or from the sensor's options."""
    if not (parts := _STREAM.match(depth)):
        return None
    scales = [struct.unpack("<f", end)[0] for record in storage.first(depth, 1) if (end := image_trailer(record))]
    for name in ("Depth Units", "Depth_Units"):
        for record in storage.first(f"{parts['sensor']}/option/{name}/value", 1):
            with suppress(ValueError, AttributeError, TypeError):
                scales.append(float(deserialize(record).data))
    # It is stored as a float32, which 0.001 is not.
    return next((float(f"{scale:.6g}") for scale in scales if math.isfinite(scale) and 1e-7 < scale <= 1), None)


def _poses(storage: Storage, topic: str) -> dict[str, np.ndarray]:
    poses, parts = {}, _STREAM.match(topic)
    for name, listing in storage.topics().items():
        if parts and name.startswith(f"{parts['stream']}/tf/") and listing.type == _TRANSFORM:
            for record in storage.first(name, 1):
                with suppress(InputError):
                    poses[name.rpartition("/")[2]] = pose_of_transform(deserialize(record))
    return poses
