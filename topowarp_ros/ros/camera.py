"""Frames published as a camera driver would."""

from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CameraInfo, Image

from ..geometry.camera import RgbdFrame
from ..io.recordings.source import OPTICAL_FRAME
from .convert import RosMessages, depth_message, image_message, info_message

_TOPICS = {"camera_info": CameraInfo, "color/image": Image, "depth/image": Image}
_header = RosMessages().header


def frame_messages(frame: RgbdFrame, frame_id: str = OPTICAL_FRAME) -> dict[str, Any]:
    """By topic. The calibration comes first, so that it is there when the images are."""
    header = _header(frame.stamp, frame_id)
    return {
        "camera_info": info_message(header, frame.intrinsics),
        "color/image": image_message(header, frame.color, "rgb8"),
        "depth/image": depth_message(header, frame.depth),
    }


class Camera:
    def __init__(self, node: Node, qos: QoSProfile | int = 10) -> None:
        self.publishers = {topic: node.create_publisher(kind, topic, qos) for topic, kind in _TOPICS.items()}

    def heard(self) -> bool:
        return all(publisher.get_subscription_count() for publisher in self.publishers.values())

    def send(self, messages: dict[str, Any]) -> None:
        for topic, message in messages.items():
            self.publishers[topic].publish(message)

    def flush(self) -> None:
        """What a subscriber has not acknowledged would go down with the publisher."""
        for publisher in self.publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=1))
