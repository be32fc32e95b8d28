"""The node with depth that is not aligned or not in metres, and with a model that must be placed."""

from importlib.util import find_spec

import numpy as np
import pytest

from ros_rig import Rig, positions, still_life

# isort: split
from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from topowarp_ros import Cloud, RgbdFrame, Tracker
from topowarp_ros.io.model_file import save_model
from topowarp_ros.ros.convert import image_message, info_message, message_class
from two_cameras import BALL, COLOR_CAMERA, DEPTH_CAMERA, RADIUS, TO_COLOR, WALL, color_of, driver_links, unaligned

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
FRAME = RgbdFrame(color_of(), np.ones((120, 160), np.float32), COLOR_CAMERA)


def with_depth(pixels, encoding, frame_id):
    def change(messages):
        header = Header(stamp=messages["depth/image"].header.stamp, frame_id=frame_id)
        messages["depth/image"] = image_message(header, pixels, encoding)

    return change


def numbers_of(pose):
    return [*map(float, pose[:3, 3]), *map(float, Rotation.from_matrix(pose[:3, :3]).as_quat())]


def send_tf(rig):
    kind = message_class("tf2_msgs/msg/TFMessage")
    for parent, child, pose in driver_links():  # each from a publisher of its own
        stamped = TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
        shift, turn = stamped.transform.translation, stamped.transform.rotation
        shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w = numbers_of(pose)
        rig.node.create_publisher(kind, "/tf_static", LATCHED).publish(kind(transforms=[stamped]))


def send_extrinsics(rig):
    kind = message_class("realsense2_camera_msgs/msg/Extrinsics")
    message = kind(rotation=TO_COLOR[:3, :3].T.flatten(), translation=TO_COLOR[:3, 3].copy())
    rig.node.create_publisher(kind, "extrinsics/depth_to_color", LATCHED).publish(message)


def needing(package, send):
    return pytest.param(send, marks=pytest.mark.skipif(find_spec(package) is None, reason=f"{package} has no wheel"))


@pytest.mark.parametrize(
    "send_pose", [None, needing("tf2_msgs", send_tf), needing("realsense2_camera_msgs", send_extrinsics)]
)
def test_depth_is_aligned_once_its_camera_is_known(send_pose):
    parameters = {} if send_pose else {"depth_pose": ",".join(map(str, numbers_of(TO_COLOR)))}
    options = {"frame_id": "color", "change": with_depth(unaligned().astype(np.float32), "32FC1", "depth")}
    with Rig(parameters) as rig, rig.ready().camera() as camera:
        assert rig.model(camera, FRAME, **options).header.frame_id == "depth"
        rig.wait(lambda: "seems not aligned" in rig.log and "as millimetres" in rig.log)
        info = info_message(Header(frame_id="depth"), DEPTH_CAMERA)
        rig.node.create_publisher(CameraInfo, "depth/camera_info", LATCHED).publish(info)
        if send_pose:
            send_pose(rig)
        rig.repeat_until(lambda: rig.track(camera, FRAME, **options), lambda: "aligning depth" in rig.log)
        cloud = rig.model(camera, FRAME, **options)
    points = positions(cloud)
    on_ball, on_wall = np.abs(np.linalg.norm(points - BALL, axis=1) - RADIUS), np.abs(points @ WALL - 1)
    assert cloud.header.frame_id == "color" and (on_ball < 0.003).sum() > 1000
    assert np.percentile(np.minimum(on_ball, on_wall), 99) < 0.004


def test_a_model_in_millimetres_is_placed_and_small_depth_is_resampled(tmp_path):
    frame = still_life()
    expected = Tracker().update(frame).points
    save_model(tmp_path / "cad.ply", Cloud(1000 * (expected - np.float32((0, 0, 0.75)))))
    small = with_depth(np.rint(1000 * frame.depth[::2, ::2]).astype(np.uint16), "16UC1", "optical")
    with (
        Rig({"model_file": str(tmp_path / "cad.ply"), "model_pose": "0,0,0.75"}) as rig,
        rig.ready().camera() as camera,
    ):
        points = positions(rig.model(camera, frame, change=small))
        assert rig.states[-1]["state"] == "tracking" and "reading the model as millimetres" in rig.log
    assert np.median(np.linalg.norm(points - expected, axis=1)) < 0.002
