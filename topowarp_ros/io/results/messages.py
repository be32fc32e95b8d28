"""Results as ROS messages, laid out once for both the node and the result bag."""

import json
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from ...base.kernels import ByteRows, Flags, FloatRows, Floats, IdRows, Ids, kernel
from ...results import TrackedObject, TrackResult, default_name
from ...topology.events import Event
from .markers import Markers
from .message_builder import MessageBuilder, quaternion_of
from .object_lines import object_summary, rounded

# Output topics, by their name under the node.
TOPICS = {
    "contacts": "geometry_msgs/msg/PointStamped",
    "events": "std_msgs/msg/String",
    "markers": "visualization_msgs/msg/MarkerArray",
    "model": "sensor_msgs/msg/PointCloud2",
    "nodes": "sensor_msgs/msg/PointCloud2",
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
NODE = np.dtype(
    [*((name, "<f4") for name in (*POSITION, "strain")), ("piece", "<i4"), ("visible", "<u4"), ("model", "<u4")]
)


def point_table(result: TrackResult) -> np.ndarray:
    table = np.empty(len(result.points), POINT)
    _fill_table(
        np.ascontiguousarray(result.points, np.float32),
        np.ascontiguousarray(result.normals, np.float32),
        np.ascontiguousarray(result.blend_weights, np.float32),
        np.ascontiguousarray(result.colors, np.uint8),
        np.ascontiguousarray(result.piece, np.int32),
        np.ascontiguousarray(result.visible, bool),
        table.view(np.int32).reshape(-1, POINT.itemsize // 4),
    )
    return table


@kernel
def _fill_table(
    points: FloatRows, normals: FloatRows, weights: Floats, colors: ByteRows, piece: Ids, visible: Flags, words: IdRows
) -> None:
    """In the order of `POINT`. Field by field, NumPy would pass through the table ten times."""
    for i in range(len(words)):
        for k in range(3):
            words[i, k] = np.float32(points[i, k]).view(np.int32)
            words[i, 5 + k] = np.float32(normals[i, k]).view(np.int32)
        words[i, 3] = np.int32(colors[i, 0]) << 16 | np.int32(colors[i, 1]) << 8 | colors[i, 2]
        words[i, 4], words[i, 8], words[i, 9] = np.float32(weights[i]).view(np.int32), piece[i], visible[i]


def known_poses(result: TrackResult) -> dict[int, np.ndarray]:
    """Without those of what is lost: a planner must not take an old pose for a fresh one."""
    if result.state != "tracking":
        return {}
    return {piece: pose for piece, pose in result.poses.items() if piece not in result.lost_pieces}


def known_objects(result: TrackResult) -> list[TrackedObject]:
    """Those whose place is known, in the order of their ids."""
    return [obj for _, obj in sorted(result.objects.items()) if obj.status != "lost"]


def node_table(result: TrackResult) -> np.ndarray:
    """The nodes of each known object, in the object's own order."""
    tables = [np.zeros(0, NODE)]
    for obj in known_objects(result):
        table = np.empty(len(obj.nodes), NODE)
        for name, column in zip(POSITION, obj.nodes.T, strict=True):
            table[name] = column
        table["strain"] = _strain_at_nodes(obj)
        table["piece"] = obj.id
        table["visible"] = obj.nodes_visible
        table["model"] = result.model
        tables.append(table)
    return np.concatenate([table.view(np.uint8) for table in tables]).view(NODE)  # far faster than field by field


def _strain_at_nodes(obj: TrackedObject) -> np.ndarray:
    """The mean over the edges that meet at each node."""
    ends, count = obj.edges.ravel(), len(obj.nodes)
    return np.bincount(ends, obj.strain.repeat(2), count) / np.maximum(np.bincount(ends, minlength=count), 1)


def _object_values(obj: TrackedObject) -> dict[str, Any]:
    """One entry of the state's `objects`."""
    return {
        **object_summary(obj),
        "position": rounded(obj.pose[:3, 3]),
        "orientation": rounded(quaternion_of(obj.pose)),
    }


class Messages(MessageBuilder):
    """Give it every result in turn, since markers depend on the earlier ones."""

    def __init__(self, make: Callable[..., Any]) -> None:
        super().__init__(make)
        self.markers = Markers(self)

    def of_result(self, header: Any, result: TrackResult, wanted: Container[str] = TOPICS) -> list[tuple[str, Any]]:
        """(topic, message) in the order to send them: events first, as they are urgent, and the state last.

        Events are always made, and other messages only for the `wanted` topics.
        """
        messages = [message for event in result.events for message in self._of_event(header, event, result.model)]
        self.markers.follow(result)
        if "piece_poses" in wanted and result.state == "tracking":
            messages.append(("piece_poses", self.poses(header, known_poses(result))))
        if "nodes" in wanted:
            messages.append(("nodes", self.cloud(header, node_table(result))))
        if "markers" in wanted and (markers := self.markers.of_result(header, result)) is not None:
            messages.append(("markers", markers))
        if "model" in wanted and len(result.points):
            messages.append(("model", self.cloud(header, point_table(result))))
        if "state" in wanted:
            messages.append(("state", self.state(header, result)))
        return messages

    def poses(self, header: Any, poses: dict[int, np.ndarray]) -> Any:
        """MultiDOFJointState is the standard message that names each of several transforms."""
        names = [default_name(piece) for piece in poses]
        transforms = self.transforms(list(poses.values()))
        return self.make("sensor_msgs/msg/MultiDOFJointState", header=header, joint_names=names, transforms=transforms)

    def state(self, header: Any, result: TrackResult) -> Any:
        values = {name: getattr(result, name) for name in ("frame", "stamp", "state", "reason", "model")}
        values["frame_id"] = header.frame_id
        values["event_ids"] = [event.id for event in result.events]
        values["lost_pieces"] = [int(piece) for piece in result.lost_pieces]
        values["touching"] = [[int(piece) for piece in pair] for pair in result.touching]
        values["objects"] = [_object_values(obj) for obj in result.objects.values()]
        values["stage_ms"] = {stage: round(float(ms), 2) for stage, ms in result.stage_ms.items()}
        return self.text(json.dumps(values))

    def _of_event(self, header: Any, event: Event, model: int) -> list[tuple[str, Any]]:
        text = json.dumps({"frame_id": header.frame_id, "model": model, **json.loads(event.to_json())})
        place = self.make("geometry_msgs/msg/PointStamped", header=header, point=self.vector("Point", event.centroid))
        return [("events", self.text(text)), (f"{event.type}s", place)]
