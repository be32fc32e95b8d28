"""Frames through the real node and back, over DDS: `topowarp demo --live`."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..io.results.messages import TOPICS
from ..results import TrackResult
from ..settings.config import Config
from .camera import Camera, frame_messages
from .convert import message_class
from .node_process import NodeProcess
from .read_back import result_of_messages
from .session import Session
from .settings import ros_values

_START_SECONDS = 600.0  # it may have to compile
_FRAME_SECONDS = 60.0
_NEEDED = ("events", "markers", "model", "nodes", "piece_poses", "state")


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
        if not (got["state"] and got["nodes"]):
            return False
        state, nodes = json.loads(got["state"][0].data), got["nodes"][0]
        # A frame without nodes is not held up for its markers, which may then come with the next one.
        got["markers"][:] = [array for array in got["markers"] if array.markers[0].header == nodes.header]
        return (
            len(got["events"]) >= len(state["event_ids"])
            and (state["state"] == "waiting" or bool(got["model"]))
            and (state["state"] != "tracking" or bool(got["piece_poses"]))
            and (not nodes.width or bool(got["markers"]))
        )

    def take(self) -> TrackResult:
        result = result_of_messages(self._messages)
        for messages in self._messages.values():
            messages.clear()
        return result
