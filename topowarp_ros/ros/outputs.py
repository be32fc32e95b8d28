"""The node's output topics."""

from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Image

from ..geometry.camera import RgbdFrame
from ..io.results.messages import EVENT_HISTORY, EVENT_TOPICS, TOPICS
from ..results import TrackResult
from .convert import RosMessages, image_message, message_class
from .log import Log
from .object_topics import ObjectTopics
from .piece_frames import PieceFrames
from .qos_events import quiet_publisher

# All reliable, as RViz expects. Events wait for a slow subscriber, and for a late one that asks for them.
EVENT_QOS = QoSProfile(depth=EVENT_HISTORY, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_QOS: dict[str, Any] = {"markers": 100, "model": 2, "nodes": 10, "piece_poses": 10, "state": 100}
_QOS |= dict.fromkeys(EVENT_TOPICS, EVENT_QOS)


class Outputs:
    def __init__(self, node: Node, log: Log) -> None:
        self.frames = PieceFrames(node, log)
        self._objects = ObjectTopics(node)
        self._messages = RosMessages()
        self._publishers = {
            topic: node.create_publisher(
                message_class(kind), f"~/{topic}", _QOS[topic], event_callbacks=quiet_publisher()
            )
            for topic, kind in TOPICS.items()
        }
        self._debug = node.create_publisher(Image, "~/debug_image", 1, event_callbacks=quiet_publisher())
        self._overlay: Any = None

    def publish(self, header: Any, result: TrackResult) -> None:
        self._objects.publish(header, result)
        wanted = {topic for topic, publisher in self._publishers.items() if publisher.get_subscription_count()}
        for topic, message in self._messages.of_result(header, result, wanted):
            self._publishers[topic].publish(message)

    def draw(self, header: Any, frame: RgbdFrame, result: TrackResult) -> None:
        if not self._debug.get_subscription_count():
            self._overlay = None
            return
        if self._overlay is None:
            from ..display.overlay import Overlay

            self._overlay = Overlay()
        self._debug.publish(image_message(header, self._overlay.draw(frame, result), "rgb8"))

    def forget_model(self, header: Any) -> None:
        """Take the last model's objects and events off the screen."""
        self._overlay = None
        self._publishers["markers"].publish(self._messages.markers.wipe(header))

    def flush(self) -> None:
        """Give subscribers a moment to get the last events."""
        for topic in EVENT_TOPICS:
            self._publishers[topic].wait_for_all_acked(Duration(seconds=1 / len(EVENT_TOPICS)))
