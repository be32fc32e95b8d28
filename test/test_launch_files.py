"""The launch files under upstream `launch`, wherever that imports, and the RViz configuration."""

import contextlib
import os
import runpy
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

from ros_rig import COMPILING, PATIENCE, Bench, still_life

# isort: split
from rcl_interfaces.srv import GetParameters

from topowarp_ros.io.folder_writer import write_folder
from topowarp_ros.io.messages import POINT, TOPICS

ROOT = Path(__file__).parents[1]
needs_launch = pytest.mark.skipif(find_spec("launch_ros") is None, reason="launch_ros has no wheel")
# What `ros2 launch` does.
RUN = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
arguments = [tuple(argument.split(":=")) for argument in sys.argv[2:]]
service = LaunchService(noninteractive=True)
included = IncludeLaunchDescription(Source(sys.argv[1]), launch_arguments=arguments)
service.include_launch_description(LaunchDescription([included]))
sys.exit(service.run())
"""


def install(prefix, package, programs):
    for folder in ("share/ament_index/resource_index/packages", f"share/{package}", f"lib/{package}"):
        (prefix / folder).mkdir(parents=True, exist_ok=True)
    (prefix / "share/ament_index/resource_index/packages" / package).touch()
    for name, command in programs.items():
        (prefix / "lib" / package / name).write_text(f"#!/bin/sh\n{command}\n")
        (prefix / "lib" / package / name).chmod(0o755)


@pytest.fixture
def launch(tmp_path):
    """Runs a launch file from a prefix laid out as colcon's, where rviz2 only notes its arguments."""
    modules = {"tracker_node": "topowarp_ros.ros.main", "topowarp": "topowarp_ros"}
    install(tmp_path, "topowarp_ros", {name: f'exec "{sys.executable}" -m {m} "$@"' for name, m in modules.items()})
    install(tmp_path, "rviz2", {"rviz2": f'echo "$@" > "{tmp_path}/rviz"'})
    (tmp_path / "share/topowarp_ros/config").symlink_to(ROOT / "config")
    environment = os.environ | {"AMENT_PREFIX_PATH": str(tmp_path), "ROS_LOG_DIR": str(tmp_path / "log")}

    @contextlib.contextmanager
    def launch(name, **arguments):
        command = [sys.executable, "-c", RUN, ROOT / "launch" / name, *(f"{k}:={v}" for k, v in arguments.items())]
        with subprocess.Popen(command, env=environment) as process:
            try:
                yield process
            finally:
                process.send_signal(signal.SIGINT)
                process.wait(PATIENCE)

    return launch


@needs_launch
def test_a_camera_in_a_namespace(launch, tmp_path):
    (tmp_path / "mine.yaml").write_text("/**:\n  ros__parameters:\n    max_depth: 1.25\n")
    options = {"camera": "kinect2", "params_file": tmp_path / "mine.yaml", "rviz": "true", "use_sim_time": "true"}
    with Bench() as bench, launch("tracker.launch.py", namespace=bench.namespace, **options):
        topics = [f"/kinect2/qhd/{name}" for name in ("image_color_rect", "image_depth_rect", "camera_info")]
        bench.wait(lambda: all(map(bench.node.count_subscribers, topics)), COMPILING)
        values = bench.call(GetParameters, "get_parameters", names=["max_depth", "rectified", "use_sim_time"]).values
    assert (values[0].double_value, values[1].bool_value, values[2].bool_value) == (1.25, True, True)
    rviz = (tmp_path / "rviz").read_text()
    assert "topowarp.rviz -f kinect2_rgb_optical_frame" in rviz and f"__ns:={bench.namespace}" in rviz


@needs_launch
@pytest.mark.parametrize("name", ["replay.launch.py", "demo.launch.py"])
def test_recordings_are_tracked_in_the_frame_that_rviz_shows(launch, tmp_path, name):
    write_folder(tmp_path / "frames", [still_life(stamp=index / 30) for index in range(3)])
    with Bench() as bench, launch(name, namespace=bench.namespace, bag=tmp_path / "frames", play_args="--loop"):
        bench.wait(lambda: bench.heard["model"], COMPILING)
    assert f"-f {bench.heard['model'][0].header.frame_id} " in (tmp_path / "rviz").read_text()


@needs_launch
def test_a_missing_parameter_file_stops_the_launch(launch, capfd):
    with launch("tracker.launch.py", params_file="missing.yaml") as process:
        assert process.wait(PATIENCE) != 0
    assert "missing.yaml does not exist" in "".join(capfd.readouterr())


@needs_launch
@pytest.mark.parametrize(
    ("given", "depth"),
    [
        ({"camera": "none"}, "depth/image"),
        ({"camera": "realsense"}, "/camera/camera/aligned_depth_to_color/image_raw"),
        ({"camera": "realsense", "camera_namespace": "left/d435"}, "/left/d435/aligned_depth_to_color/image_raw"),
        ({"camera": "azure_kinect"}, "/depth_to_rgb/image_raw"),
        ({"camera": "orbbec"}, "/camera/depth/image_raw"),
        ({"camera": "openni2"}, "/camera/depth/image_raw"),
        ({"camera": "zed"}, "/zed/zed_node/depth/depth_registered"),
        ({"camera": "oak"}, "/oak/stereo/image_raw"),
        ({"camera": "gazebo"}, "/rgbd_camera/depth_image"),
        ({"camera": "gazebo", "depth_topic": "/mine"}, "/mine"),
    ],
)
def test_depth_topic_of_each_driver(given, depth):
    file = runpy.run_path(str(ROOT / "launch" / "tracker.launch.py"))
    defaults = {name: default for name, (default, _) in file["ARGUMENTS"].items()}
    assert dict(file["remappings"](file["DRIVERS"][given["camera"]], defaults | given))["depth/image"] == depth


def test_rviz_shows_topics_and_fields_that_exist():
    displays = yaml.safe_load((ROOT / "config" / "topowarp.rviz").read_text())["Visualization Manager"]["Displays"]
    shown = {display["Topic"]["Value"].removeprefix("topowarp/") for display in displays}
    assert {"model", "markers"} <= shown <= {*TOPICS, "debug_image"}
    channels = {display["Channel Name"] for display in displays if "Channel Name" in display}
    assert "blend_weight" in channels and channels <= set(POINT.names)
