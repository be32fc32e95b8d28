"""Results as a rosbag2 bag with the node's topics, which `ros2 bag play` replays into RViz."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.interfaces import Nodetype, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ...base.errors import InputError
from ...results import TrackResult
from .messages import EVENT_HISTORY, EVENT_TOPICS, TOPICS, Messages

_VERSION: Final = 8  # Humble cannot parse the QoS lists of version 9
_UNSET = QosTime(0, 0)


def _offered_qos(topic: str) -> Qos:
    """The reliability and durability of the node's own publisher, which `ros2 bag play` then offers too."""
    is_event = topic in EVENT_TOPICS
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=EVENT_HISTORY if is_event else 10,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if is_event else QosDurability.VOLATILE,
        deadline=_UNSET,
        lifespan=_UNSET,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=_UNSET,
        avoid_ros_namespace_conventions=False,
    )


class ResultBag:
    def __init__(self, path: str | Path, frame_id: str, mcap: bool = False) -> None:
        self._path, self._frame_id = Path(path), frame_id
        if self._path.exists():
            raise InputError(f"{path} exists already; remove it or name another bag")
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._messages = Messages(self._make)
        storage = StoragePlugin.MCAP if mcap else StoragePlugin.SQLITE3
        self._writer = Writer(self._path, version=_VERSION, storage_plugin=storage)
        self._last_stamp = self._shift = 0

    def __enter__(self) -> "ResultBag":
        with self._explained():
            self._writer.open()
            self._connections = {
                topic: self._writer.add_connection(
                    f"/topowarp/{topic}", kind, typestore=self._types, offered_qos_profiles=[_offered_qos(topic)]
                )
                for topic, kind in TOPICS.items()
            }
        return self

    def __exit__(self, *error: object) -> None:
        # Also after an error or Ctrl-C: the frames so far make a good bag.
        with self._explained():
            self._writer.close()

    def write(self, result: TrackResult) -> None:
        header = self._messages.header(result.stamp, self._frame_id)
        time = self._playback_time(round(result.stamp * 1e9))
        with self._explained():
            for topic, message in self._messages.of_result(header, result):
                self._writer.write(self._connections[topic], time, self._types.serialize_cdr(message, TOPICS[topic]))

    def _playback_time(self, stamp: int) -> int:
        """A bag plays in order of this time, so it must not follow the stamps backwards."""
        if stamp < self._last_stamp:
            self._shift += self._last_stamp - stamp + 1
        self._last_stamp = stamp
        return stamp + self._shift

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"cannot write the bag {self._path}: {error}; check the folder and free space") from None

    def _make(self, kind: str, /, **fields: Any) -> Any:
        """The classes of rosbags have no defaults."""
        blanks = {name: self._blank(*spec) for name, spec in self._types.fielddefs[kind][1] if name not in fields}
        return self._types.types[kind](**fields, **blanks)

    def _blank(self, node: Nodetype, detail: Any) -> Any:
        if node == Nodetype.NAME:
            return self._make(detail)
        if node == Nodetype.BASE:
            return "" if detail[0] == "string" else 0
        item_node, item = detail[0]
        return [] if item_node == Nodetype.NAME or item[0] == "string" else np.zeros(0, item[0])
