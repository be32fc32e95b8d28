"""Arrays to rclpy messages and back."""

import functools
import importlib
from typing import Any

import numpy as np

from ..geometry.camera import Intrinsics
from ..io.results.messages import POINT, Messages

try:
    from sensor_msgs_py import point_cloud2
except ImportError:  # it has no wheel
    point_cloud2 = None

# Their constructors would build a default for each nested message, even for those that are given.
_NESTED = frozenset(
    [
        "visualization_msgs/msg/Marker",
        *(f"geometry_msgs/msg/{name}" for name in ("Pose", "Transform", "TransformStamped")),
    ]
)


@functools.cache
def message_class(kind: str) -> Any:
    module, name = kind.rsplit("/", 1)
    return getattr(importlib.import_module(module.replace("/", ".")), name)


def make(kind: str, /, **fields: Any) -> Any:
    payload = fields.pop("data") if isinstance(fields.get("data"), np.ndarray) else None
    message = _like(_blank(kind), fields) if kind in _NESTED else message_class(kind)(**fields)
    if payload is not None:
        # In place: on assignment, rclpy would copy the bytes again, or check them one by one in Python.
        message.data.frombytes(np.ascontiguousarray(payload).reshape(-1).view(np.uint8).data)
    return message


@functools.cache
def _blank(kind: str) -> Any:
    return message_class(kind)()


def _like(blank: Any, fields: dict[str, Any]) -> Any:
    """The fields that are not given share their defaults with `blank`, so they must not be changed in place."""
    message = object.__new__(type(blank))
    for slot in blank.__slots__:
        setattr(message, slot, getattr(blank, slot))
    for name, value in fields.items():
        setattr(message, name, value)
    return message


class RosMessages(Messages):
    def __init__(self) -> None:
        super().__init__(make)

    def points(self, points: np.ndarray) -> list[Any]:
        point = message_class("geometry_msgs/msg/Point")  # once, as a frame's markers have hundreds
        return [point(x=x, y=y, z=z) for x, y, z in points.tolist()]

    def cloud(self, header: Any, table: np.ndarray) -> Any:
        if point_cloud2 is None or not len(table):  # it fails on a cloud without points
            return super().cloud(header, table)
        cloud = point_cloud2.create_cloud(header, self.fields(table.dtype), table)
        cloud.is_dense = True
        return cloud


def read_model(cloud: Any) -> np.ndarray:
    """The points of a `~/model` message, as a structured array."""
    return np.frombuffer(cloud.data, POINT) if point_cloud2 is None else point_cloud2.read_points(cloud)


def image_message(header: Any, pixels: np.ndarray, encoding: str) -> Any:
    height, width = pixels.shape[:2]
    layout = {"height": height, "width": width, "step": pixels.nbytes // height}
    return make("sensor_msgs/msg/Image", header=header, encoding=encoding, data=pixels, **layout)


def depth_message(header: Any, metres: np.ndarray) -> Any:
    """16UC1 where that loses nothing, as it is half the size; else 32FC1."""
    metres = metres.astype(np.float32, copy=False)
    with np.errstate(invalid="ignore", over="ignore"):
        exact = np.fmax(metres, 0) * 1000  # NaN becomes 0: no reading in either encoding
        whole = (exact + 0.5).astype(np.uint16)
    if np.abs(exact - whole).max() < 0.01:
        return image_message(header, whole, "16UC1")
    return image_message(header, metres, "32FC1")


def info_message(header: Any, camera: Intrinsics) -> Any:
    model = "rational_polynomial" if len(camera.distortion) > 5 else "plumb_bob"
    return make(
        "sensor_msgs/msg/CameraInfo",
        header=header,
        width=int(camera.width),
        height=int(camera.height),
        distortion_model="equidistant" if camera.fisheye else model,
        d=list(camera.distortion or (0.0,) * 5),
        k=camera.matrix.ravel(),
        r=np.eye(3).ravel(),
        p=(camera.matrix @ np.eye(3, 4)).ravel(),
    )
