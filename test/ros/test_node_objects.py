"""Objects in the node: labels, clicks and robot masks going in, and each object's topics coming out."""

from dataclasses import replace
from functools import cache
from importlib.util import find_spec

import cv2
import numpy as np
import pytest

from evaluation.generated.catalogue import make_scene
from ros_rig import Rig
from tracked_scenes import TABLE, WIDTH, mask_of

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, PointStamped, PoseStamped, TransformStamped
from rcl_interfaces.srv import GetParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CompressedImage, Image
from std_msgs.msg import Header
from visualization_msgs.msg import Marker

from topowarp_ros import Intrinsics, RgbdFrame
from topowarp_ros.io.recordings.pairing import stamp_of
from topowarp_ros.io.results.messages import NODE
from topowarp_ros.ros.clicks import pixel_of
from topowarp_ros.ros.convert import RosMessages, image_message, make, message_class, read_model
from topowarp_ros.ros.hint_inputs import HintInputs
from topowarp_ros.ros.log import Log
from topowarp_ros.ros.robot_masks import still_robot
from topowarp_ros.ros.session import Session
from topowarp_ros.ros.settings import Settings
from topowarp_ros.scenes.footage import Footage

CUP, LID = 2, 3  # bodies of the scene
SHAPE = (WIDTH * 3 // 4, WIDTH)
FOOTAGE = Footage(make_scene("still"), WIDTH)
needs_tf = pytest.mark.skipif(find_spec("tf2_msgs") is None, reason="tf2_msgs has no wheel")


@cache
def table():
    return FOOTAGE[0]


def labels_of(*bodies):
    return sum(label * mask_of(FOOTAGE, body) for label, body in enumerate(bodies, 1)).astype(np.uint16)


def point_on(body):
    """The point that the body's innermost pixel shows."""
    inside = cv2.distanceTransform(np.pad(mask_of(FOOTAGE, body), 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    row, column = np.unravel_index(inside.argmax(), SHAPE)
    return np.linalg.inv(FOOTAGE.intrinsics.matrix) @ (column, row, 1) * FOOTAGE.hits(0).depth[row, column]


def click_at(point, frame_id="optical"):
    x, y, z = map(float, point)
    return PointStamped(header=Header(frame_id=frame_id), point=Point(x=x, y=y, z=z))


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def by_name(state):
    return {obj["name"]: obj for obj in state["objects"]}


class Table:
    """A node that tracks a table with things on it."""

    def __init__(self, rig, camera):
        self.rig, self.camera = rig, camera

    def step(self):
        return self.rig.track(self.camera, table())

    def until(self, condition):
        """The first new state that meets the condition."""
        self.step()
        self.rig.repeat_until(self.step, lambda: condition(self.rig.states[-1]))
        return self.rig.states[-1]

    def answer(self, messages):
        return self.rig.answer(messages, self.camera, table())

    def send(self, kind, topic, message, condition):
        with self.rig.publisher(kind, topic) as publisher:
            publisher.publish(message)
            return self.until(condition)

    def label(self, *bodies):
        message = image_message(Header(), labels_of(*bodies), "16UC1")
        return self.send(Image, "labels", message, lambda state: len(state["objects"]) > len(bodies))

    def click(self, message):
        """The object that the click has named."""
        before = by_name(self.step()).keys()
        state = self.send(PointStamped, "/clicked_point", message, lambda state: by_name(state).keys() - before)
        (name,) = by_name(state).keys() - before
        return by_name(state)[name]

    def refuses(self, publisher, message, words):
        """The message is refused in these words, and costs neither a frame nor the model."""
        before, start = self.step(), len(self.rig.log)
        publisher.publish(message)
        after = self.until(lambda _: words in self.rig.log[start:])
        assert (after["state"], after["model"]) == ("tracking", before["model"])
        assert by_name(after).keys() == by_name(before).keys() and "skipped" not in self.rig.log[start:]


@pytest.fixture(scope="module")
def shared():
    with Rig({"object_names": ["cup", "lid"]}) as rig, rig.ready().camera() as camera:
        yield Table(rig, camera)


@pytest.fixture
def node(shared):
    shared.rig.new_model(shared.camera, table())
    return shared


def test_late_labels_add_named_objects_whose_ids_agree_on_every_topic(node):
    rig, before = node.rig, node.step()
    poses = rig.listen(PoseStamped, "topowarp/objects/lid/pose")
    state = node.label(CUP, LID)
    assert state["model"] == before["model"]
    assert {name: obj["id"] for name, obj in by_name(state).items()} == {"piece_0": 0, "cup": 1, "lid": 2}

    pose = node.answer(poses)
    assert xyz(pose.pose.position) == pytest.approx(by_name(rig.states[-1])["lid"]["position"], abs=1e-4)
    assert np.linalg.norm(xyz(pose.pose.position) - point_on(LID)) < 0.06 and pose.header.frame_id == "optical"
    nodes = np.frombuffer(node.answer(rig.heard["nodes"]).data, NODE)
    assert set(nodes["piece"]) == {1, 2} and set(nodes["model"]) == {state["model"]}
    assert set(read_model(node.answer(rig.heard["model"]))["piece"]) == {0, 1, 2}
    assert list(node.answer(rig.heard["piece_poses"]).joint_names) == ["piece_0", "piece_1", "piece_2"]
    names = {marker.id: marker.text for marker in rig.heard["markers"][-1].markers if marker.ns == "names"}
    assert names == {1: "cup", 2: "lid"}


def test_the_topics_and_markers_of_objects_go_with_them(node):
    rig, topic = node.rig, f"{node.rig.namespace}/topowarp/objects/cup/pose"
    before = node.label(CUP, LID)
    rig.wait(lambda: rig.node.count_publishers(topic))
    rig.new_model(node.camera, table())
    assert rig.states[-1]["model"] == before["model"] + 1 and list(by_name(rig.states[-1])) == ["piece_0"]
    rig.wait(lambda: not rig.node.count_publishers(topic))
    rig.wait(lambda: rig.heard["markers"][-1].markers[0].action == Marker.DELETEALL)
    assert node.answer(rig.heard["nodes"]).width == 0


def test_a_thing_that_came_later_is_published_until_it_is_forgotten(shared):
    rig, topic = shared.rig, "topowarp/objects/lid/pose"
    without_lid = Footage(replace(FOOTAGE.scene, bodies=FOOTAGE.scene.bodies[:LID]), WIDTH)[0]
    rig.new_model(shared.camera, without_lid)
    model = shared.step()["model"]
    shared.label(CUP, LID)
    poses = rig.listen(PoseStamped, topic)
    assert np.linalg.norm(xyz(shared.answer(poses).pose.position) - point_on(LID)) < 0.06
    assert 2 not in read_model(shared.answer(rig.heard["model"]))["piece"]
    assert 2 in np.frombuffer(shared.answer(rig.heard["nodes"]).data, NODE)["piece"]
    assert "piece_2" in shared.answer(rig.heard["piece_poses"]).joint_names

    states = [rig.track(shared.camera, without_lid) for _ in range(round(7 / rig.period))]
    lost_at = next(state["stamp"] for state in states if by_name(state)["lid"]["status"] == "lost")
    assert stamp_of(poses[-1]) < lost_at
    assert "lid" not in by_name(states[-1]) and states[-1]["model"] == model
    rig.wait(lambda: not rig.node.count_publishers(f"{rig.namespace}/{topic}"))
    boxes = [marker for array in rig.heard["markers"] for marker in array.markers if marker.ns == "boxes"]
    assert [marker.action for marker in boxes if marker.id == 2][-1] == Marker.DELETE


@pytest.mark.skipif(find_spec("vision_msgs") is None, reason="vision_msgs has no wheel")
def test_objects_go_out_as_detections(node):
    arrays = node.rig.listen(message_class("vision_msgs/msg/Detection3DArray"), "topowarp/objects")
    node.label(CUP, LID)
    array = node.answer(arrays)
    for detection, obj in zip(array.detections, node.rig.states[-1]["objects"][1:], strict=True):
        (result,) = detection.results
        assert (detection.id, result.hypothesis.class_id) == (str(obj["id"]), obj["name"])
        assert result.hypothesis.score == pytest.approx(obj["confidence"], abs=1e-3)
        assert xyz(detection.bbox.center.position) == pytest.approx(obj["position"], abs=1e-4)
        assert xyz(detection.bbox.size) == pytest.approx(obj["size"], abs=1e-4)
        assert result.pose.pose == detection.bbox.center and detection.header == array.header


@needs_tf
def test_a_named_object_has_a_tf_frame(node):
    rig = node.rig
    heard = rig.listen(message_class("tf2_msgs/msg/TFMessage"), "/tf")
    node.label(CUP, LID)
    node.until(lambda _: heard)
    rig.wait(lambda: stamp_of(heard[-1].transforms[0]) == rig.stamp)
    frames = {frame.child_frame_id: xyz(frame.transform.translation) for frame in heard[-1].transforms}
    assert frames[f"{rig.namespace[1:]}/cup"] == pytest.approx(by_name(rig.states[-1])["cup"]["position"], abs=1e-4)


def test_bad_labels_are_refused_and_tracking_goes_on(node):
    good = labels_of(CUP, LID)
    speck = good.copy()
    speck[-40, WIDTH // 2] = 9
    cases = [
        (image_message(Header(), good[::2, ::2], "16UC1"), "label image's shape is (120, 160)"),
        (image_message(Header(), good.astype(np.float32), "32FC1"), "has the type float32"),
        (image_message(Header(), good, "plaid"), "'plaid' is not supported"),
        (image_message(Header(), labels_of(CUP), "16UC1"), "there are 2 names, but no label 2 for 'lid'"),
    ]
    with node.rig.publisher(Image, "labels") as labels:
        for message, words in cases:
            node.refuses(labels, message, words)
        assert node.rig.says("tracking, but ignored", "2 names", while_doing=node.step).level == DiagnosticStatus.WARN
        labels.publish(image_message(Header(), speck, "16UC1"))
        assert "lid" in by_name(node.until(lambda _: "the label 9 of" in node.rig.log))


def test_compressed_labels_must_be_lossless(node):
    def compressed(suffix):
        data = cv2.imencode(suffix, labels_of(CUP, LID).astype(np.uint8))[1]
        return make("sensor_msgs/msg/CompressedImage", format="mono8; compressed", data=data)

    with node.rig.publisher(CompressedImage, "labels/compressed") as labels:
        node.refuses(labels, compressed(".jpg"), "JPEG changes the values")
        labels.publish(compressed(".png"))
        node.until(lambda state: "lid" in by_name(state))


def test_a_click_names_an_object_under_an_id_that_is_new_after_a_reset(node):
    model = node.step()["model"]
    first = node.click(click_at(point_on(CUP)))
    assert np.linalg.norm(first["position"] - point_on(CUP)) < 0.06 and node.step()["model"] == model
    node.answer(node.rig.listen(PoseStamped, f"topowarp/objects/{first['name']}/pose"))
    node.rig.new_model(node.camera, table())
    second = node.click(click_at(point_on(CUP)))
    assert second["id"] > first["id"] > 2 and second["name"] != first["name"]


def test_bad_clicks_are_refused_and_tracking_goes_on(node):
    name = node.click(click_at(point_on(CUP)))["name"]
    cases = [
        (click_at(point_on(TABLE)), "shows no object, only the scenery"),
        (click_at(1.5 * point_on(LID)), "sees no surface there"),
        (click_at(-point_on(LID)), "outside the camera's view"),
        (click_at((1e300, 0, 1e-300)), "outside the camera's view"),
        (click_at((np.nan, 0, 1)), "not finite"),
        (click_at(point_on(CUP)), f"has the name '{name}' already"),
        (click_at(point_on(LID), "nowhere"), "its frame 'nowhere'"),
    ]
    with node.rig.publisher(PointStamped, "/clicked_point") as clicks:
        for message, words in cases:
            node.refuses(clicks, message, words)


@needs_tf
def test_a_click_may_be_in_any_frame_that_tf_joins_to_the_camera(node):
    rig, kind = node.rig, message_class("tf2_msgs/msg/TFMessage")
    mount = TransformStamped(header=Header(frame_id="wrist"), child_frame_id="optical")
    mount.transform.rotation.x, mount.transform.rotation.w = 1.0, 0.0  # it looks down
    arm = TransformStamped(header=Header(frame_id="base"), child_frame_id="wrist")
    arm.transform.translation.z = 1.0
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.node.create_publisher(kind, "/tf_static", latched).publish(kind(transforms=[mount]))
    joints = rig.node.create_publisher(kind, "/tf", 10)
    timer = rig.node.create_timer(0.02, lambda: joints.publish(kind(transforms=[arm])))
    clicked = node.click(click_at(point_on(LID) * (1, -1, -1) + (0, 0, 1), "base"))
    rig.node.destroy_timer(timer)
    assert np.linalg.norm(clicked["position"] - point_on(LID)) < 0.06
    rig.wait(lambda: "topowarp" not in {found.node_name for found in rig.node.get_subscriptions_info_by_topic("/tf")})


@pytest.mark.parametrize(
    ("distortion", "fisheye"), [((), False), ((0.2, -0.1, 0.01, 0), False), ((0.1, 0, 0, 0), True)]
)
def test_a_click_s_pixel_is_the_one_that_the_lens_gives(distortion, fisheye):
    camera = Intrinsics(320, 240, 260, 260, 160, 120, distortion, fisheye)
    undistort = cv2.fisheye.undistortPoints if fisheye else cv2.undistortPoints
    ray = undistort(np.array([[[290.0, 30.0]]]), camera.matrix, np.array(distortion or (0.0,) * 4)).ravel()
    frame = RgbdFrame(np.zeros((240, 320, 3), np.uint8), np.full((240, 320), 2, np.float32), camera)
    assert pixel_of(2 * np.r_[ray, 1], frame) == (290, 30)


def robot_mask(stamp, pixels=None):
    pixels = mask_of(FOOTAGE, LID).view(np.uint8) if pixels is None else pixels
    return image_message(RosMessages().header(stamp, "optical"), pixels, "mono8")


def test_the_model_s_robot_mask_makes_an_agent(node):
    rig = node.rig
    assert node.click(click_at(point_on(LID)))["role"] == "object"
    with rig.publisher(Image, "robot_mask") as masks:
        rig.new_model(node.camera, table(), change=lambda _: masks.publish(robot_mask(rig.stamp)))
    assert node.click(click_at(point_on(LID)))["role"] == "agent"


def test_robot_masks_may_be_late_rare_or_bad(node):
    rig = node.rig
    with rig.publisher(Image, "robot_mask") as masks:
        before = rig.counts()["robot_masks"]
        stamps = [node.step()["stamp"] for _ in range(3)]  # all three are answered, though no mask comes
        masks.publish(robot_mask(stamps[-2]))
        masks.wait_for_all_acked()
        rig.call(GetParameters, "get_parameters")  # the node has now turned to its messages
        node.step()
        assert rig.counts()["robot_masks"] == before + 1
        node.refuses(masks, robot_mask(rig.stamp, np.ones((6, 8), np.uint8)), "the robot mask is 8x6")
        node.refuses(masks, robot_mask(0), "give a mask the stamp of its image")


def test_a_late_robot_mask_keeps_only_the_pixels_that_the_robot_has_not_left():
    flags = np.array([[True, True, True, True, False]])
    then, now = np.float32([[0.5, 0.5, np.nan, 0, 0.9]]), np.float32([[0.502, 0.9, 0, 0.9, 0.9]])
    assert still_robot(flags, then, now).tolist() == [[True, False, True, False, False]]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["cup", "cup"], "different names"),
        (["red cup"], "no valid topic or frame name"),
        ("cup, 2nd", "'2nd' is no valid topic"),
        (["a" * 300], "no valid topic"),
        (["piece_3"], "kept for an object without a name"),
        ([1, 2], "different names"),
    ],
)
def test_bad_names_are_refused_at_run_time(shared, names, words):
    result = shared.rig.set("object_names", names)
    assert not result.successful and words in result.reason


def test_names_change_at_run_time_and_their_topics_with_them(node):
    rig = node.rig
    node.label(CUP, LID)
    assert rig.set("object_names", "mug, lid").successful
    node.answer(rig.listen(PoseStamped, "topowarp/objects/mug/pose"))
    rig.wait(lambda: not rig.node.count_publishers(f"{rig.namespace}/topowarp/objects/cup/pose"))
    assert rig.set("object_names", [""]).successful and list(by_name(node.step())) == ["piece_0", "piece_1", "piece_2"]
    assert rig.set("object_names", ["cup", "lid"]).successful


def test_a_labels_file_serves_each_model_also_one_taken_after_being_lost(tmp_path):
    cv2.imwrite(str(tmp_path / "labels.png"), labels_of(CUP, LID))
    given = {"labels_file": str(tmp_path / "labels.png"), "object_names": "cup, red lid", "reset_after_lost": 0.3}
    covered = replace(table(), color=table().color // 30, depth=np.zeros(SHAPE, np.float32))
    with Rig(given) as rig, rig.ready().camera() as camera:
        node, first = Table(rig, camera), rig.track(camera, table())
        assert (first["model"], list(by_name(first))) == (1, ["piece_0", "cup", "red lid"])
        assert "'red lid' is no valid topic or frame name" in rig.log
        rig.repeat_until(lambda: rig.track(camera, covered), lambda: rig.states[-1]["state"] == "waiting")
        assert "longer than reset_after_lost" in rig.log and not rig.trigger("save_model").success
        second = node.step()
        assert (second["model"], by_name(second).keys()) == (2, by_name(first).keys())
        assert rig.counts()["models"] == 2 and "unexpected" not in rig.log


@pytest.mark.parametrize("names", ["cup,cup", "piece_1", "7"])
def test_bad_names_at_the_start_are_left_out(names, capfd):
    arguments = ["--ros-args", "-p", f"object_names:={names}"]
    with Session("topowarp", arguments, automatically_declare_parameters_from_overrides=True) as session:
        assert Settings(session.node, Log(session.node.get_logger())).config.object_names == ()
        assert session.node.get_parameter("object_names").value == [""]
    assert "going on without object_names" in capfd.readouterr().err


def test_a_labels_file_of_the_wrong_type_is_left_out(tmp_path, capfd):
    cv2.imwrite(str(tmp_path / "labels.png"), table().color)
    arguments = ["--ros-args", "-p", f"labels_file:={tmp_path / 'labels.png'}"]
    with Session("topowarp", arguments, automatically_declare_parameters_from_overrides=True) as session:
        log = Log(session.node.get_logger())
        HintInputs(session.node, Settings(session.node, log), log)
    assert f"going on without labels_file: {tmp_path}/labels.png: the labels are colours" in capfd.readouterr().err
