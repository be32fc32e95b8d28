"""What the driver publishes of its depth camera: its calibration, and where it sits beside the colour camera."""

import time
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..base.errors import InputError
from ..geometry.camera import Intrinsics
from ..io.formats.camera_info import intrinsics_from_info
from ..io.formats.poses import FrameTree, pose_of_extrinsics, read_pose
from ..io.recordings.framing import DepthView, is_rectified_name, view_of_topic
from .convert import message_class
from .inlet import INFO, Inlet
from .log import Log
from .settings import Settings

_INFO_NAME, _TF_TOPIC = "depth/camera_info", "/tf_static"
_TF, _EXTRINSICS = "tf2_msgs/msg/TFMessage", "realsense2_camera_msgs/msg/Extrinsics"
_PATIENCE = 2.0  # s that the first frames wait for what has a publisher but has not arrived


class Published(NamedTuple):
    """As it stood when a frame arrived."""

    topic: str
    frames: tuple[str, str]
    camera: Intrinsics | None
    pose: np.ndarray | None
    pose_is_set: bool

    def view(self, same_size: bool) -> DepthView:
        if self.pose_is_set and self.camera:
            return DepthView(self.camera, self.pose)
        return view_of_topic(self.topic, self.frames, self.camera, self.pose, same_size)


class DepthCamera:
    def __init__(self, node: Node, settings: Settings, log: Log, depth_topic: str, color_info_topic: str) -> None:
        self._settings, self._log, self._topic = settings, log, depth_topic
        self._set_pose = read_pose(settings.stream.depth_pose) if settings.stream.depth_pose else None
        self._camera: Intrinsics | None = None
        self._extrinsics: np.ndarray | None = None
        self._tree = FrameTree()
        self._waiting_since: float | None = None
        # As image_transport does, look beside the images, unless the name is remapped.
        folder = depth_topic.removesuffix("/compressedDepth").removesuffix("/compressed").rpartition("/")[0]
        info_topic = node.resolve_topic_name(_INFO_NAME)
        if info_topic == node.resolve_topic_name(_INFO_NAME, only_expand=True):
            info_topic = f"{folder}/camera_info"
        info = Inlet(node, info_topic, self._on_info, [INFO], once=True)
        self._inlets = [] if info.topic == color_info_topic else [info]
        if _is_installed(_EXTRINSICS):
            topic = f"{folder.rpartition('/')[0]}/extrinsics/depth_to_color"
            self._inlets.append(Inlet(node, topic, self._on_extrinsics, [_EXTRINSICS], once=True))
        if _is_installed(_TF):  # with the QoS of tf2's own listener
            latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            node.create_subscription(message_class(_TF), _TF_TOPIC, self._tree.add, latched)

    def refresh(self) -> None:
        for inlet in self._inlets:
            inlet.refresh(prefer_compressed=False)

    def published(self, color: Any, depth: Any) -> Published | None:
        """For these two messages. None while they should wait, since a model of unaligned depth is of no use."""
        frames, pose = (color.header.frame_id, depth.header.frame_id), self._set_pose
        if pose is None and frames[0] != frames[1]:
            pose = self._tree.pose(source=frames[1], target=frames[0])
        pose = self._extrinsics if pose is None else pose
        published = Published(self._topic, frames, self._camera, pose, self._set_pose is not None)
        if self._settings.stream.align_depth and published.view(same_size=True).doubt:
            self._waiting_since = self._waiting_since or time.monotonic()
            if time.monotonic() - self._waiting_since < _PATIENCE and any(inlet.offered for inlet in self._inlets):
                return None
        return published

    def _on_info(self, message: Any) -> None:
        try:
            self._camera = intrinsics_from_info(
                message, self._settings.stream.rectified or is_rectified_name(self._topic)
            )
        except InputError as error:  # the last good one stays in force
            self._log.warning(f"ignored the depth camera's info: {error}")

    def _on_extrinsics(self, message: Any) -> None:
        try:
            self._extrinsics = pose_of_extrinsics(message.rotation, message.translation)
        except InputError as error:
            self._log.warning(f"ignored the depth camera's extrinsics: {error}")


def _is_installed(kind: str) -> bool:
    """Neither package has a wheel."""
    return find_spec(kind.partition("/")[0]) is not None
