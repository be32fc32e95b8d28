"""The node's topics, services and parameters, from another process."""

import struct
from pathlib import Path

import cv2
import numpy as np
import pytest

from ros_rig import BOX, WALL, Rig, positions, still_life

# isort: split
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from visualization_msgs.msg import Marker

from topowarp_ros import Config, RgbdFrame
from topowarp_ros.ros.convert import image_message, make, read_model
from topowarp_ros.settings.parameters import declared
from topowarp_ros.settings.stream_config import StreamConfig


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Rig({"max_depth": 2, "save_folder": str(tmp_path_factory.mktemp("saved") / "new")}) as rig:
        yield rig.ready()


def assert_is_still_life(cloud):
    points, table, frame = positions(cloud), read_model(cloud), still_life()
    assert len(points) > 500
    assert np.median(np.minimum(abs(points[:, 2] - WALL), abs(points[:, 2] - BOX))) < 0.001
    column, row = np.rint((points / points[:, 2:]) @ frame.intrinsics.matrix.T)[:, :2].astype(int).T
    packed = np.ascontiguousarray(table["rgb"]).view(np.uint32)
    colors = np.column_stack([packed >> 16, packed >> 8 & 255, packed & 255]).astype(int)
    assert np.median(abs(colors - frame.color[row.clip(0, 119), column.clip(0, 159)])) < 8


def test_model_has_the_scene_and_the_depth_header(rig):
    with rig.camera() as camera:
        rig.new_model(camera)
        cloud = rig.model(camera, frame_id="left_optical")
    assert_is_still_life(cloud)
    assert cloud.header.frame_id == "left_optical"
    assert {"x", "y", "z", "rgb", "blend_weight", "piece", "visible"} <= {field.name for field in cloud.fields}
    assert read_model(cloud)["visible"].mean() > 0.8
    rig.wait(lambda: rig.heard["piece_poses"] and rig.heard["piece_poses"][-1].header == cloud.header)
    poses = rig.heard["piece_poses"][-1]
    assert set(poses.joint_names) == {f"piece_{piece}" for piece in read_model(cloud)["piece"]}
    assert all(abs(pose.translation.z) < 0.002 and abs(pose.rotation.w) > 0.999 for pose in poses.transforms)


def test_reset_takes_the_next_frame_and_wipes_the_markers(rig):
    with rig.camera() as camera:
        rig.new_model(camera)
        rig.heard["markers"].clear()
        cloud = rig.new_model(camera, still_life(farther=0.5))
    assert np.median(positions(cloud)[:, 2]) == pytest.approx(WALL + 0.5, abs=0.002)
    rig.wait(lambda: rig.heard["markers"])
    assert rig.heard["markers"][-1].markers[0].action == Marker.DELETEALL


def test_other_encodings_and_padded_rows(rig):
    def bgra_and_float(messages):
        frame, header = still_life(), messages["depth/image"].header
        padded = cv2.cvtColor(np.pad(frame.color, ((0, 0), (0, 3), (0, 0))), cv2.COLOR_RGB2BGRA)
        messages["color/image"] = image_message(header, padded, "bgra8")
        messages["color/image"].width -= 3
        messages["depth/image"] = image_message(header, frame.depth, "32FC1")

    with rig.camera() as camera:
        assert_is_still_life(rig.new_model(camera, change=bgra_and_float))


def rvl_of_flat_runs(depth):
    """RVL, for an image without holes: one run of zigzag deltas."""
    deltas = np.diff(depth.ravel().astype(int), prepend=0)
    nibbles = []
    for value in [0, depth.size, *((deltas << 1) ^ (deltas >> 63)).tolist()]:
        while value > 7:
            nibbles.append(value & 7 | 8)
            value >>= 3
        nibbles.append(value)
    digits = "".join(f"{nibble:x}" for nibble in nibbles) + "0" * (-len(nibbles) % 8)
    words = [int(digits[start : start + 8], 16) for start in range(0, len(digits), 8)]
    return struct.pack(f"<II{len(words)}I", depth.shape[1], depth.shape[0], *words)


def test_compressed_topics_are_found_and_every_depth_codec_agrees(rig):
    frame = still_life()
    millimetres = np.rint(frame.depth * 1000).astype(np.uint16)
    jpeg = cv2.imencode(".jpg", frame.color[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 98])[1].tobytes()
    png = bytes(12) + cv2.imencode(".png", millimetres)[1].tobytes()

    def compress(depth_format, depth):
        def change(messages):
            for topic, form, data in (("color", "rgb8; jpeg compressed bgr8", jpeg), ("depth", depth_format, depth)):
                fields = {"header": messages["camera_info"].header, "data": np.frombuffer(data, np.uint8)}
                messages[f"{topic}/image"] = make("sensor_msgs/msg/CompressedImage", format=form, **fields)

        return change

    codecs = {"": png, " png": png, " rvl": bytes(12) + rvl_of_flat_runs(millimetres)}
    color, depth = (CompressedImage, "color/image/compressed"), (CompressedImage, "depth/image/compressedDepth")
    with rig.camera(color=color, depth=depth) as camera:
        clouds = [rig.new_model(camera, change=compress(f"16UC1; compressedDepth{c}", d)) for c, d in codecs.items()]

        def send_jpeg_depth():
            messages = rig.next_messages()
            compress("16UC1; jpeg compressed", jpeg)(messages)
            camera.send(messages)

        rig.says("8 bits", "compressedDepth", while_doing=send_jpeg_depth)
    assert_is_still_life(clouds[0])
    assert all(np.array_equal(positions(cloud), positions(clouds[0])) for cloud in clouds[1:])


def test_publishers_may_change_their_reliability(rig):
    for qos in (qos_profile_sensor_data, 10):
        with rig.camera(qos) as camera:
            assert_is_still_life(rig.new_model(camera))
            offered = camera.publishers["depth/image"].qos_profile.reliability

            def subscribed_as_offered(offered=offered):
                subscribers = rig.node.get_subscriptions_info_by_topic(f"{rig.namespace}/depth/image")
                return [subscriber.qos_profile.reliability for subscriber in subscribers] == [offered]

            rig.wait(subscribed_as_offered)


def test_two_kinds_of_publisher_at_once_do_not_double_the_frames(rig):
    with rig.camera(qos_profile_sensor_data), rig.camera() as camera:
        rig.wait(lambda: camera.publishers["depth/image"].get_subscription_count() == 2)
        rig.new_model(camera)
        before, first = rig.counts(), rig.stamp
        for _ in range(5):
            rig.track(camera)
        after = rig.counts()
    assert 5 <= after["received_depth"] - before["received_depth"] <= (rig.stamp - first) / 0.125
    assert after["models"] == before["models"]


@pytest.mark.parametrize(
    ("durability", "focal"), [(DurabilityPolicy.VOLATILE, 500), (DurabilityPolicy.TRANSIENT_LOCAL, 900)]
)
def test_camera_info_sent_once(rig, durability, focal):
    """Each case has a focal length of its own, so that only its one message can explain the cloud's width."""
    info = rig.next_messages()["camera_info"]
    info.k[[0, 4]] = focal
    publisher = rig.node.create_publisher(CameraInfo, "camera_info", QoSProfile(depth=1, durability=durability))
    if durability == DurabilityPolicy.VOLATILE:
        rig.wait(lambda: publisher.get_subscription_count() == 1)
    publisher.publish(info)
    widths = [0.0]
    with rig.camera() as camera:
        rig.node.destroy_publisher(camera.publishers.pop("camera_info"))

        def measure():
            cloud = rig.new_model(camera, change=lambda messages: messages.pop("camera_info"))
            widths.append(np.ptp(positions(cloud)[:, 0]))

        rig.repeat_until(measure, lambda: widths[-1] == pytest.approx(160 * WALL / focal, rel=0.1))
    rig.node.destroy_publisher(publisher)


def test_debug_image_is_drawn_for_a_subscriber(rig):
    images = rig.listen(Image, "topowarp/debug_image")
    with rig.camera() as camera:
        rig.repeat_until(lambda: rig.track(camera), lambda: images)
    rig.node.destroy_subscription(next(s for s in rig.node.subscriptions if s.topic_name.endswith("debug_image")))
    image = images[0]
    assert (image.encoding, image.width * 3, image.header.frame_id) == ("rgb8", image.height * 4, "optical")
    assert np.std(image.data) > 10


def test_parameters_change_at_run_time(rig):
    with rig.camera() as camera:
        assert rig.set("max_depth", 0.75).successful and rig.set("frame_id", "optical_override").successful
        cloud = rig.new_model(camera, frame_id="camera_link")
        assert rig.set("max_depth", 2).successful and rig.set("frame_id", "").successful
    assert cloud.header.frame_id == "optical_override"
    assert np.allclose(positions(cloud)[:, 2], BOX, atol=0.002)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("max_depth", 500.0, ["max_depth", "0.05", "100"]),
        ("max_depth", 500, ["max_depth", "0.05", "100"]),
        ("max_depth", float("nan"), ["max_depth", "0.05", "100"]),
        ("max_depth", "far", ["max_depth", "a number"]),
        ("min_depth", 3.0, ["below max_depth"]),
        ("crop_min", [1.0, 2.0], ["3 numbers"]),
        ("model_file", "other.ply", ["read-only"]),
        ("save_folder", "elsewhere", ["read-only"]),
    ],
)
def test_bad_changes_are_refused_with_the_reason(rig, name, value, words):
    before = rig.call(GetParameters, "get_parameters", names=[name]).values
    result = rig.set(name, value)
    assert not result.successful
    assert all(word in result.reason for word in words), result.reason
    assert rig.call(GetParameters, "get_parameters", names=[name]).values == before


def test_every_parameter_is_described(rig):
    specs = declared(Config) | declared(StreamConfig)
    descriptors = rig.call(DescribeParameters, "describe_parameters", names=list(specs)).descriptors
    for spec, descriptor in zip(specs.values(), descriptors, strict=True):
        assert descriptor.description.startswith(spec.help)
        assert descriptor.read_only == (spec.effect == "start only")


def test_a_saved_model_is_tracked_by_a_second_node_in_its_own_namespace(rig):
    with rig.camera() as camera:
        assert rig.set("max_depth", 0.75).successful
        box = positions(rig.new_model(camera))
        assert rig.set("max_depth", 2.0).successful
        saved, again = rig.trigger("save_model"), rig.trigger("save_model")
        assert saved.success and Path(saved.message).is_file() and again.message != saved.message
        with Rig({"model_file": saved.message}) as second, second.ready().camera() as second_camera:
            frame = still_life()
            nearer = RgbdFrame(frame.color, frame.depth - 0.005, frame.intrinsics)
            for _ in range(3):
                moved, stayed = second.model(second_camera, nearer), rig.model(camera)
    assert len(positions(moved)) == len(box)
    assert np.median(positions(moved)[:, 2]) == pytest.approx(BOX - 0.005, abs=0.001)
    assert np.median(positions(stayed)[:, 2]) == pytest.approx(BOX, abs=0.001)
