"""The tracker on a generated scene, in RViz: `ros2 launch topowarp_ros demo.launch.py`."""

import sys

from launch import LaunchDescription
from launch_ros.actions import Node

from topowarp_ros.ros.launching.actions import tracking


def generate_launch_description():
    return LaunchDescription([tracking(camera, rviz="true")])


def camera(context, namespace):
    arguments = ["-m", "topowarp_ros.ros.demo_camera"]
    return Node(executable=sys.executable, exec_name="demo_camera", arguments=arguments, namespace=namespace)
