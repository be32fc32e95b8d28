"""The examples beside the real node on generated scenes, and the second release's on the messages of a grasp."""

import contextlib
import os
import select
import subprocess
import sys
import time

import numpy as np
import pytest

from handmade_results import result_of
from places import RELEASE_2, ROOT
from ros_rig import PATIENCE, Bench, Rig
from slipping_grasp import BOX, SLIPS, slipping_grasp
from tracked_scenes import THING, WIDTH, filmed, mask_of

# isort: split
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from topowarp_ros import Event
from topowarp_ros.io.recordings.pairing import stamp_of
from topowarp_ros.ros.convert import RosMessages, image_message
from topowarp_ros.ros.log import Log
from topowarp_ros.ros.outputs import Outputs
from topowarp_ros.ros.session import Session
from topowarp_ros.scenes.footage import Footage

EXAMPLES = ROOT / "examples"
RELEASED = RELEASE_2 / "wait_for_grasp.py"


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.period = 1 / 32
        yield rig.ready()


@contextlib.contextmanager
def running(bench, script, *arguments, topic="state"):
    """The example's process, once it listens to the topic."""
    command = [sys.executable, script, *arguments, "--ros-args", "-r", f"__ns:={bench.namespace}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as example:
        try:
            subscribers = bench.node.get_subscriptions_info_by_topic
            topic = f"{bench.namespace}/topowarp/{topic}"
            bench.wait(lambda: any(found.node_name == script.stem for found in subscribers(topic)))
            yield example
        finally:
            example.kill()


def has_said(example, words):
    """Whether they are in what it has written to its standard error since the last look."""
    ready = select.select([example.stderr], [], [], 0)[0]
    return bool(ready) and words in os.read(example.stderr.fileno(), 1 << 16).decode()


def start_with_label(rig, camera, footage, body, name):
    """Take the first frame as the model, with that body as the object 1."""
    first = footage[0]
    assert rig.set("object_names", [name]).successful
    rig.new_model(camera, first)
    with rig.publisher(Image, "labels") as labels:
        labels.publish(image_message(Header(), mask_of(footage, body).view(np.uint8), "mono8"))
        rig.repeat_until(
            lambda: rig.track(camera, first), lambda: any(obj["name"] == name for obj in rig.states[-1]["objects"])
        )


def vertices_of(footage, body, frame):
    return footage.vertices(frame)[np.unique(footage.scene.mesh.triangles[footage.scene.owners == body])]


def test_a_grasp_is_named_once_and_warned_of_when_it_slips(rig):
    footage = Footage(slipping_grasp(seed=1), WIDTH)
    with running(rig, EXAMPLES / "wait_for_grasp.py", "--watch") as example, rig.camera() as camera:
        start_with_label(rig, camera, footage, BOX, "box")
        # The whole scene may be over before the node has discovered the example.
        deadline = time.monotonic() + PATIENCE
        while not has_said(example, "waiting for a grasp"):
            assert time.monotonic() < deadline
            rig.track(camera, footage[0])
        slips = {}
        for index, frame in enumerate(footage):
            slips[index] = next(obj["slip"] for obj in rig.track(camera, frame)["objects"] if obj["id"] == 1)
        rig.new_model(camera)
        grasped, position, _, warning, last = example.communicate(timeout=PATIENCE)[0].splitlines()
    assert example.returncode == 0
    assert (grasped, last) == ("grasped box, in the frame optical", "box is no longer held")
    path = np.array([vertices_of(footage, BOX, index).mean(axis=0) for index in range(SLIPS)])
    assert np.linalg.norm(path - np.array(position.split()[1:], float), axis=1).min() < 0.025
    assert warning in {f"warning: box slips at {100 * slip:.0f} cm/s" for at, slip in slips.items() if at > SLIPS}


def test_a_rope_s_end_is_followed(rig):
    footage, frames = filmed("rope_swing")
    along = footage.scene.bodies[THING].mesh.vertices[:, 0]
    ends, truth = rig.listen(PointStamped, "rope_end"), {}
    with running(rig, EXAMPLES / "follow_rope_end.py", "rope", "last", topic="nodes"), rig.camera() as camera:
        start_with_label(rig, camera, footage, THING, "rope")
        rig.answer(ends, camera, frames[0])
        for index, frame in enumerate(frames):
            truth[rig.track(camera, frame)["stamp"]] = vertices_of(footage, THING, index)[along.argmax()]
        rig.wait(lambda: stamp_of(ends[-1]) >= rig.stamp)
    followed = {stamp_of(end): (end.point.x, end.point.y, end.point.z) for end in ends if stamp_of(end) in truth}
    points, true_points = np.array(list(followed.values())), np.array([truth[stamp] for stamp in followed])
    assert len(points) == len(frames) and np.linalg.norm(points[-1] - points[0]) > 0.07
    assert np.linalg.norm(points - true_points, axis=1).max() < 0.03  # a node is the middle of 2.5 cm of rope


def test_the_first_release_s_example_still_waits_for_a_grasp_and_prints_that_piece_s_pose():
    points, piece = [(0, 0, 1), (0.1, 0.2, 0.7), (0.3, 0.2, 0.5)], np.int32([0, 2, 2])
    poses = {0: np.eye(4), 2: np.diag([1.0, -1, -1, 1])}
    hand_on_scenery, put_on_unmodelled_table, let_go, lifted = (
        Event(kind, (0.0, 0.0, 1.0), np.arange(1), pieces, outsider=outsider)
        for kind, pieces, outsider in (
            ("contact", (0, -1), 0),
            ("contact", (2, -1), None),
            ("separation", (0, -1), 0),
            ("separation", (0, 2), None),
        )
    )
    with Bench() as bench, Session("topowarp", namespace=bench.namespace) as tracker:
        outputs, header = Outputs(tracker.node, Log(tracker.node.get_logger())), RosMessages().header(1, "optical")

        def publish(touching, *events):
            outputs.publish(header, result_of(points, events=events, piece=piece, poses=poses, touching=touching))

        with running(bench, RELEASED, topic="events") as example:
            for _ in range(10):
                publish(((0, -1), (2, -1)), hand_on_scenery, put_on_unmodelled_table, let_go)
                assert not bench.spin_until(lambda: example.poll() is not None, 0.1)
            for _ in range(10):
                publish((), lifted)  # by nothing: it has fallen
                assert not bench.spin_until(lambda: example.poll() is not None, 0.1)
            bench.repeat_until(lambda: publish(((2, -1),), lifted), lambda: example.poll() is not None)
            grasped, *pose = example.stdout.read().splitlines()
    assert example.returncode == 0 and grasped == "grasped piece_2, in the frame optical"
    position, orientation = (np.array(line.split()[1:], float) for line in pose)
    assert position == pytest.approx([0.2, 0.2, 0.6]) and abs(orientation) == pytest.approx([1, 0, 0, 0])
