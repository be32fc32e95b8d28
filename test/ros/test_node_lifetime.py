"""How the node starts and ends, and the masks that choose its first model."""

import os
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest

from places import ROOT
from ros_rig import COMPILING, GRACE, PATIENCE, Rig, positions, still_life

# isort: split
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from topowarp_ros import Config
from topowarp_ros.ros.convert import image_message
from topowarp_ros.ros.settings import ros_values

LEFT_HALF = np.repeat([[255] * 80 + [0] * 80], 120, axis=0).astype(np.uint8)


def assert_ends_cleanly(rig, number):
    rig.tracker.process.send_signal(number)
    assert rig.tracker.process.wait(GRACE) == 0
    assert "Traceback" not in rig.log and "rror" not in rig.log


def assert_ends_cleanly_mid_frame(rig, camera, number):
    for _ in range(10):
        camera.send(rig.next_messages(still_life(640)))
    assert_ends_cleanly(rig, number)


def one_line_of_refusal(rig):
    assert rig.tracker.process.wait(PATIENCE) == 2
    assert len(rig.log.splitlines()) == 1, rig.log
    return rig.log


def test_preset_and_parameter_file_then_sigterm_when_idle(tmp_path):
    shipped = ROOT / "config" / "topowarp.yaml"
    text = (
        shipped.read_text().replace("preset: realtime", "preset: paper\n    robot_name: r2").replace("# crop", "crop")
    )
    (tmp_path / "saved.yaml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    expected = ros_values(Config(preset="paper", crop_min=(-0.3, -0.3, 0.4), crop_max=(0.3, 0.3, 1)))
    with Rig(arguments=["--params-file", str(tmp_path / "saved.yaml")]) as rig:
        values = rig.ready().call(GetParameters, "get_parameters", names=list(expected)).values
        assert [parameter_value_to_python(value) for value in values] == list(expected.values())
        assert "ignored" in rig.log and "robot_name" in rig.log
        assert_ends_cleanly(rig, signal.SIGTERM)


def test_mask_file_then_sigint_mid_frame(tmp_path):
    cv2.imwrite(str(tmp_path / "mask.png"), LEFT_HALF)
    with Rig({"mask_file": str(tmp_path / "mask.png")}) as rig, rig.ready().camera() as camera:
        assert positions(rig.model(camera))[:, 0].max() < 0.005
        assert_ends_cleanly_mid_frame(rig, camera, signal.SIGINT)


def test_mask_topic_then_sigterm_mid_frame():
    with Rig({"wait_for_mask": True}) as rig, rig.ready().camera() as camera:
        rig.says("no mask", while_doing=lambda: camera.send(rig.next_messages()))
        assert not rig.heard["state"]
        assert rig.set("wait_for_mask", False).successful
        assert np.ptp(positions(rig.model(camera))[:, 0]) > 0.3
        masks = rig.node.create_publisher(Image, "mask", 1)

        def x_range_with(mask):
            masks.publish(image_message(Header(), mask, "mono8"))
            return np.percentile(positions(rig.model(camera))[:, 0], [0, 100])

        rig.wait(lambda: x_range_with(LEFT_HALF)[1] < 0.005)  # the first mask retakes the model
        assert all(x_range_with(~LEFT_HALF)[1] < 0.005 for _ in range(3))  # later ones wait for a reset
        assert positions(rig.new_model(camera))[:, 0].min() > -0.005
        assert_ends_cleanly_mid_frame(rig, camera, signal.SIGTERM)


def children_of(process):
    return [pid for tasks in Path(f"/proc/{process.pid}/task").glob("*/children") for pid in tasks.read_text().split()]


def is_running(pid):
    try:
        return "zombie" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_says_that_it_compiles_and_stops_meanwhile(tmp_path):
    with Rig(environment={"NUMBA_CACHE_DIR": str(tmp_path)}) as rig:
        rig.wait(lambda: any("ompil" in status.message for status in rig.statuses), COMPILING)
        assert "ompil" in rig.log and not rig.node.count_subscribers(f"{rig.namespace}/depth/image")
        rig.wait(lambda: len(children_of(rig.tracker.process)) == min(os.cpu_count(), 2))
        compilers = children_of(rig.tracker.process)
        assert_ends_cleanly(rig, signal.SIGINT)
        assert "ready" not in rig.log
        rig.wait(lambda: not any(map(is_running, compilers)), GRACE)


@pytest.mark.parametrize(
    ("parameters", "arguments", "words"),
    [
        ({"max_dept": 1.0}, [], ["max_dept'", "max_depth'"]),
        ({"max_depth": 1000}, [], ["max_depth", "0.05 to 100"]),
        ({"model_file": "missing.ply"}, [], ["missing.ply"]),
    ],
)
def test_bad_settings_end_it_with_one_line(parameters, arguments, words):
    with Rig(parameters, arguments) as rig:
        assert all(word in one_line_of_refusal(rig) for word in words)


def test_a_log_folder_that_cannot_be_written_is_named_with_the_fix(tmp_path):
    (tmp_path / "file").touch()
    with Rig(environment={"ROS_LOG_DIR": str(tmp_path / "file/log")}) as rig:
        assert rig.tracker.process.wait(PATIENCE) == 2
        assert "set ROS_LOG_DIR" in rig.log and "Traceback" not in rig.log


def test_a_missing_parameter_file_is_named():
    with Rig(arguments=["--params-file", "missing.yaml"]) as rig:
        assert rig.tracker.process.wait(PATIENCE) == 2
        assert "missing.yaml" in rig.log and "Traceback" not in rig.log


@pytest.mark.parametrize(("package", "fix"), [("numba", "pip install"), ("rclpy", "setup.bash")])
def test_a_broken_dependency_ends_it_with_the_fix(tmp_path, package, fix):
    faults = {
        "numba": "AttributeError(\"module 'coverage' has no attribute 'types'\")",
        "rclpy": "ModuleNotFoundError('No module named rclpy', name='rclpy')",
    }
    (tmp_path / f"{package}.py").write_text(f"raise {faults[package]}")
    paths = [str(tmp_path), os.environ.get("PYTHONPATH", "")]  # a sourced ROS is found through it
    with Rig(environment={"PYTHONPATH": os.pathsep.join(filter(None, paths))}) as rig:
        assert fix in one_line_of_refusal(rig)
