"""A RealSense and the tracker in one launch file, as a start for your robot's. The two may come in either order."""

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare


def include(package, file, arguments):
    source = PythonLaunchDescriptionSource(PathJoinSubstitution([FindPackageShare(package), "launch", file]))
    # The group keeps one file's arguments from the next.
    return GroupAction([IncludeLaunchDescription(source, launch_arguments=arguments.items())])


def generate_launch_description():
    driver = {"align_depth.enable": "true", "enable_sync": "true", "rgb_camera.color_profile": "640,480,30"}
    return LaunchDescription(
        [
            # Declared outside the groups, these two reach both the driver and the tracker.
            DeclareLaunchArgument("camera_namespace", default_value="camera"),
            DeclareLaunchArgument("camera_name", default_value="camera"),
            include("realsense2_camera", "rs_launch.py", driver),
            include("topowarp_ros", "tracker.launch.py", {"topowarp_camera": "realsense"}),
        ]
    )
