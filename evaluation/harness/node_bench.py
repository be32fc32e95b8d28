"""What the live and soak benchmarks share: the node in its own process, and a camera with stock DDS settings."""

import itertools
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from topowarp_ros.base.errors import InputError
from topowarp_ros.ros.camera import Camera, frame_messages
from topowarp_ros.ros.node_process import NodeProcess
from topowarp_ros.ros.session import Session
from topowarp_ros.ros.settings import ros_values

from .inputs import INPUT_HELP, frames_of
from .reporting import configured, parser_with_set

NAMESPACE = "/benchmark"
MOST_FRAMES = 150  # held in memory, so that neither rendering nor reading takes time from the node
os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(1 + os.getpid() % 100))


def parser_with_input(description: str):
    parser = parser_with_set(description)
    parser.add_argument("input", nargs="?", default="pick", help=INPUT_HELP)
    parser.add_argument("--width", type=int, default=640, help="of generated images")
    return parser


def to_and_fro(options) -> Iterator[dict]:
    """The input's messages, forwards and backwards for ever, so that the motion never jumps."""
    frames = frames_of(options.input, options.width)
    messages = [frame_messages(frame) for frame in itertools.islice(frames, MOST_FRAMES)]
    return itertools.cycle(messages + messages[-2:0:-1])


class Node(NodeProcess):
    def __init__(self, options, folder: str) -> None:
        self._log = Path(folder, "log")
        with self._log.open("wb") as log:
            super().__init__(NAMESPACE, ros_values(configured(options.set)), log=log)

    @property
    def log(self) -> str:
        return self._log.read_text()

    def memory_mb(self, peak: bool = False) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", status)[1]) / 1024

    def processor_seconds(self) -> float:
        """Of all its threads, so far."""
        user, system = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


class Feeder(Session):
    """Stamps each frame with the wall clock as it is sent."""

    def __init__(self) -> None:
        # With any Fast DDS setting given, the package's profile stays out, as it does in a real driver.
        with patch.dict(os.environ, FASTDDS_BUILTIN_TRANSPORTS="DEFAULT"):
            super().__init__("feeder", namespace=NAMESPACE)
        self.camera = Camera(self.node)

    def wait_for(self, node: Node) -> None:
        self.spin_until(lambda: self.camera.heard() or not node.alive, 600)
        if not self.camera.heard():
            raise InputError(f"the node did not start:\n{node.log}")

    def send(self, messages: dict) -> tuple[int, int]:
        stamp = divmod(time.time_ns(), 10**9)
        for message in messages.values():
            message.header.stamp.sec, message.header.stamp.nanosec = stamp
        self.camera.send(messages)
        return stamp
