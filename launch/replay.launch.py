"""The tracker on a recording: `ros2 launch topowarp_ros replay.launch.py bag:=my_bag`.

The arguments of tracker.launch.py apply too.
"""

import shlex
from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from launch import LaunchDescription


def generate_launch_description():
    tracker = PythonLaunchDescriptionSource(str(Path(__file__).with_name("tracker.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A bag or an image folder."),
            DeclareLaunchArgument("play_args", default_value="", description="For `topowarp play`: '--loop --rate 5'."),
            DeclareLaunchArgument("rviz", default_value="true", description="Also start RViz."),
            # A recording's own frame is not known yet, and RViz needs one.
            DeclareLaunchArgument("frame_id", default_value="camera_optical_frame", description="Of the output."),
            IncludeLaunchDescription(tracker, launch_arguments=[("camera", "none")]),
            OpaqueFunction(function=player),
        ]
    )


def player(context):
    given = context.launch_configurations
    arguments = ["play", str(Path(given["bag"]).expanduser()), *shlex.split(given["play_args"])]
    namespace = given["namespace"] or None
    return [
        Node(package="topowarp_ros", executable="topowarp", namespace=namespace, arguments=arguments, output="screen")
    ]
