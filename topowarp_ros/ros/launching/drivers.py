"""Where each camera driver publishes."""

from typing import NamedTuple

OPTICAL_FRAME = "camera_optical_frame"


class Driver(NamedTuple):
    prefix: str
    color: str
    depth: str  # aligned to colour
    info: str
    frame: str  # of the depth image, for RViz; {name} is the last part of the prefix
    defaults: tuple[str, ...] = ()  # of the node's parameters


_RECTIFIED = ("rectified:=true",)
_OAK_FRAME = "oak_rgb_camera_optical_frame"
# fmt: off
DRIVERS = {
    "none": Driver("", "color/image", "depth/image", "camera_info", OPTICAL_FRAME),
    "realsense": Driver("/camera/camera", "color/image_raw", "aligned_depth_to_color/image_raw", "color/camera_info",
                        "{name}_color_optical_frame"),
    "azure_kinect": Driver("/", "rgb/image_raw", "depth_to_rgb/image_raw", "rgb/camera_info", "rgb_camera_link"),
    "orbbec": Driver("/camera", "color/image_raw", "depth/image_raw", "color/camera_info",
                     "camera_color_optical_frame"),
    "openni2": Driver("/camera", "rgb/image_raw", "depth/image_raw", "rgb/camera_info", "camera_rgb_optical_frame"),
    # Its images are rectified, yet its calibration keeps the raw distortion.
    "kinect2": Driver("/kinect2/qhd", "image_color_rect", "image_depth_rect", "camera_info",
                      "kinect2_rgb_optical_frame", _RECTIFIED),
    "zed": Driver("/zed/zed_node", "rgb/color/rect/image", "depth/depth_registered", "rgb/color/rect/camera_info",
                  "zed_left_camera_frame_optical", _RECTIFIED),
    # Its depth is aligned to the rectified colour image, which its launch file adds.
    "oak": Driver("/oak", "rgb/image_rect", "stereo/image_raw", "rgb/camera_info", _OAK_FRAME, _RECTIFIED),
    # Version 3 undistorts on the device, and has no image_rect.
    "oak_v3": Driver("/oak", "rgb/image_raw", "stereo/image_raw", "rgb/camera_info", _OAK_FRAME, _RECTIFIED),
    # It stamps images with a frame whose x is forward, under which our points would lie in the wrong place.
    "gazebo": Driver("/rgbd_camera", "image", "depth_image", "camera_info", OPTICAL_FRAME,
                     (f"frame_id:={OPTICAL_FRAME}",)),
}
# fmt: on
