"""A ball before a slanted wall, ray-cast for a depth and a colour camera, and the messages that describe the two."""

import struct
from dataclasses import replace

import cv2
import numpy as np
from rosbags.typesys import get_types_from_msg
from scipy.spatial.transform import Rotation

from made_recordings import ROS1, ROS2, header, image, info
from topowarp_ros import Intrinsics

COLOR_CAMERA, DEPTH_CAMERA = Intrinsics(160, 120, 150, 151, 80.5, 58.5), Intrinsics(160, 120, 96, 96, 82, 61)
BALL, RADIUS, WALL = np.array([0.03, -0.02, 0.5]), 0.09, np.array([0.2, 0.1, 1.0]) / 0.9
for store in (ROS1, ROS2):
    if "tf2_msgs/msg/TFMessage" not in store.types:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
ROS2.register(
    get_types_from_msg("float64[9] rotation\nfloat64[3] translation", "realsense2_camera_msgs/msg/Extrinsics")
)


def pose(turn, shift):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_rotvec(turn).as_matrix(), shift
    return matrix


TO_COLOR = pose((0.02, -0.04, 0.03), (0.03, -0.004, 0.005))


def seen_by(camera, to_color=None):
    """Metres. A lens is undone by plain iteration on OpenCV's forward model."""
    to_color = np.eye(4) if to_color is None else to_color
    pixels = np.indices((camera.height, camera.width), float)[::-1].reshape(2, -1).T
    rays = np.column_stack([(pixels - (camera.cx, camera.cy)) / (camera.fx, camera.fy), np.ones(len(pixels))])
    project = cv2.fisheye.projectPoints if camera.fisheye else cv2.projectPoints
    for _ in range(10 * camera.distorts):
        landed = project(rays[:, None], np.zeros(3), np.zeros(3), camera.matrix, np.array(camera.distortion))[0]
        rays[:, :2] -= (landed[:, 0] - pixels) / (camera.fx, camera.fy)
    rays, origin = rays @ to_color[:3, :3].T, to_color[:3, 3]
    a, b, c = (rays**2).sum(1), rays @ (BALL - origin), ((BALL - origin) ** 2).sum() - RADIUS**2
    ball = (b - np.sqrt(np.maximum(b * b - a * c, 0))) / a
    depth = np.where(b * b > a * c, ball, (1 - WALL @ origin) / (rays @ WALL))
    return depth.reshape(camera.height, camera.width).astype(np.float32)


def color_of(camera=COLOR_CAMERA):
    return np.where((seen_by(camera) < 0.6)[..., None], (200, 40, 40), (90, 90, 120)).astype(np.uint8)


def unaligned(camera=DEPTH_CAMERA, units=1000):
    return np.rint(seen_by(camera, TO_COLOR) * units).astype(np.uint16)


def assert_aligned(depth, camera=COLOR_CAMERA, covered=0.96):
    """Every reading is what the colour camera sees within a pixel, or two on the ball's rim."""
    wider = replace(camera, width=camera.width + 4, height=camera.height + 4, cx=camera.cx + 2, cy=camera.cy + 2)
    truth, read = seen_by(wider), depth > 0  # so that the pixels at the edge have neighbours too
    for side, share in ((3, 0.995), (5, 1)):
        low, high = (change(truth, np.ones((side, side)))[2:-2, 2:-2] for change in (cv2.erode, cv2.dilate))
        assert ((low - 0.001 <= depth) & (depth <= high + 0.001))[read].mean() >= share
    assert read.mean() > covered and np.median(np.abs(depth - truth[2:-2, 2:-2])[read]) < 0.001


def info_of(camera, **more):
    return info(camera.width, camera.height, (camera.fx, camera.fy, camera.cx, camera.cy), camera.distortion, **more)


def transform(matrix, store=ROS2):
    shift, turn, kind = (store.types[f"geometry_msgs/msg/{name}"] for name in ("Vector3", "Quaternion", "Transform"))
    return kind(shift(*matrix[:3, 3]), turn(*Rotation.from_matrix(matrix[:3, :3]).as_quat()))


def driver_links():
    """(parent, child, pose) as a driver has them: both optical frames hang from a body frame."""
    to_body = pose((-1.209, 1.209, -1.209), (0.1, 0, 0.2))
    middle = pose((0, 0.3, 0), (0, 0.05, 0))
    to_middle = np.linalg.inv(middle) @ to_body @ np.linalg.inv(TO_COLOR)
    return [("link", "depth", to_body), ("link", "middle", middle), ("middle", "color", to_middle)]


def tf_message(links, store=ROS2):
    stamped = store.types["geometry_msgs/msg/TransformStamped"]
    transforms = [stamped(header(0, parent, store), child, transform(step, store)) for parent, child, step in links]
    return store.types["tf2_msgs/msg/TFMessage"](transforms)


def extrinsics():
    kind = ROS2.types["realsense2_camera_msgs/msg/Extrinsics"]
    return kind(TO_COLOR[:3, :3].T.flatten(), TO_COLOR[:3, 3].copy())


def driver_messages(camera=DEPTH_CAMERA, store=ROS2):
    """Two frames of a driver with alignment off. The pose is left to the caller."""
    messages = []
    for stamp in (100, 100.1):
        of_color, of_depth = ({"stamp": stamp, "store": store, "frame_id": frame} for frame in ("color", "depth"))
        messages += [
            ("/cam/color/camera_info", info_of(COLOR_CAMERA, **of_color)),
            ("/cam/depth/camera_info", info_of(camera, **of_depth)),
            ("/cam/color/image_raw", image(color_of(), "rgb8", **of_color)),
            ("/cam/depth/image_rect_raw", image(unaligned(camera), "16UC1", **of_depth)),
        ]
    return messages


def viewer_messages(color_camera=COLOR_CAMERA, units=1000, trailer=False, lag=0.0):
    """As librealsense writes a ROS 1 bag. With `trailer`, the unit ends the image, and no option has it."""
    depth, color, reference = "/device_0/sensor_0/Depth_0", "/device_0/sensor_1/Color_0", pose((0, 0.1, 0), (0.1, 0, 0))
    messages = [
        (f"{depth}/info/camera_info", info_of(DEPTH_CAMERA, model="Brown Conrady", store=ROS1, frame_id="")),
        (f"{color}/info/camera_info", info_of(color_camera, model="Inverse Brown Conrady", store=ROS1, frame_id="")),
        (f"{depth}/tf/0", transform(reference, ROS1)),
        (f"{color}/tf/0", transform(TO_COLOR @ reference, ROS1)),
    ]
    if not trailer:
        messages.append(("/device_0/sensor_0/option/Depth Units/value", ROS1.types["std_msgs/msg/Float32"](1 / units)))
    for stamp in (100, 100.2):
        for topic, message, unit in (
            (depth, image(unaligned(units=units), "mono16", store=ROS1, stamp=stamp, frame_id="0"), 1 / units),
            (color, image(color_of(color_camera), "rgb8", store=ROS1, stamp=stamp + lag, frame_id="0"), 0),
        ):
            messages.append((f"{topic}/image/data", (message, struct.pack("<f", unit)) if trailer else message))
        note = ROS1.types["diagnostic_msgs/msg/KeyValue"]("timestamp_domain", "Hardware Clock")
        messages += [(f"{color}/image/metadata", note)] * 18  # the bag's own clock goes on by 10 ms a message
    return messages
