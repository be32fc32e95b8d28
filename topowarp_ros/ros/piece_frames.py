"""A tf frame for each piece, and one by name for each named object."""

from typing import Any

import numpy as np
from rclpy.node import Node

from ..geometry.groups import group_means
from ..io.results.messages import known_objects, known_poses
from ..results import TrackResult, default_name
from .convert import RosMessages
from .log import Log
from .names import named_objects

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # it has no wheel
    TFMessage = None


class PieceFrames:
    def __init__(self, node: Node, log: Log) -> None:
        self._namespace, self._log = node.get_namespace(), log
        # The topic and queue of tf2_ros's own broadcaster.
        self._publisher = TFMessage and node.create_publisher(TFMessage, "/tf", 100)
        self._messages = RosMessages()
        self._told = False

    def publish(self, header: Any, result: TrackResult, captured: np.ndarray) -> None:
        if self._publisher is None:
            if not self._told:
                self._log.info("publishing no tf frames: they need tf2_msgs, which comes with a ROS install")
            self._told = True
        elif not header.frame_id:
            self._log.warning("publishing no tf frames: the depth image names no frame; set frame_id")
        elif self._publisher.get_subscription_count():
            transforms = piece_transforms(self._messages, header, self._namespace, result, captured)
            if transforms:
                self._publisher.publish(TFMessage(transforms=transforms))


def piece_transforms(
    messages: RosMessages, header: Any, namespace: str, result: TrackResult, captured: np.ndarray
) -> list[Any]:
    """The TransformStamped of each frame whose place is known."""
    poses = _piece_frames(result, captured)
    known = {obj.id for obj in known_objects(result)}
    poses |= {name: obj.pose for name, obj in named_objects(result).items() if obj.id in known}
    frames = {f"{namespace}/{name}".lstrip("/"): pose for name, pose in poses.items()}  # tf2 allows no leading slash
    frames.pop(header.frame_id, None)  # a frame cannot be its own child
    return [
        messages.make("geometry_msgs/msg/TransformStamped", header=header, child_frame_id=name, transform=transform)
        for name, transform in zip(frames, messages.transforms(list(frames.values())), strict=True)
    ]


def _piece_frames(result: TrackResult, captured: np.ndarray) -> dict[str, np.ndarray]:
    """Each starts at its piece's centroid in `captured`, with the camera's axes, and moves with the piece.

    A thing that arrived later has no points there, so it gets its object's frame.
    """
    sizes = np.bincount(result.piece)
    centroids = group_means(captured, result.piece, len(sizes))
    frames = {}
    for piece, motion in known_poses(result).items():
        if piece < len(sizes) and sizes[piece]:
            pose = np.array(motion, float)
            pose[:3, 3] += pose[:3, :3] @ centroids[piece]
            frames[default_name(piece)] = pose
        elif piece in result.objects and result.objects[piece].status != "lost":
            frames[default_name(piece)] = result.objects[piece].pose
    return frames
