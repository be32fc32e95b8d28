"""Small ROS messages from numbers, in the classes of rclpy or of rosbags."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

_DATATYPES = {"i": 5, "u": 6, "f": 7}  # PointField's INT32, UINT32 and FLOAT32


def quaternion_of(matrix: np.ndarray) -> list[float]:
    """x, y, z, w of a rigid 4x4 matrix, with the largest of them positive. SciPy takes twenty times as long."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = matrix[:3, :3].tolist()
    # Each row is the quaternion times four times one of its components; the largest rounds best.
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    best = rows[max(range(4), key=lambda k: rows[k][k])]
    length = math.hypot(*best)
    return [value / length for value in best]


class MessageBuilder:
    """`make("pkg/msg/Type", **fields)` builds a message of the caller's library; other fields keep their defaults."""

    def __init__(self, make: Callable[..., Any]) -> None:
        self.make = make
        self._fields: dict[np.dtype, list[Any]] = {}

    def header(self, stamp: float, frame_id: str) -> Any:
        sec, nanosec = divmod(round(stamp * 1e9), 10**9)
        time = self.make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
        return self.make("std_msgs/msg/Header", stamp=time, frame_id=frame_id)

    def fields(self, layout: np.dtype) -> list[Any]:
        """The PointFields of a structured type whose fields have four bytes each."""
        if layout not in self._fields:
            self._fields[layout] = [
                self.make(
                    "sensor_msgs/msg/PointField", name=name, offset=4 * i, datatype=_DATATYPES[layout[i].kind], count=1
                )
                for i, name in enumerate(layout.names or ())
            ]
        return self._fields[layout]

    def cloud(self, header: Any, table: np.ndarray) -> Any:
        return self.make(
            "sensor_msgs/msg/PointCloud2",
            header=header,
            height=1,
            width=len(table),
            fields=self.fields(table.dtype),
            point_step=table.itemsize,
            row_step=table.nbytes,
            data=table.view(np.uint8),
            is_dense=True,
        )

    def transforms(self, matrices: Any) -> list[Any]:
        return [
            self.make(
                "geometry_msgs/msg/Transform",
                translation=self.vector("Vector3", matrix[:3, 3].tolist()),
                rotation=self.vector("Quaternion", quaternion_of(matrix)),
            )
            for matrix in matrices
        ]

    def pose(self, matrix: np.ndarray) -> Any:
        return self.pose_at(matrix[:3, 3].tolist(), quaternion_of(matrix))

    def pose_at(self, position: Any, quaternion: Any = (0, 0, 0, 1)) -> Any:
        return self.make(
            "geometry_msgs/msg/Pose",
            position=self.vector("Point", position),
            orientation=self.vector("Quaternion", quaternion),
        )

    def points(self, points: np.ndarray) -> list[Any]:
        return [self.make("geometry_msgs/msg/Point", x=x, y=y, z=z) for x, y, z in points.tolist()]

    def vector(self, kind: str, values: Any) -> Any:
        # Humble refuses an int or a NumPy scalar in a float field.
        return self.make(f"geometry_msgs/msg/{kind}", **dict(zip("xyzw", map(float, values), strict=False)))

    def text(self, text: str) -> Any:
        return self.make("std_msgs/msg/String", data=text)
