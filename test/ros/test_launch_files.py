"""The launch files under upstream `launch`, wherever that imports, and the RViz configuration."""

import contextlib
import os
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from places import RELEASE_1, ROOT
from ros_rig import COMPILING, PATIENCE, Bench, still_life

# isort: split
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from topowarp_ros import Config, InputError
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.io.results.messages import NODE, POINT, TOPICS
from topowarp_ros.ros.launching.arguments import fixed_frame, parameters, remappings, resolved
from topowarp_ros.settings.parameters import declared
from topowarp_ros.settings.stream_config import StreamConfig

MODEL = RELEASE_1 / "model.ply"
ALIGNED = "aligned_depth_to_color/image_raw"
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
# A driver's launch file with the two arguments of RealSense's that matter here. It notes where it would publish.
DRIVER = """
from pathlib import Path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
def note(context):
    Path({out!r}).write_text("/%(camera_namespace)s/%(camera_name)s" % context.launch_configurations)
def generate_launch_description():
    arguments = [DeclareLaunchArgument(name, default_value="camera") for name in ("camera_name", "camera_namespace")]
    return LaunchDescription([*arguments, OpaqueFunction(function=note)])
"""
ROBOT = """
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription as Include
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
from launch_ros.actions import PushRosNamespace
def generate_launch_description():
    driver = Include(Source({driver!r}))
    tracker = Include(Source({tracker!r}), launch_arguments=[("camera", "realsense")])
    return LaunchDescription([PushRosNamespace({namespace!r}), {order}])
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
    for folder in ("config", "launch"):
        (tmp_path / "share/topowarp_ros" / folder).symlink_to(ROOT / folder)
    prefixes = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("AMENT_PREFIX_PATH")]))
    environment = os.environ | {"AMENT_PREFIX_PATH": prefixes, "ROS_LOG_DIR": str(tmp_path / "log")}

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
@pytest.mark.parametrize("key", ["/**", "/**/topowarp", "{namespace}/topowarp"])
def test_the_launch_line_outranks_the_parameter_file_and_that_the_driver(launch, tmp_path, key):
    cv2.imwrite(str(tmp_path / "mask.png"), np.ones((120, 160), np.uint8))
    line = {"preset": "paper", "mask_file": str(tmp_path / "mask.png"), "model_file": str(MODEL), "max_depth": 1}
    line |= {"labels_file": line["mask_file"], "object_names": "cup,rope", "reset_after_lost": 5}
    with Bench() as bench:
        values = {"preset": "realtime", "max_depth": 2.0, "rectified": False, "object_names": ["a", "b"]}
        (tmp_path / "mine.yaml").write_text(
            yaml.safe_dump({key.format(namespace=bench.namespace): {"ros__parameters": values}})
        )
        options = {"camera": "zed", "params_file": tmp_path / "mine.yaml", **line}
        with launch("tracker.launch.py", topowarp_namespace=bench.namespace, **options):
            bench.wait(lambda: bench.statuses, COMPILING)
            found = bench.call(GetParameters, "get_parameters", names=[*line, "rectified"]).values
    expected = line | {"object_names": ["cup", "rope"]}
    assert list(map(parameter_value_to_python, found)) == [*expected.values(), False]


@needs_launch
@pytest.mark.parametrize(
    ("order", "line", "prefix"),
    [
        ("driver, tracker", {}, "/camera/camera"),
        ("tracker, driver", {}, "/camera/camera"),
        ("example", {"camera_name": "wrist"}, "/camera/wrist"),
        ("example", {"camera_namespace": "left"}, "/left/camera"),
    ],
)
def test_beside_a_realsense_driver_in_either_order(launch, tmp_path, order, line, prefix):
    install(tmp_path, "realsense2_camera", {})
    (tmp_path / "share/realsense2_camera/launch").mkdir()
    driver = tmp_path / "share/realsense2_camera/launch/rs_launch.py"
    driver.write_text(DRIVER.format(out=str(tmp_path / "driver")))
    tracker = ROOT / "launch/tracker.launch.py"
    if order == "example":
        tracker, order = ROOT / "examples/realsense.launch.py", "tracker"
    with Bench() as bench:
        robot = ROBOT.format(driver=str(driver), tracker=str(tracker), namespace=bench.namespace, order=order)
        (tmp_path / "robot.launch.py").write_text(robot)
        with launch(tmp_path / "robot.launch.py", rviz="true", **line):
            bench.wait(lambda: bench.statuses, COMPILING)
    assert (tmp_path / "driver").read_text() == prefix
    assert bench.statuses[0].hardware_id == f"{prefix}/{ALIGNED}"
    assert f"-f {Path(prefix).name}_color_optical_frame " in (tmp_path / "rviz").read_text()


@needs_launch
@pytest.mark.parametrize("name", ["tracker.launch.py", "replay.launch.py", "demo.launch.py"])
def test_the_tracker_s_exit_ends_only_the_demo_and_the_replay(launch, tmp_path, name):
    write_folder(tmp_path / "frames", [still_life()])
    # RViz stands for the rest of a robot here. It ends by itself, some seconds after the tracker.
    wait = f'until grep -qs "process has died.*tracker_node" {tmp_path}/log/*/launch.log; do sleep 0.2; done'
    install(tmp_path, "rviz2", {"rviz2": f'{wait}; sleep 3; touch "{tmp_path}/outlived"'})
    with launch(name, max_depth="far", rviz="true", bag=tmp_path / "frames", play_args="--loop") as process:
        process.wait(COMPILING)
    assert (tmp_path / "outlived").exists() == (name == "tracker.launch.py")


@pytest.mark.parametrize(
    ("scope", "depth"),
    [
        ({}, "depth/image"),
        ({"camera": "realsense"}, f"/camera/camera/{ALIGNED}"),
        ({"camera": "realsense", "camera_namespace": "left/d435"}, f"/left/d435/{ALIGNED}"),
        ({"camera": "realsense", "camera_namespace": "camera", "camera_name": "camera"}, f"/camera/camera/{ALIGNED}"),
        ({"camera": "realsense", "camera_namespace": "/left/d435", "camera_name": "d435"}, f"/left/d435/{ALIGNED}"),
        ({"camera": "realsense", "topowarp_camera_namespace": "left", "camera_name": "d435"}, f"/left/{ALIGNED}"),
        ({"camera": "realsense", "camera_name": "wrist"}, f"/camera/wrist/{ALIGNED}"),
        ({"camera": "azure_kinect"}, "/depth_to_rgb/image_raw"),
        ({"camera": "orbbec"}, "/camera/depth/image_raw"),
        ({"camera": "openni2"}, "/camera/depth/image_raw"),
        ({"camera": "true", "topowarp_camera": "zed"}, "/zed/zed_node/depth/depth_registered"),
        ({"camera": "oak", "depth_topic": "/other", "topowarp_depth_topic": ""}, "/oak/stereo/image_raw"),
        ({"camera": "oak_v3"}, "/oak/stereo/image_raw"),
        ({"camera": "gazebo"}, "/rgbd_camera/depth_image"),
        ({"camera": "gazebo", "depth_topic": "/mine"}, "/mine"),
    ],
)
def test_depth_topic_of_each_driver(scope, depth):
    assert dict(remappings(resolved(scope)))["depth/image"] == depth


@pytest.mark.parametrize(
    ("scope", "frame"),
    [
        ({}, "camera_color_optical_frame"),
        ({"camera_name": "wrist"}, "wrist_color_optical_frame"),
        ({"topowarp_camera_namespace": "/arm/wrist/", "camera_name": "head"}, "wrist_color_optical_frame"),
        ({"camera_name": "wrist", "frame_id": "mine"}, "mine"),
    ],
)
def test_rviz_starts_in_the_frame_of_the_realsense_s_name(scope, frame):
    assert fixed_frame(resolved({"camera": "realsense", **scope})) == frame


def test_an_unknown_driver_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"'d435', but must be one of .*realsense"):
        resolved({"camera": "d435"})


def test_parameters_on_the_launch_line_are_the_node_s():
    line = {"max_depth": "1", "preset": "paper", "mask_file": "m.png", "model_file": "m.ply", "frame_id": "optical"}
    line |= {"labels_file": "l.png", "object_names": "[cup, rope]", "reset_after_lost": "5"}
    converted = {"max_depth": 1.0, "object_names": "cup, rope", "reset_after_lost": 5.0}
    assert parameters(resolved(line)) == line | converted and not parameters(resolved({}))
    assert line.keys() <= declared(Config).keys() | declared(StreamConfig).keys()


def test_a_segmenter_s_topics_can_be_named():
    topics = dict(remappings(resolved({"labels_topic": "/seg/ids", "topowarp_robot_mask_topic": "/self"})))
    assert (topics["labels"], topics["robot_mask"], topics["mask"]) == ("/seg/ids", "/self", "mask")


def test_rviz_shows_topics_and_fields_that_exist():
    displays = yaml.safe_load((ROOT / "config" / "topowarp.rviz").read_text())["Visualization Manager"]["Displays"]
    shown = {display["Topic"]["Value"].removeprefix("topowarp/") for display in displays if "Topic" in display}
    assert any(display["Class"].endswith("/TF") and display["Enabled"] for display in displays)
    assert {"model", "markers", "nodes"} <= shown <= {*TOPICS, "debug_image"}
    fields = {"topowarp/model": POINT.names, "topowarp/nodes": NODE.names}
    channels = {shown["Channel Name"]: shown["Topic"]["Value"] for shown in displays if "Channel Name" in shown}
    assert {"blend_weight", "strain"} <= channels.keys()
    assert all(channel in fields[topic] for channel, topic in channels.items())


def test_rviz_starts_with_the_debug_image_s_panel_closed():
    """Qt stores each panel's name in UTF-16, and then a byte whose lowest bit says that it is visible."""
    config = yaml.safe_load((ROOT / "config" / "topowarp.rviz").read_text())
    state = bytes.fromhex(config["Window Geometry"]["QMainWindow State"])
    (image,) = (shown for shown in config["Visualization Manager"]["Displays"] if shown["Class"].endswith("/Image"))
    visible = [state.partition(name.encode("utf-16-be"))[2][0] & 1 for name in ("Displays", image["Name"])]
    assert visible == [1, 0] and not image["Enabled"]
