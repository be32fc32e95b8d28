"""What a bag tells of its depth camera: its calibration, and where it sits beside the colour camera."""

import struct
from contextlib import suppress

import numpy as np

from ....base.errors import InputError
from ....geometry.camera import Intrinsics
from ....settings.stream_config import StreamConfig
from ...formats.camera_info import intrinsics_from_info
from ...formats.poses import FrameTree, pose_of_extrinsics, read_pose
from ..framing import DepthView, same_aspect, view_of_topic
from .realsense import is_viewer_topic, viewer_pose
from .storage import TF_TYPE, Storage, deserialize, payload
from .topics import Topic, depth_info, nearest_topics

_TF_TYPES = (TF_TYPE, "tf/msg/tfMessage")
_EXTRINSICS_TYPES = ("realsense2_camera_msgs/msg/Extrinsics", "realsense2_camera/msg/Extrinsics")
_EXTRINSICS = struct.Struct("<12d")  # how the message ends, with or without a header
_SAMPLES, _TF_SAMPLES = 30, 1000  # messages to try


def find_depth_view(
    storage: Storage, color: Topic, depth: Topic, infos: list[Topic], stream: StreamConfig, camera: Intrinsics | None
) -> DepthView:
    """Refuses depth that is surely unaligned and cannot be aligned. `camera` is the depth's, if that is known."""
    assert color.size and depth.size
    camera = camera or _camera(storage, depth_info(infos, color, depth), stream.rectified or depth.is_rectified)
    if stream.depth_pose and camera:
        return DepthView(camera, read_pose(stream.depth_pose))
    pose = viewer_pose(storage, color.name, depth.name)
    if pose is None and camera and not depth.is_aligned:
        pose = _from_tf(storage, color, depth)
        pose = _from_extrinsics(storage, color, depth) if pose is None else pose
    if is_viewer_topic(depth.name):
        if camera is None or pose is None:
            raise InputError(
                "the RealSense Viewer's depth is not aligned to colour, and this recording lacks "
                f"{'the pose between them' if camera else 'the depth calibration'}; record it again"
            )
        return DepthView(camera, pose)
    view = view_of_topic(depth.name, (color.frame_id, depth.frame_id), camera, pose, color.size == depth.size)
    if color.size != depth.size and not view.is_known and (view.doubt or not same_aspect(color.size, depth.size)):
        raise InputError(
            f"colour is {color}, depth is {depth}{f'; {view.doubt}' * bool(view.doubt)}. Depth must be aligned to "
            "colour, so record the driver's aligned depth, or the depth camera's info and /tf_static too"
        )
    return view


def _camera(storage: Storage, info: Topic | None, rectified: bool) -> Intrinsics | None:
    for record in storage.first(info.name, _SAMPLES) if info else ():
        with suppress(InputError):
            return intrinsics_from_info(deserialize(record), rectified)
    return None


def _from_tf(storage: Storage, color: Topic, depth: Topic) -> np.ndarray | None:
    """Older drivers repeat their fixed transforms on /tf."""
    if color.frame_id.lstrip("/") in ("", depth.frame_id.lstrip("/")):
        return None
    tree, names = FrameTree(), [name for name, listing in storage.topics().items() if listing.type in _TF_TYPES]
    for name in sorted(names, key=lambda name: not name.endswith("static")):
        for record in storage.first(name, _TF_SAMPLES):
            with suppress(InputError):
                tree.add(deserialize(record._replace(type=TF_TYPE)))
            if (pose := tree.pose(depth.frame_id, color.frame_id)) is not None:
                return pose
    return None


def _from_extrinsics(storage: Storage, color: Topic, depth: Topic) -> np.ndarray | None:
    """Read without its definition, which not every bag carries."""
    listed = [name for name, listing in storage.topics().items() if listing.type in _EXTRINSICS_TYPES]
    topics = [Topic(name) for name in listed if name.endswith("/depth_to_color")]
    for topic in topics and nearest_topics(topics, depth)[:1]:
        if not all(image.name.startswith(topic.name.rsplit("/", 2)[0] + "/") for image in (color, depth)):
            continue  # another camera's
        for record in storage.first(topic.name, _SAMPLES):
            with suppress(InputError, struct.error):
                numbers = _EXTRINSICS.unpack(payload(record)[-_EXTRINSICS.size :])
                return pose_of_extrinsics(numbers[:9], numbers[9:])
    return None
