"""What robot code uses: tf frames, `~/enable`, and warnings about frames."""

from importlib.util import find_spec

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from handmade_results import result_of
from ros_rig import BOX, Rig, positions, still_life

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import SetBool

from topowarp_ros.io.recordings.pairing import stamp_of
from topowarp_ros.results import TrackedObject
from topowarp_ros.ros.convert import RosMessages, message_class
from topowarp_ros.ros.diagnostics import result_values
from topowarp_ros.ros.piece_frames import piece_transforms
from topowarp_ros.ros.settings import looks_like_a_robot_frame

CAPTURED = np.float32([[0, 0, 1], [0.2, 0, 1], [0.3, 0.1, 0.8], [0.5, 0.1, 0.6]])
QUARTER_TURN = np.array([[0, -1, 0, 0.1], [1, 0, 0, 0.2], [0, 0, 1, 0.3], [0, 0, 0, 1]])


@pytest.fixture(scope="module")
def rig():
    with Rig({"max_depth": 0.75}) as rig:
        yield rig.ready()


def frames_of(namespace="/", **fields):
    result = result_of(CAPTURED, piece=np.int32([0, 0, 3, 3]), **{"poses": {0: np.eye(4), 3: QUARTER_TURN}} | fields)
    messages = RosMessages()
    transforms = piece_transforms(messages, messages.header(2.5, "optical"), namespace, result, CAPTURED)
    return {transform.child_frame_id: transform for transform in transforms}


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def test_a_piece_s_frame_starts_at_its_centroid_and_moves_with_it():
    still, turned = frames_of().values()
    assert (stamp_of(turned), turned.header.frame_id) == (2.5, "optical")
    assert xyz(still.transform.translation) == pytest.approx([0.1, 0, 1])
    assert xyz(turned.transform.translation) == pytest.approx([0, 0.6, 1], abs=1e-6)
    turn = turned.transform.rotation
    assert Rotation.from_quat([*xyz(turn), turn.w]).as_matrix() == pytest.approx(QUARTER_TURN[:3, :3])


def test_frames_are_named_by_the_namespace_and_what_is_lost_has_none():
    assert list(frames_of()) == ["piece_0", "piece_3"]
    assert list(frames_of("/arm/wrist", lost_pieces=(0,))) == ["arm/wrist/piece_3"]
    assert not frames_of(state="lost")


def test_named_objects_and_arrivals_have_their_own_frames():
    def thing(piece, name, status="tracked"):
        none = np.zeros(0)
        return TrackedObject(piece, name, "object", status, 1, QUARTER_TURN, none, none, True, none, none, none, none)

    things = [thing(3, "cup"), thing(8, "piece_8"), thing(9, "red cup"), thing(10, "optical"), thing(11, "a", "lost")]
    poses = dict.fromkeys([0, 3, 8, 11], np.eye(4))
    frames = frames_of(objects={obj.id: obj for obj in things}, poses=poses)
    assert list(frames) == ["piece_0", "piece_3", "piece_8", "cup"]
    assert xyz(frames["cup"].transform.translation) == xyz(frames["piece_8"].transform.translation) == [0.1, 0.2, 0.3]


@pytest.mark.skipif(find_spec("tf2_msgs") is None, reason="tf2_msgs has no wheel")
def test_frames_go_out_on_tf_until_turned_off(rig):
    heard = rig.listen(message_class("tf2_msgs/msg/TFMessage"), "/tf")
    with rig.camera() as camera:
        centroid = positions(rig.new_model(camera)).mean(axis=0)
        nearer = still_life(farther=-0.005)
        for _ in range(3):
            rig.track(camera, nearer)
        rig.repeat_until(lambda: rig.track(camera, nearer), lambda: heard)
        rig.wait(lambda: stamp_of(heard[-1].transforms[0]) == rig.stamp)
        (frame,) = heard[-1].transforms
        assert (frame.header.frame_id, frame.child_frame_id) == ("optical", f"{rig.namespace[1:]}/piece_0")
        assert xyz(frame.transform.translation) == pytest.approx([*centroid[:2], BOX - 0.005], abs=0.002)
        assert rig.set("publish_tf", False).successful
        silent = rig.track(camera)["stamp"]
        assert rig.set("publish_tf", True).successful
        rig.track(camera)
        rig.wait(lambda: stamp_of(heard[-1].transforms[0]) == rig.stamp)
    assert silent not in [stamp_of(message.transforms[0]) for message in heard]


@pytest.mark.skipif(find_spec("tf2_ros") is None, reason="tf2_ros has no wheel")
def test_tf_keeps_a_still_object_in_place_while_a_wrist_camera_moves(rig):
    from geometry_msgs.msg import TransformStamped
    from rclpy.time import Time
    from tf2_ros import Buffer, TransformListener

    buffer, piece, places = Buffer(), f"{rig.namespace[1:]}/piece_0", []
    listener = TransformListener(buffer, rig.node)
    with rig.camera() as camera:
        start = still_life(320)  # wide enough for a step of 4 mm to show in the picture
        rig.new_model(camera, start)
        rig.repeat_until(lambda: rig.track(camera, start), lambda: buffer.can_transform("optical", piece, Time()))
        for descent in np.arange(8) * 0.004:
            rig.track(camera, still_life(320, farther=-descent))
            wrist = TransformStamped(header=RosMessages().header(rig.stamp, "base_link"), child_frame_id="optical")
            wrist.transform.translation.z = float(1 - descent)
            wrist.transform.rotation.x, wrist.transform.rotation.w = 1.0, 0.0  # it looks down
            buffer.set_transform(wrist, "robot")
            query = ("base_link", piece, Time.from_msg(wrist.header.stamp))
            rig.wait(lambda query=query: buffer.can_transform(*query))
            places.append(xyz(buffer.lookup_transform(*query).transform.translation))
    listener.unregister()
    assert np.array(places) == pytest.approx(np.tile([*places[0][:2], 1 - BOX], (8, 1)), abs=0.002)


def test_while_disabled_it_drops_frames_and_keeps_its_model(rig):
    with rig.camera() as camera:
        model = positions(rig.new_model(camera))
        assert rig.call(SetBool, "enable", data=False).success
        before, last = rig.counts(), rig.states[-1]
        rig.repeat_until(
            lambda: camera.send(rig.next_messages(still_life(farther=-0.3))),
            lambda: rig.counts()["dropped_frames"] >= before["dropped_frames"] + 2,
        )
        assert rig.says("disabled").level == DiagnosticStatus.OK and rig.states[-1] == last
        assert rig.call(SetBool, "enable", data=True).success
        cloud = rig.model(camera)
    assert rig.states[-1]["state"] == "tracking" and rig.counts()["models"] == before["models"]
    assert np.allclose(positions(cloud), model, atol=0.002)


def test_a_robot_s_frame_as_frame_id_is_warned_of(rig):
    assert rig.set("frame_id", "wrist_optical_frame").successful and "only renames" not in rig.log
    assert rig.set("frame_id", "base_link").successful and "'base_link' looks like a robot's" in rig.log
    assert rig.set("frame_id", "").successful


def test_robot_frames_are_told_from_cameras():
    robots = ["base_link", "r1/base_footprint", "world", "map", "odom", "tool0", "panda_link0", "ee_link", "arm_base"]
    cameras = ["", "camera_optical_frame", "rgb_camera_link", "base_camera_optical_frame", "gripper_camera"]
    assert list(filter(looks_like_a_robot_frame, robots + cameras)) == robots


def test_diagnostics_count_lost_pieces_and_give_every_sensor_figure():
    values = result_values(result_of(CAPTURED, lost_pieces=(2, 5), sensor={"noise": np.float32(0.0015), "lag": -0.02}))
    assert (values["lost_pieces"], float(values["noise"]), float(values["lag"])) == (2, 0.0015, -0.02)
