"""Poses from tf, for the rare moment when one is needed."""

from importlib.util import find_spec
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..base.errors import InputError
from ..io.formats.poses import FrameTree
from .convert import message_class

# With the QoS of tf2's own listener.
_TOPICS = {
    "/tf": QoSProfile(depth=100),
    "/tf_static": QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


class FrameLookup:
    """Listens only from `pose` until `stop`: in Python, a robot's /tf would take much of the tracker's time."""

    def __init__(self, node: Node) -> None:
        self._node, self._tree = node, FrameTree()
        self._subscriptions: list[Any] = []

    def pose(self, source: str, target: str) -> np.ndarray | None:
        """What carries points from `source` to `target` now. None until tf has joined the two, so ask again."""
        if source.lstrip("/") == target.lstrip("/"):
            return np.eye(4)
        if find_spec("tf2_msgs") is None:
            raise InputError(f"its frame '{source}' is not the camera's, '{target}', and tf2_msgs is not installed")
        if not self._subscriptions:
            kind = message_class("tf2_msgs/msg/TFMessage")
            self._subscriptions = [
                self._node.create_subscription(kind, topic, self._tree.add, qos) for topic, qos in _TOPICS.items()
            ]
        return self._tree.pose(source, target)

    def stop(self) -> None:
        """Also forgets the transforms, which would be stale next time."""
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)
        self._subscriptions, self._tree = [], FrameTree()
