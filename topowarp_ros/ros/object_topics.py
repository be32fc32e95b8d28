"""`~/objects`, and a pose topic for each named object for as long as it is known."""

from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node

from ..io.results.messages import known_objects
from ..results import TrackedObject, TrackResult
from .convert import RosMessages
from .names import named_objects
from .qos_events import quiet_publisher

try:
    from vision_msgs import msg as vision_msgs
except ImportError:  # it has no wheel
    vision_msgs = None

_QUEUE = 10


class ObjectTopics:
    def __init__(self, node: Node) -> None:
        self._node, self._messages = node, RosMessages()
        self._detections = vision_msgs and self._advertise(vision_msgs.Detection3DArray, "~/objects")
        self._poses: dict[str, Any] = {}  # publishers, by name

    def publish(self, header: Any, result: TrackResult) -> None:
        named = named_objects(result)
        for name in self._poses.keys() - named.keys():
            self._node.destroy_publisher(self._poses.pop(name))
        for name, obj in named.items():
            if name not in self._poses:
                self._poses[name] = self._advertise(PoseStamped, f"~/objects/{name}/pose")
            if obj.status != "lost" and self._poses[name].get_subscription_count():
                self._poses[name].publish(PoseStamped(header=header, pose=self._messages.pose(obj.pose)))
        if self._detections and self._detections.get_subscription_count():
            found = [self._detection(header, obj) for obj in known_objects(result) if obj.role != "scenery"]
            self._detections.publish(vision_msgs.Detection3DArray(header=header, detections=found))

    def _advertise(self, kind: type, topic: str) -> Any:
        # Without event handlers the executor never touches a publisher, so the worker's thread may make and end it.
        return self._node.create_publisher(kind, topic, _QUEUE, event_callbacks=quiet_publisher())

    def _detection(self, header: Any, obj: TrackedObject) -> Any:
        pose = self._messages.pose(obj.pose)
        hypothesis = vision_msgs.ObjectHypothesis(class_id=obj.name, score=float(obj.confidence))
        placed = vision_msgs.ObjectHypothesisWithPose(hypothesis=hypothesis)
        placed.pose.pose = pose
        box = vision_msgs.BoundingBox3D(center=pose, size=self._messages.vector("Vector3", obj.size))
        return vision_msgs.Detection3D(header=header, id=str(obj.id), results=[placed], bbox=box)
