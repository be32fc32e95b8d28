"""The tracker on a recording: `ros2 launch topowarp_ros replay.launch.py bag:=my_bag`."""

import shlex
from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from topowarp_ros.ros.launching.actions import tracking
from topowarp_ros.ros.launching.drivers import OPTICAL_FRAME


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A bag or an image folder."),
            DeclareLaunchArgument("play_args", default_value="", description="For `topowarp play`: '--loop --rate 5'."),
            # A recording's own frame is not known yet, and RViz needs one.
            tracking(player, rviz="true", frame_id=OPTICAL_FRAME),
        ]
    )


def player(context, namespace):
    given = context.launch_configurations
    words = ["play", str(Path(given["bag"]).expanduser()), *shlex.split(given["play_args"])]
    return Node(package="topowarp_ros", executable="topowarp", namespace=namespace, arguments=words, output="screen")
