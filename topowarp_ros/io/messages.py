"""Results as ROS messages, laid out once for both the node and the result bag."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..results import TrackResult
from ..topology.events import Event

# Output topics, by their name under the node.
TOPICS = {
    "contacts": "geometry_msgs/msg/PointStamped",
    "events": "std_msgs/msg/String",
    "markers": "visualization_msgs/msg/MarkerArray",
    "model": "sensor_msgs/msg/PointCloud2",
    "piece_poses": "sensor_msgs/msg/MultiDOFJointState",
    "separations": "geometry_msgs/msg/PointStamped",
    "state": "std_msgs/msg/String",
}
# These keep so many messages for a late subscriber.
EVENT_TOPICS, EVENT_HISTORY = ("events", "contacts", "separations"), 1000
POSITION, NORMAL = ("x", "y", "z"), ("normal_x", "normal_y", "normal_z")
# Four bytes a field: no padding, which Humble's sensor_msgs_py cannot describe. PCL wants `rgb` declared a float.
POINT = np.dtype(
    [*((name, "<f4") for name in (*POSITION, "rgb", "blend_weight", *NORMAL)), ("piece", "<i4"), ("visible", "<u4")]
)
_DATATYPES = {"i": 5, "u": 6, "f": 7}  # PointField's INT32, UINT32 and FLOAT32
_SPHERE, _TEXT, _DELETE_ALL = 2, 9, 3
_COLORS = {"contact": (0.1, 0.3, 1.0), "separation": (1.0, 0.1, 0.1)}
_MARKER_SECONDS = 3
_MARKER_SIZE = 0.04
_LABEL_HEIGHT = 0.025


def point_table(result: TrackResult) -> np.ndarray:
    table = np.empty(len(result.points), POINT)
    for names, columns in ((POSITION, result.points), (NORMAL, result.normals)):
        for name, column in zip(names, columns.T, strict=True):
            table[name] = column
    red, green, blue = result.colors.T.astype("<u4")
    table["rgb"] = (red << 16 | green << 8 | blue).view("<f4")
    table["blend_weight"], table["piece"], table["visible"] = result.blend_weights, result.piece, result.visible
    return table


def known_poses(result: TrackResult) -> dict[int, np.ndarray]:
    """Without those of what is lost: a planner must not take an old pose for a fresh one."""
    if result.state != "tracking":
        return {}
    return {piece: pose for piece, pose in result.poses.items() if piece not in result.lost_pieces}


class Messages:
    """`make("pkg/msg/Type", **fields)` builds a message of the caller's library; other fields keep their defaults."""

    def __init__(self, make: Callable[..., Any]) -> None:
        self.make = make
        self.fields = [
            make("sensor_msgs/msg/PointField", name=name, offset=4 * i, datatype=_DATATYPES[POINT[i].kind], count=1)
            for i, name in enumerate(POINT.names or ())
        ]

    def of_result(self, header: Any, result: TrackResult, with_model: bool = True) -> list[tuple[str, Any]]:
        """(topic, message) in the order to send them: events first, as they are urgent, and the state last."""
        messages = [message for event in result.events for message in self._of_event(header, event)]
        if result.events:
            messages.append(("markers", self.markers(header, result.events)))
        if result.state == "tracking":
            messages.append(("piece_poses", self.poses(header, known_poses(result))))
        if with_model and len(result.points):
            messages.append(("model", self.cloud(header, point_table(result))))
        return [*messages, ("state", self.state(result))]

    def header(self, stamp: float, frame_id: str) -> Any:
        sec, nanosec = divmod(round(stamp * 1e9), 10**9)
        time = self.make("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
        return self.make("std_msgs/msg/Header", stamp=time, frame_id=frame_id)

    def cloud(self, header: Any, table: np.ndarray) -> Any:
        return self.make(
            "sensor_msgs/msg/PointCloud2",
            header=header,
            height=1,
            width=len(table),
            fields=self.fields,
            point_step=table.itemsize,
            row_step=table.nbytes,
            data=table.view(np.uint8),
            is_dense=True,
        )

    def poses(self, header: Any, poses: dict[int, np.ndarray]) -> Any:
        """MultiDOFJointState is the standard message that names each of several transforms."""
        names = [f"piece_{piece}" for piece in poses]
        transforms = self.transforms(np.array(list(poses.values()), float))
        return self.make("sensor_msgs/msg/MultiDOFJointState", header=header, joint_names=names, transforms=transforms)

    def transforms(self, matrices: np.ndarray) -> list[Any]:
        quaternions = Rotation.from_matrix(matrices[:, :3, :3]).as_quat() if len(matrices) else ()
        return [
            self.make(
                "geometry_msgs/msg/Transform",
                translation=self._vector("Vector3", matrix[:3, 3]),
                rotation=self._vector("Quaternion", quaternion),
            )
            for matrix, quaternion in zip(matrices, quaternions, strict=True)
        ]

    def markers(self, header: Any, events: Sequence[Event], clear: bool = False) -> Any:
        """A ball and a label for each event, after wiping the earlier ones if `clear`."""
        # RViz counts the wipe among the (ns, id) pairs that must differ, so it has an id that no event has.
        markers = [self._marker(header=header, id=-1, action=_DELETE_ALL)] if clear else []
        for event in events:
            x, y, z = event.centroid
            above = (x, y - _MARKER_SIZE, z)  # y points down
            ball = self._event_marker(header, event, (x, y, z), [_MARKER_SIZE] * 3, ns=event.type, type=_SPHERE)
            # scale.x is the width of a space: at 0, RViz leaves huge gaps in small text.
            scale = (_LABEL_HEIGHT / 2, _LABEL_HEIGHT, _LABEL_HEIGHT)
            label = self._event_marker(header, event, above, scale, ns="labels", type=_TEXT, text=event.type)
            markers += [ball, label]
        return self.make("visualization_msgs/msg/MarkerArray", markers=markers)

    def state(self, result: TrackResult) -> Any:
        values = {name: getattr(result, name) for name in ("frame", "stamp", "state", "reason")}
        values["event_ids"] = [event.id for event in result.events]
        values["lost_pieces"] = [int(piece) for piece in result.lost_pieces]
        values["touching"] = [[int(piece) for piece in pair] for pair in result.touching]
        values["stage_ms"] = {stage: round(float(ms), 2) for stage, ms in result.stage_ms.items()}
        return self._text(json.dumps(values))

    def _of_event(self, header: Any, event: Event) -> list[tuple[str, Any]]:
        text = json.dumps({"frame_id": header.frame_id, **json.loads(event.to_json())})
        place = self.make("geometry_msgs/msg/PointStamped", header=header, point=self._vector("Point", event.centroid))
        return [("events", self._text(text)), (f"{event.type}s", place)]

    def _event_marker(
        self, header: Any, event: Event, position: Sequence[float], scale: Sequence[float], **fields: Any
    ) -> Any:
        red, green, blue = _COLORS[event.type]
        upright = self._vector("Quaternion", (0, 0, 0, 1))
        return self._marker(
            header=header,
            id=event.id,
            pose=self.make("geometry_msgs/msg/Pose", position=self._vector("Point", position), orientation=upright),
            scale=self._vector("Vector3", scale),
            color=self.make("std_msgs/msg/ColorRGBA", r=red, g=green, b=blue, a=0.9),
            lifetime=self.make("builtin_interfaces/msg/Duration", sec=_MARKER_SECONDS),
            **fields,
        )

    def _marker(self, **fields: Any) -> Any:
        return self.make("visualization_msgs/msg/Marker", **fields)

    def _vector(self, kind: str, values: Any) -> Any:
        # Humble refuses an int or a NumPy scalar in a float field.
        return self.make(f"geometry_msgs/msg/{kind}", **dict(zip("xyzw", map(float, values), strict=False)))

    def _text(self, text: str) -> Any:
        return self.make("std_msgs/msg/String", data=text)
