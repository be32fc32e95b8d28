"""The tracker on a running camera: `ros2 launch topowarp_ros tracker.launch.py camera:=realsense`."""

from launch import LaunchDescription

from topowarp_ros.ros.launching.actions import tracking


def generate_launch_description():
    return LaunchDescription([tracking()])
