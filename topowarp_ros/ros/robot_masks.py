"""The topic `robot_mask`, matched to the frames by stamp. A mask may come after its frame has been tracked."""

import collections
import threading
from typing import Any

import numpy as np
from rclpy.node import Node

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..io.formats.images import decode_mask
from ..io.recordings.pairing import stamp_of
from .faults import Faults
from .inlet import COMPRESSED, IMAGE, Inlet
from .settings import Settings

_FIRST_WAIT = 0.25  # seconds that the frame which becomes the model waits for its mask; no other frame waits
_LATEST = 1.0  # seconds after its frame until which a mask is of use
_KEPT = 64  # masks, and depth images: a second of a 60 Hz camera
_SAME_DEPTH = 0.01  # share of a pixel's depth by which it may change and still show the same surface


class RobotMasks:
    """The executor's thread receives the masks, and the worker's calls `for_frame`."""

    def __init__(self, node: Node, settings: Settings, faults: Faults) -> None:
        self._settings, self._faults = settings, faults
        self._inlet = Inlet(node, "robot_mask", self._on_mask, (IMAGE, COMPRESSED), ["compressed"])
        self._arrived = threading.Condition()
        self._messages: collections.deque[Any] = collections.deque(maxlen=_KEPT)
        self._depths: collections.deque[tuple[float, np.ndarray]] = collections.deque(maxlen=_KEPT)
        self.used = 0

    def refresh(self) -> None:
        self._inlet.refresh(self._settings.stream.prefer_compressed)

    def for_frame(self, frame: RgbdFrame, is_first: bool) -> np.ndarray | None:
        """Flags on the robot's pixels: by this frame's own mask, or else by the newest that has come late."""
        if is_first or not self._inlet.offered:
            self._depths.clear()
        if not (self._inlet.offered or self._messages):
            return None
        self._remember(frame)
        due = self._due(frame.stamp, _FIRST_WAIT if is_first else 0.0)
        for message in sorted(due, key=lambda message: abs(stamp_of(message) - frame.stamp)):
            try:
                flags = self._flags(message, frame)
            except InputError as error:
                self._faults.report(f"ignored a message on {self._inlet.topic}: {error}")
                continue
            if flags is not None:
                self.used += 1
                return flags
        return None

    def _on_mask(self, message: Any) -> None:
        with self._arrived:
            self._messages.append(message)
            self._arrived.notify()

    def _remember(self, frame: RgbdFrame) -> None:
        while self._depths and frame.stamp - self._depths[0][0] > _LATEST:
            self._depths.popleft()
        self._depths.append((frame.stamp, frame.depth))

    def _due(self, stamp: float, patience: float) -> list[Any]:
        """Takes all the messages but those for the next frames."""
        tolerance = self._settings.stream.sync_tolerance
        with self._arrived:
            self._arrived.wait_for(lambda: any(stamp_of(m) >= stamp - tolerance for m in self._messages), patience)
            due = []
            for _ in range(len(self._messages)):
                message = self._messages.popleft()
                if tolerance < stamp_of(message) - stamp <= _LATEST:
                    self._messages.append(message)
                else:
                    due.append(message)
        return due

    def _flags(self, message: Any, frame: RgbdFrame) -> np.ndarray | None:
        """None if the mask's own frame was dropped."""
        stamp = stamp_of(message)
        if abs(lag := frame.stamp - stamp) > _LATEST:
            raise InputError(
                f"its stamp is {abs(lag):.1f} s {'before' if lag > 0 else 'after'} the frame's; "
                f"give a mask the stamp of its image, and send it within {_LATEST:g} s"
            )
        own_stamp, own_depth = min(self._depths, key=lambda kept: abs(kept[0] - stamp))
        if abs(own_stamp - stamp) > self._settings.stream.sync_tolerance:
            return None
        flags = decode_mask(message)
        if flags.shape != frame.depth.shape:
            raise InputError(
                f"the robot mask is {flags.shape[1]}x{flags.shape[0]} but the image is "
                f"{frame.intrinsics.width}x{frame.intrinsics.height}; give it the colour image's size"
            )
        return flags if own_depth is frame.depth else still_robot(flags, own_depth, frame.depth)


def still_robot(flags: np.ndarray, depth_then: np.ndarray, depth_now: np.ndarray) -> np.ndarray:
    """Of an earlier frame's flags, those whose depth is as it was. The robot has left the other pixels."""
    then, now = (np.nan_to_num(depth[flags], posinf=0, neginf=0) for depth in (depth_then, depth_now))
    kept = np.zeros_like(flags)
    kept[flags] = np.abs(now - then) <= _SAME_DEPTH * then
    return kept
