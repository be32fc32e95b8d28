"""The tracker on a generated scene, in RViz: `ros2 launch topowarp_ros demo.launch.py`."""

import sys
from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description():
    tracker = PythonLaunchDescriptionSource(str(Path(__file__).with_name("tracker.launch.py")))
    rviz = DeclareLaunchArgument("rviz", default_value="true", description="Also start RViz.")
    included = IncludeLaunchDescription(tracker, launch_arguments=[("camera", "none")])
    return LaunchDescription([rviz, included, OpaqueFunction(function=camera)])


def camera(context):
    namespace = context.launch_configurations["namespace"] or None
    arguments = ["-m", "topowarp_ros.ros.demo_camera"]
    return [Node(executable=sys.executable, exec_name="demo_camera", arguments=arguments, namespace=namespace)]
