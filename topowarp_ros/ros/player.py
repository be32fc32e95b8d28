"""`topowarp play`: a recording on the node's input topics."""

import contextlib
import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rclpy.node import NodeNameNonExistentError

from ..base.errors import InputError
from ..base.signals import handling_stops
from ..geometry.camera import RgbdFrame
from .camera import Camera, frame_messages
from .session import Session

_DISCOVERY_SECONDS = 5.0
_COMPILING_SECONDS = 180.0
_USUAL_PERIOD = 1 / 30
_STEP_BACK = 0.25  # s: several frames, so that a lost one does not hide it, yet too short for RViz to fade tf


def play(
    frames: Iterable[RgbdFrame], *, rate: float | None, loop: bool, frame_id: str, ros_args: list[str] | None = None
) -> None:
    """Publish at `rate` Hz, or by the stamps. The first pass has the recorded stamps."""
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"the rate is {rate:g}, but must be above 0 Hz")
    with until_interrupted(), Session("topowarp_player", _as_ros_arguments(ros_args or [])) as session:
        camera = Camera(session.node)
        _wait_for_subscriber(session, camera)
        due, previous, count = time.monotonic(), None, 0
        for frame in _repeated(frames) if loop else frames:
            messages = frame_messages(frame, frame_id)
            if previous is not None:
                due += 1 / rate if rate else _period(previous, frame.stamp)
            due = max(due, time.monotonic())  # after a hold-up, a burst would only be dropped
            time.sleep(max(0.0, due - time.monotonic()))
            camera.send(messages)
            previous, count = frame.stamp, count + 1
        camera.flush()
        session.node.get_logger().info(f"played {count} frames")


def _as_ros_arguments(arguments: list[str]) -> list[str]:
    return arguments if not arguments or "--ros-args" in arguments else ["--ros-args", *arguments]


def _period(previous: float, stamp: float) -> float:
    return stamp - previous if stamp > previous else _USUAL_PERIOD


def _repeated(frames: Iterable[RgbdFrame]) -> Iterator[RgbdFrame]:
    """Pass after pass, each stamped from just before the end of the last.

    The step back makes the node take a new model. With the recorded stamps, tf would ignore all later passes as old.
    """
    shift = 0.0
    while True:
        earliest, latest = math.inf, -math.inf
        for frame in frames:
            earliest, latest = min(earliest, frame.stamp), max(latest, frame.stamp)
            yield replace(frame, stamp=frame.stamp + shift)
        if latest < earliest:  # there are no frames
            return
        duration = latest - earliest
        shift += duration - min(_STEP_BACK, duration / 2) if duration else _USUAL_PERIOD


def _wait_for_subscriber(session: Session, camera: Camera) -> None:
    """The first frame is the model, so it should not go unheard."""
    node, log = session.node, session.node.get_logger()

    def tracker_is_starting() -> bool:
        try:
            subscriptions = node.get_subscriber_names_and_types_by_node("topowarp", node.get_namespace())
        except NodeNameNonExistentError:
            return False
        return not any("sensor_msgs/msg/CameraInfo" in kinds for _, kinds in subscriptions)

    if not session.spin_until(camera.heard, _DISCOVERY_SECONDS) and tracker_is_starting():
        log.info("waiting for the tracker to finish starting")
        session.spin_until(lambda: not tracker_is_starting(), _COMPILING_SECONDS)
        session.spin_until(camera.heard, _DISCOVERY_SECONDS)
    topics = ", ".join(publisher.topic_name for publisher in camera.publishers.values())
    log.info(f"playing on {topics}" + ("" if camera.heard() else ", though not all have a subscriber yet"))


@contextlib.contextmanager
def until_interrupted() -> Iterator[None]:
    """A stop signal is the usual way to end a loop, so it ends the block quietly."""
    with handling_stops(), contextlib.suppress(KeyboardInterrupt):
        yield
