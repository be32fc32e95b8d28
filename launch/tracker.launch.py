"""The tracker on a running camera: `ros2 launch topowarp_ros tracker.launch.py camera:=realsense`."""

from pathlib import Path
from typing import NamedTuple

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription


class Driver(NamedTuple):
    prefix: str
    color: str
    depth: str  # aligned to colour
    info: str
    frame: str  # of the depth image, for RViz
    parameters: tuple = ()


OPTICAL_FRAME = "camera_optical_frame"
RECTIFIED = (("rectified", True),)
# fmt: off
DRIVERS = {
    "none": Driver("", "color/image", "depth/image", "camera_info", OPTICAL_FRAME),
    "realsense": Driver("/camera/camera", "color/image_raw", "aligned_depth_to_color/image_raw", "color/camera_info",
                        "camera_color_optical_frame"),
    "azure_kinect": Driver("/", "rgb/image_raw", "depth_to_rgb/image_raw", "rgb/camera_info", "rgb_camera_link"),
    "orbbec": Driver("/camera", "color/image_raw", "depth/image_raw", "color/camera_info",
                     "camera_color_optical_frame"),
    "openni2": Driver("/camera", "rgb/image_raw", "depth/image_raw", "rgb/camera_info", "camera_rgb_optical_frame"),
    # Its images are rectified, yet its calibration keeps the raw distortion.
    "kinect2": Driver("/kinect2/qhd", "image_color_rect", "image_depth_rect", "camera_info",
                      "kinect2_rgb_optical_frame", RECTIFIED),
    "zed": Driver("/zed/zed_node", "rgb/color/rect/image", "depth/depth_registered", "rgb/color/rect/camera_info",
                  "zed_left_camera_frame_optical", RECTIFIED),
    "oak": Driver("/oak", "rgb/image_raw", "stereo/image_raw", "rgb/camera_info", "oak_rgb_camera_optical_frame"),
    # It stamps images with a frame whose x is forward, under which our points would lie in the wrong place.
    "gazebo": Driver("/rgbd_camera", "image", "depth_image", "camera_info", OPTICAL_FRAME,
                     (("frame_id", OPTICAL_FRAME),)),
}
# fmt: on
INPUTS = {"color": "color/image", "depth": "depth/image", "info": "camera_info"}
ARGUMENTS = {
    "camera_namespace": ("", "Where the driver's topics are, if not in its usual place."),
    **{f"{name}_topic": ("", f"The topic for {target}, in place of the driver's.") for name, target in INPUTS.items()},
    "mask_topic": ("mask", "A segmenter's output, which chooses the model."),
    "namespace": ("", "Namespace of the tracker and RViz; one for each camera."),
    "params_file": ("", "A parameter file, like config/topowarp.yaml."),
    "frame_id": ("", "The frame of the output, in place of the depth image's."),
    "rviz": ("false", "Also start RViz."),
    "fixed_frame": ("", "RViz's fixed frame, if not the output's usual one."),
    "use_sim_time": ("false", "Follow /clock."),
}


def generate_launch_description():
    camera = DeclareLaunchArgument("camera", default_value="none", choices=list(DRIVERS), description="The driver.")
    others = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([camera, *others, OpaqueFunction(function=nodes)])


def nodes(context):
    given = context.launch_configurations
    driver = DRIVERS[given["camera"]]
    config = Path(get_package_share_directory("topowarp_ros"), "config")
    params_file = Path(given["params_file"] or config / "topowarp.yaml").expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and track with the wrong values
        raise RuntimeError(f"params_file {params_file} does not exist")
    clock = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}
    frame = {"frame_id": ParameterValue(given["frame_id"], value_type=str)} if given["frame_id"] else {}
    tracker = Node(
        package="topowarp_ros",
        executable="tracker_node",
        namespace=given["namespace"] or None,
        parameters=[{**dict(driver.parameters), **clock}, params_file, *([frame] if frame else [])],
        remappings=remappings(driver, given),
        output="screen",
        on_exit=Shutdown(),
    )
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"] or None,
        arguments=[
            *("-d", str(config / "topowarp.rviz")),
            *("-f", given["fixed_frame"] or given["frame_id"] or driver.frame),
        ],
        parameters=[clock],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return [tracker, rviz]


def remappings(driver, given):
    prefix = given["camera_namespace"] or driver.prefix
    prefix = f"/{prefix.strip('/')}/".replace("//", "/") if prefix else ""
    topics = [(target, given[f"{name}_topic"] or prefix + getattr(driver, name)) for name, target in INPUTS.items()]
    return [*topics, ("mask", given["mask_topic"])]
