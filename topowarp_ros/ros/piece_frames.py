"""A tf frame for each piece."""

from typing import Any

import numpy as np
from rclpy.node import Node

from ..io.messages import known_poses
from ..results import TrackResult
from .convert import RosMessages
from .log import Log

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
        elif transforms := piece_transforms(self._messages, header, self._namespace, result, captured):
            self._publisher.publish(TFMessage(transforms=transforms))


def piece_transforms(
    messages: RosMessages, header: Any, namespace: str, result: TrackResult, captured: np.ndarray
) -> list[Any]:
    """Each frame starts at its piece's centroid in `captured`, with the camera's axes, and moves with the piece."""
    sizes = np.bincount(result.piece)
    poses = {piece: pose for piece, pose in known_poses(result).items() if piece < len(sizes) and sizes[piece]}
    sums = np.column_stack([np.bincount(result.piece, column) for column in captured.T])
    placed = np.array(list(poses.values()), float)
    for pose, piece in zip(placed, poses, strict=True):
        pose[:3, 3] += pose[:3, :3] @ sums[piece] / sizes[piece]
    return [
        messages.make(
            "geometry_msgs/msg/TransformStamped",
            header=header,
            child_frame_id=f"{namespace}/piece_{piece}".lstrip("/"),  # tf2 allows no leading slash
            transform=transform,
        )
        for piece, transform in zip(poses, messages.transforms(placed), strict=True)
    ]
