"""The example node, on the messages of a grasp."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from handmade_results import result_of
from ros_rig import Bench

# isort: split
from topowarp_ros import Event
from topowarp_ros.ros.convert import RosMessages
from topowarp_ros.ros.log import Log
from topowarp_ros.ros.outputs import Outputs
from topowarp_ros.ros.session import Session

EXAMPLE = Path(__file__).parents[1] / "examples" / "wait_for_grasp.py"


def test_it_waits_for_a_grasp_and_prints_that_piece_s_pose():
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

        command = [sys.executable, EXAMPLE, "--ros-args", "-r", f"__ns:={bench.namespace}"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
            try:
                bench.wait(lambda: bench.node.count_subscribers(f"{bench.namespace}/topowarp/events") == 2)
                for _ in range(10):
                    publish(((0, -1), (2, -1)), hand_on_scenery, put_on_unmodelled_table, let_go)
                    assert not bench.spin_until(lambda: example.poll() is not None, 0.1)
                for _ in range(10):
                    publish((), lifted)  # by nothing: it has fallen
                    assert not bench.spin_until(lambda: example.poll() is not None, 0.1)
                bench.repeat_until(lambda: publish(((2, -1),), lifted), lambda: example.poll() is not None)
            finally:
                example.kill()
            grasped, *pose = example.stdout.read().splitlines()
    assert example.returncode == 0 and grasped == "grasped piece_2, in the frame optical"
    position, orientation = (np.array(line.split()[1:], float) for line in pose)
    assert position == pytest.approx([0.2, 0.2, 0.6]) and abs(orientation) == pytest.approx([1, 0, 0, 0])
