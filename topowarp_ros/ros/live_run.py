"""Frames through the real node and back, over DDS: `topowarp demo --live`."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured
from scipy.spatial.transform import Rotation

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..io.messages import NORMAL, POINT, POSITION, TOPICS
from ..results import TrackResult
from ..settings.config import Config
from ..topology.events import Event
from .camera import Camera, frame_messages
from .convert import message_class, read_model
from .node_process import NodeProcess
from .session import Session
from .settings import ros_values

_START_SECONDS = 600.0  # it may have to compile
_FRAME_SECONDS = 60.0
_NEEDED = ("events", "model", "piece_poses", "state")


def track_through_node(frames: Sequence[RgbdFrame], config: Config) -> Iterator[TrackResult]:
    """Each frame goes out when the last result is in, so that a slow machine drops none."""
    namespace = f"/topowarp_demo_{os.getpid()}"  # apart from any real camera and tracker
    with (
        NodeProcess(namespace, ros_values(config), ["--log-level", "warn"]) as node,
        Session("feeder", namespace=namespace) as session,
    ):

        def wait(condition: Callable[[], bool], seconds: float) -> None:
            session.spin_until(lambda: condition() or not node.alive, seconds)
            if not condition():
                cause = "does not answer; check that DDS works on this machine" if node.alive else "has stopped"
                raise InputError(f"the node {cause}")

        camera, inbox = Camera(session.node), _Inbox(session)
        wait(lambda: camera.heard() and inbox.connected(), _START_SECONDS)
        for frame in frames:
            camera.send(frame_messages(frame))
            wait(inbox.complete, _FRAME_SECONDS)
            yield inbox.take()


class _Inbox:
    """What the node has published about one frame."""

    def __init__(self, session: Session) -> None:
        self._node = session.node
        self._messages: dict[str, list[Any]] = {topic: [] for topic in _NEEDED}
        self._subscriptions = [
            self._node.create_subscription(message_class(TOPICS[topic]), f"topowarp/{topic}", messages.append, 100)
            for topic, messages in self._messages.items()
        ]

    def connected(self) -> bool:
        return all(self._node.count_publishers(subscription.topic_name) for subscription in self._subscriptions)

    def complete(self) -> bool:
        """Topics overtake each other. The state says what else belongs to the frame."""
        got = self._messages
        if not got["state"]:
            return False
        state = json.loads(got["state"][0].data)
        return (
            len(got["events"]) >= len(state["event_ids"])
            and (state["state"] == "waiting" or bool(got["model"]))
            and (state["state"] != "tracking" or bool(got["piece_poses"]))
        )

    def take(self) -> TrackResult:
        got = self._messages
        state = json.loads(got["state"][0].data)
        table = read_model(got["model"][0]) if got["model"] else np.zeros(0, POINT)
        packed = np.ascontiguousarray(table["rgb"]).view(np.uint8).reshape(-1, 4)
        result = TrackResult(
            **{name: state[name] for name in ("frame", "stamp", "state", "reason", "stage_ms")},
            points=np.array(structured_to_unstructured(table[list(POSITION)])),
            normals=np.array(structured_to_unstructured(table[list(NORMAL)])),
            colors=packed[:, 2::-1].copy(),
            blend_weights=table["blend_weight"].copy(),
            visible=table["visible"] != 0,
            piece=table["piece"].copy(),
            poses=_poses(got["piece_poses"][0]) if got["piece_poses"] else {},
            events=[_event(message.data) for message in got["events"]],
            lost_pieces=tuple(state["lost_pieces"]),
            touching=tuple(map(tuple, state["touching"])),
        )
        for messages in got.values():
            messages.clear()
        return result


def _event(text: str) -> Event:
    values = json.loads(text)
    del values["frame_id"]
    values.update(centroid=tuple(values["centroid"]), pieces=tuple(values["pieces"]))
    return Event(**{**values, "point_ids": np.array(values["point_ids"], np.int64)})


def _poses(message: Any) -> dict[int, np.ndarray]:
    poses = {}
    for name, transform in zip(message.joint_names, message.transforms, strict=True):
        turn, shift = transform.rotation, transform.translation
        pose = poses[int(name.removeprefix("piece_"))] = np.eye(4)
        pose[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
        pose[:3, 3] = shift.x, shift.y, shift.z
    return poses
