"""The messages that the node and the result bag share, read back by independent means."""

import array
import json
import sqlite3
import struct
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import yaml
from rosbags.highlevel import AnyReader

from topowarp_ros.base.errors import InputError
from topowarp_ros.io.results.messages import TOPICS, point_table
from topowarp_ros.io.results.result_bag import ResultBag
from topowarp_ros.results import TrackedObject, TrackResult
from topowarp_ros.topology.events import Event

QUARTER_TURN = np.array([[0, -1, 0, 0.1], [1, 0, 0, 0.2], [0, 0, 1, 0.3], [0, 0, 0, 1]])
EVENTS = [
    Event("contact", (0.1, 0.2, 0.7), np.arange(3), (0, 4), id=0),
    Event("separation", (0.0, 0.1, 0.8), np.arange(2), (0, 4), id=1),
]
ROPE = TrackedObject(
    id=4,
    name="=rope",
    role="object",
    status="tracked",
    confidence=np.float32(0.75),
    pose=QUARTER_TURN,
    size=np.array([0.4, 0.2, 0.1]),
    velocity=np.arange(6.0),
    rigid=np.False_,
    nodes=np.float32([[0, 0, 1], [0.1, 0, 1], [0.2, 0.1, 1]]),
    edges=np.int32([[0, 1], [1, 2]]),
    strain=np.float32([0.1, 0.3]),
    nodes_visible=np.array([True, False, True]),
    touches=(np.int32(0),),
    held_by=np.int32(7),
    slip=0.02,
)


def result_of(count=5, **changes):
    random = np.random.default_rng(0)
    points, normals = random.random((2, count, 3), np.float32)
    colors, weights = random.integers(0, 256, (count, 3), np.uint8), random.random(count, np.float32)
    visible, piece = np.arange(count) % 2 == 0, (np.arange(count) % 2 * 4).astype(np.int32)
    poses = {0: np.eye(4), 4: QUARTER_TURN}
    result = TrackResult(3, 12.5, "tracking", "", points, normals, colors, weights, visible, piece, poses, EVENTS, {})
    return replace(result, **changes)


def with_rope(**changes):
    """A rope that has just been put on a table, and a thing that is lost."""
    bare = {name: getattr(ROPE, name)[:0] for name in ("nodes", "edges", "strain", "nodes_visible")}
    table = replace(ROPE, id=0, role="scenery", touches=(4,), **bare)
    gone = replace(ROPE, id=5, status="lost", touches=(), held_by=None)
    contact = replace(EVENTS[0], id=11, objects=(0, 4))
    return result_of(**{"objects": {0: table, 4: ROPE, 5: gone}, "events": [contact]} | changes)


def written(path, results):
    with ResultBag(path, "optical") as bag:
        for result in results:
            bag.write(result)
    messages = {topic: [] for topic in TOPICS}
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            messages[connection.topic.removeprefix("/topowarp/")].append(reader.deserialize(data, connection.msgtype))
    return messages


@pytest.fixture(params=["bag", "rclpy", "sensor_msgs_py"])
def publish(request, tmp_path, monkeypatch):
    """A result to its messages, by topic."""
    if request.param == "bag":
        return lambda result: written(tmp_path / "bag", [result])
    pytest.importorskip(request.param)
    from topowarp_ros.ros import convert

    if request.param == "rclpy":
        monkeypatch.setattr(convert, "point_cloud2", None)

    def publish(result):
        builder = convert.RosMessages()
        pairs = builder.of_result(builder.header(result.stamp, "optical"), result)
        return {topic: [message for name, message in pairs if name == topic] for topic in TOPICS}

    return publish


def test_cloud_is_laid_out_as_its_fields_say(publish):
    result = result_of()
    (cloud,) = publish(result)["model"]
    data, offsets = bytes(cloud.data), {field.name: field.offset for field in cloud.fields}
    assert len(data) == cloud.row_step == cloud.width * cloud.point_step and cloud.height == 1 and cloud.is_dense
    assert (cloud.header.stamp.sec, cloud.header.stamp.nanosec, cloud.header.frame_id) == (12, 500_000_000, "optical")
    for index in range(5):
        start = index * cloud.point_step
        read = {
            field.name: struct.unpack_from({5: "<i", 6: "<I", 7: "<f"}[field.datatype], data, start + field.offset)[0]
            for field in cloud.fields
        }
        assert [read[axis] for axis in "xyz"] == result.points[index].tolist()
        assert [read[f"normal_{axis}"] for axis in "xyz"] == result.normals[index].tolist()
        assert (read["piece"], read["visible"]) == (result.piece[index], result.visible[index])
        assert read["blend_weight"] == result.blend_weights[index]
        assert list(data[start + offsets["rgb"] :][:4]) == [*result.colors[index, ::-1], 0]


def test_poses_carry_piece_ids(publish):
    (poses,) = publish(result_of())["piece_poses"]
    assert list(poses.joint_names) == ["piece_0", "piece_4"]
    shift, turn = poses.transforms[1].translation, poses.transforms[1].rotation
    assert (shift.x, shift.y, shift.z) == (0.1, 0.2, 0.3)
    assert (turn.x, turn.y, turn.z * turn.w) == pytest.approx((0, 0, 0.5))


def test_events_and_their_markers(publish):
    messages = publish(result_of())
    for message, event in zip(messages["events"], EVENTS, strict=True):
        assert json.loads(message.data) == {**json.loads(event.to_json()), "frame_id": "optical", "model": 0}
        (place,) = messages[f"{event.type}s"]
        assert (place.point.x, place.point.y, place.point.z) == event.centroid
        assert (place.header.stamp.sec, place.header.frame_id) == (12, "optical")
    assert json.loads(messages["state"][0].data)["event_ids"] == [0, 1]
    markers = messages["markers"][0].markers
    contact, separation = (next(m for m in markers if m.ns == kind) for kind in ("contact", "separation"))
    assert contact.color.b > 0.8 > contact.color.r and separation.color.r > 0.8 > separation.color.b
    assert (contact.pose.position.x, contact.pose.position.y, contact.pose.position.z) == EVENTS[0].centroid
    for marker in markers:
        assert min(marker.scale.x, marker.scale.z, marker.color.a) > 0 and marker.pose.orientation.w == 1
        assert marker.lifetime.sec >= 1 and " " not in marker.text


def test_a_lost_frame_has_no_pose(publish):
    messages = publish(result_of(state="lost", reason="covered", events=[]))
    assert {topic for topic, sent in messages.items() if sent} == {"model", "nodes", "state"}
    assert messages["nodes"][0].width == 0


def test_a_lost_piece_has_no_pose_and_the_state_names_it_and_what_touches(publish):
    grasp = Event("contact", (0.1, 0.2, 0.7), np.arange(3), (4, -1), outsider=7)
    messages = publish(result_of(lost_pieces=(np.int32(0),), touching=((np.int32(4), -1),), events=[grasp]))
    assert list(messages["piece_poses"][0].joint_names) == ["piece_4"]
    assert messages["piece_poses"][0].transforms[0].translation.x == 0.1
    state = json.loads(messages["state"][0].data)
    assert (state["lost_pieces"], state["touching"]) == ([0], [[4, -1]])
    assert json.loads(messages["events"][0].data)["outsider"] == 7


def test_all_pieces_may_be_lost(publish):
    assert not publish(result_of(lost_pieces=(0, 4)))["piece_poses"][0].transforms


def test_the_state_lists_every_object(publish):
    state = json.loads(publish(with_rope(model=3))["state"][0].data)
    table, rope, gone = state["objects"]
    assert (state["model"], state["frame_id"]) == (3, "optical")
    assert (table["role"], gone["status"], gone["held_by"]) == ("scenery", "lost", None)
    assert rope.pop("orientation") == pytest.approx([0, 0, 0.5**0.5, 0.5**0.5], abs=1e-5)
    assert rope == {
        "id": 4,
        "name": "=rope",
        "role": "object",
        "status": "tracked",
        "confidence": 0.75,
        "rigid": False,
        "position": [0.1, 0.2, 0.3],
        "size": [0.4, 0.2, 0.1],
        "velocity": [0, 1, 2, 3, 4, 5],
        "touches": [0],
        "held_by": 7,
        "slip": 0.02,
    }


def test_nodes_are_in_order_with_the_mean_strain_of_their_edges(publish):
    (cloud,) = publish(with_rope(model=3))["nodes"]
    layout = [(field.name, {5: "<i4", 6: "<u4", 7: "<f4"}[field.datatype]) for field in cloud.fields]
    nodes = np.frombuffer(bytes(cloud.data), layout)
    assert np.array_equal(nodes[["x", "y", "z"]].tolist(), ROPE.nodes) and cloud.width == 3
    assert nodes["strain"] == pytest.approx([0.1, 0.2, 0.3])
    assert nodes[["piece", "visible", "model"]].tolist() == [(4, 1, 3), (4, 0, 3), (4, 1, 3)]


def places(marker):
    return np.array([(point.x, point.y, point.z) for point in marker.points])


def test_markers_show_boxes_names_edges_and_contact_regions(publish):
    result = with_rope()
    markers = publish(result)["markers"][0].markers
    lasting = {marker.ns: marker for marker in markers if not marker.lifetime.sec}
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert {ns: marker.id for ns, marker in lasting.items()} == {
        **dict.fromkeys(("boxes", "names", "edges"), ROPE.id),
        "contact_regions": result.events[0].id,
    }
    box, sides = lasting["boxes"], np.diff(places(lasting["boxes"]).reshape(12, 2, 3), axis=1)
    assert abs(sides).sum(axis=0)[0] == pytest.approx(4 * ROPE.size) and box.pose.position.z == 0.3
    assert lasting["names"].text == "=rope"
    assert np.array_equal(places(lasting["edges"]), ROPE.nodes[[0, 1, 1, 2]])
    assert np.array_equal(places(lasting["contact_regions"]), result.points[:3])


def test_a_contact_without_points_has_a_ball_but_no_region(publish):
    event = replace(with_rope().events[0], point_ids=np.zeros(0, int))
    shown = {marker.ns for marker in publish(with_rope(events=[event]))["markers"][0].markers}
    assert "contact" in shown and "contact_regions" not in shown


def test_markers_follow_their_subjects_and_are_deleted_once_with_them(tmp_path):
    moved = with_rope(events=[], points=with_rope().points + 1)
    parted = replace(moved, objects={4: replace(ROPE, touches=())})
    forgotten = replace(moved, objects={})
    arrays = written(tmp_path / "bag", [with_rope(), moved, parted, forgotten, forgotten])["markers"]
    deleted = [{marker.ns for marker in array.markers if marker.action == 2} for array in arrays]
    assert deleted == [set(), set(), {"contact_regions"}, {"boxes", "names", "edges"}]
    assert np.array_equal(places(arrays[1].markers[-1]), moved.points[:3])


def test_only_events_are_made_for_no_subscriber_and_a_later_one_gets_the_contact_regions():
    pytest.importorskip("rclpy")
    from topowarp_ros.ros.convert import RosMessages

    builder = RosMessages()
    header = builder.header(0, "optical")
    assert [topic for topic, _ in builder.of_result(header, with_rope(), wanted=())] == ["events", "contacts"]
    for model, has_region in ((0, True), (1, False)):
        ((_, array),) = builder.of_result(header, with_rope(events=[], model=model), wanted={"markers"})
        assert any(marker.ns == "contact_regions" and marker.points for marker in array.markers) == has_region
    (wipe,) = builder.markers.wipe(header).markers
    assert wipe.action == wipe.DELETEALL and wipe.header.frame_id == "optical"


def test_a_large_cloud_is_handed_to_rclpy_as_an_array(monkeypatch):
    """rclpy keeps an `array.array` as it is, and checks anything else byte by byte, for minutes."""
    messages = pytest.importorskip("sensor_msgs.msg")
    from topowarp_ros.ros.convert import RosMessages

    given, field = [], messages.PointCloud2.data
    spy = property(field.fget, lambda cloud, data: (given.append(type(data)), field.fset(cloud, data)))
    monkeypatch.setattr(messages.PointCloud2, "data", spy)
    builder = RosMessages()
    assert builder.cloud(builder.header(0, "optical"), point_table(result_of(300_000))).width == 300_000
    assert array.array in given and set(given) <= {array.array, list}  # the list is the empty default


def test_the_bag_is_one_that_humble_reads(tmp_path):
    written(tmp_path / "bag", [result_of()])
    metadata = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert metadata["storage_identifier"] == "sqlite3" and metadata["version"] <= 8
    topics = [entry["topic_metadata"] for entry in metadata["topics_with_message_count"]]
    assert topics and all(isinstance(topic["offered_qos_profiles"], str) for topic in topics)


def test_the_bag_offers_events_to_late_subscribers(tmp_path):
    """Before version 9, rosbag2 reads each policy as rmw's number, and needs every one of these keys."""
    written(tmp_path / "bag", [result_of()])
    metadata = yaml.safe_load((tmp_path / "bag" / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    latched, keys = set(), {"history", "depth", "deadline", "lifespan", "liveliness", "liveliness_lease_duration"}
    for topic in (entry["topic_metadata"] for entry in metadata["topics_with_message_count"]):
        (offer,) = yaml.safe_load(topic["offered_qos_profiles"])
        assert offer["reliability"] == 1 and offer.keys() >= {*keys, "avoid_ros_namespace_conventions"}
        if offer["durability"] == 1:
            latched.add(topic["name"])
    assert latched == {"/topowarp/events", "/topowarp/contacts", "/topowarp/separations"}


def test_ros_itself_reads_the_bag_s_messages(tmp_path):
    serialization = pytest.importorskip("rclpy.serialization")
    from topowarp_ros.ros.convert import RosMessages, message_class

    written(tmp_path / "bag", [with_rope(events=EVENTS)])
    with closing(sqlite3.connect(tmp_path / "bag" / "bag.db3")) as database:
        query = "SELECT type, data FROM messages JOIN topics ON topic_id = topics.id ORDER BY messages.id"
        stored = [
            serialization.deserialize_message(data, message_class(kind)) for kind, data in database.execute(query)
        ]
    builder = RosMessages()
    live = [message for _, message in builder.of_result(builder.header(12.5, "optical"), with_rope(events=EVENTS))]
    # Through the wire format too, which rounds colours to float32.
    assert stored == [serialization.deserialize_message(serialization.serialize_message(m), type(m)) for m in live]


def test_the_bag_plays_in_order_when_stamps_go_back(tmp_path):
    results = [result_of(frame=frame, stamp=stamp) for frame, stamp in enumerate([5.0, 6.0, 1.0, 2.0])]
    states = written(tmp_path / "bag", results)["state"]
    assert [json.loads(state.data)["frame"] for state in states] == [0, 1, 2, 3]


def test_the_bag_survives_ctrl_c_and_is_never_overwritten(tmp_path):
    with pytest.raises(KeyboardInterrupt), ResultBag(tmp_path / "bag", "optical") as bag:
        bag.write(result_of())
        raise KeyboardInterrupt
    with pytest.raises(InputError, match="exists already"):
        ResultBag(tmp_path / "bag", "optical")
    with AnyReader([tmp_path / "bag"]) as reader:
        assert reader.topics["/topowarp/model"].msgcount == 1
