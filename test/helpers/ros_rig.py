"""The node in its own process, with a camera and listeners to talk to it over DDS."""

import contextlib
import itertools
import json
import os
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import pytest

from topowarp_ros.geometry.camera import Intrinsics, RgbdFrame

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from topowarp_ros.io.recordings.pairing import stamp_of
from topowarp_ros.io.results.messages import TOPICS
from topowarp_ros.ros.camera import Camera, frame_messages
from topowarp_ros.ros.convert import message_class, read_model
from topowarp_ros.ros.node_process import NodeProcess
from topowarp_ros.ros.session import Session

PATIENCE = 60  # seconds; only a failing test waits this long
COMPILING = 600
GRACE = 5  # what `ros2 launch` gives a process after a signal, before it sends a harder one
WALL, BOX = 0.8, 0.7  # their depths
_names = itertools.count()


def still_life(width=160, stamp=0.0, farther=0.0):
    """A mottled wall, with a box before the middle of it, as seen after the camera has backed away by `farther`."""
    height = width * 3 // 4
    camera = Intrinsics(width, height, 2.0 * width, 2.0 * width, (width - 1) / 2, (height - 1) / 2)
    pattern = np.random.default_rng(1).integers(30, 226, (30, 40, 3), np.uint8)
    paint = cv2.resize(pattern, (width, height), interpolation=cv2.INTER_LINEAR)
    outline = np.zeros((height, width), np.float32)
    outline[height // 3 : 2 * height // 3, width // 3 : 2 * width // 3] = 1

    def seen(image, depth):
        zoom = cv2.getRotationMatrix2D((camera.cx, camera.cy), 0, depth / (depth + farther))
        return cv2.warpAffine(image, zoom, (width, height), borderMode=cv2.BORDER_REFLECT if image.ndim == 3 else 0)

    on_box = seen(outline, BOX) > 0.5
    color = np.where(on_box[..., None], seen(paint, BOX), seen(paint, WALL))
    return RgbdFrame(color, np.where(on_box, BOX + farther, WALL + farther).astype(np.float32), camera, stamp)


def new_namespace():
    return f"/test_{os.getpid()}_{next(_names)}"


def positions(cloud):
    table = read_model(cloud)
    return np.column_stack([table["x"], table["y"], table["z"]])


class Bench(Session):
    """This process's side: a node in the tracker's namespace that keeps all that the tracker publishes."""

    def __init__(self, namespace=None):
        self.namespace = namespace or new_namespace()
        super().__init__("bench", namespace=self.namespace)
        self.heard = {topic: self.listen(message_class(kind), f"topowarp/{topic}") for topic, kind in TOPICS.items()}
        self.statuses = []
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self.stamp, self.period = 1000.0, 0.125  # exact in binary, so that stamps can be compared

    def _on_diagnostics(self, array):
        self.statuses += [status for status in array.status if status.name.startswith(f"{self.namespace[1:]}/")]

    def listen(self, kind, topic, qos=100):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def wait(self, condition, seconds=PATIENCE):
        assert self.spin_until(condition, seconds), self.explain()

    def explain(self):
        return f"timed out; last status: {self.statuses[-1:]}"

    @property
    def states(self):
        return [json.loads(message.data) for message in self.heard["state"]]

    def next_messages(self, frame=None, frame_id="optical"):
        """The messages of a frame, stamped after the last."""
        self.stamp += self.period
        frame = frame or still_life()
        return frame_messages(RgbdFrame(frame.color, frame.depth, frame.intrinsics, self.stamp), frame_id)

    def repeat_until(self, action, condition):
        """As a camera does: go on sending, whether or not it is heard."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, self.explain()
            action()
            self.spin_until(condition, 0.1)

    def says(self, *words, while_doing=lambda: None):
        """The first diagnostic status from now on that has all the words."""
        self.statuses.clear()

        def found():
            return [status for status in self.statuses if all(word in status.message for word in words)]

        self.repeat_until(while_doing, found)
        return found()[0]

    def counts(self):
        """Fresh diagnostic values."""
        self.wait(lambda: self.statuses)
        now = self.node.get_clock().now().nanoseconds
        arrays = []
        subscription = self.node.create_subscription(DiagnosticArray, "/diagnostics", arrays.append, 10)

        def fresh():
            later = (a for a in arrays if a.header.stamp.sec * 10**9 + a.header.stamp.nanosec > now)
            return [s for array in later for s in array.status if s.name == self.statuses[0].name]

        self.wait(fresh)
        self.node.destroy_subscription(subscription)
        return {pair.key: pair.value if pair.key == "state" else float(pair.value) for pair in fresh()[0].values}

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, f"topowarp/{service}")
        self.wait(client.service_is_ready)
        # DDS can lose the answer to a client that the server has only just discovered.
        for _ in range(PATIENCE // 5):
            future = client.call_async(kind.Request(**request))
            if self.spin_until(future.done, 5):
                break
        self.node.destroy_client(client)
        assert future.done(), self.explain()
        return future.result()

    def trigger(self, service):
        return self.call(Trigger, service)

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, "set_parameters", parameters=parameters).results[0]


class Rig(Bench):
    def __init__(self, parameters=None, arguments=(), environment=None):
        super().__init__()
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        with self._log.open("wb") as log:
            self.tracker = NodeProcess(self.namespace, parameters or {}, arguments, log, environment)

    def __exit__(self, *error):
        self.tracker.stop()
        super().__exit__(*error)
        self._folder.cleanup()

    @property
    def log(self):
        return self._log.read_text()

    def explain(self):
        return f"{super().explain()}\nThe node's log:\n{self.log}"

    def ready(self):
        self.wait(lambda: "ready" in self.log or not self.tracker.alive, COMPILING)
        assert self.tracker.alive, self.log
        return self

    @contextlib.contextmanager
    def camera(self, qos=10, **replaced):
        """A camera that the node has found. Keywords replace publishers: `color=(CompressedImage, topic)`."""
        camera = Camera(self.node, qos)
        for name, (kind, topic, *own_qos) in replaced.items():
            key = next(key for key in camera.publishers if name in key)
            self.node.destroy_publisher(camera.publishers[key])
            camera.publishers[key] = self.node.create_publisher(kind, topic, *(own_qos or [qos]))
        try:
            self.wait(camera.heard)
            yield camera
        finally:
            for publisher in camera.publishers.values():
                self.node.destroy_publisher(publisher)

    @contextlib.contextmanager
    def publisher(self, kind, topic):
        """One that the node has found."""
        publisher = self.node.create_publisher(kind, topic, 10)
        # Until it has seen a publisher, the node may subscribe in two ways.
        self.wait(lambda: publisher.get_subscription_count() == 1)
        try:
            yield publisher
        finally:
            self.node.destroy_publisher(publisher)

    def track(self, camera, frame=None, change=lambda messages: None, frame_id="optical"):
        """Send the frame until the node answers for the last one sent; return that state."""
        for _ in range(PATIENCE // 2):  # a new subscription, or a best-effort one, can miss a message
            messages = self.next_messages(frame, frame_id)
            change(messages)
            camera.send(messages)
            if self.spin_until(self._answered, 2):
                return self.states[-1]
        raise AssertionError(self.explain())

    def _answered(self):
        return self.heard["state"] and json.loads(self.heard["state"][-1].data)["stamp"] == self.stamp

    def model(self, camera, frame=None, **options):
        """The cloud that the node publishes for this frame."""
        return self.answer(self.heard["model"], camera, frame, **options)

    def answer(self, messages, camera, frame=None, **options):
        """The one of these messages that is about a new sending of the frame."""

        def arrived():
            return messages and stamp_of(messages[-1]) == self.stamp

        for _ in range(PATIENCE // 2):
            self.track(camera, frame, **options)
            if self.spin_until(arrived, 2):
                return messages[-1]
        raise AssertionError(self.explain())

    def new_model(self, camera, frame=None, **options):
        assert self.trigger("reset").success
        return self.model(camera, frame, **options)
