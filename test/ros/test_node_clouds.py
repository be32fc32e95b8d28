"""The node with an organised cloud on its depth topic."""

import numpy as np
import pytest

from made_recordings import cloud_fields, points_of
from ros_rig import Rig, positions, still_life

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.logging import get_logger
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from topowarp_ros import Tracker
from topowarp_ros.io.formats.cloud_messages import table_color
from topowarp_ros.ros.convert import make, read_model
from topowarp_ros.ros.decoder import Decoder
from topowarp_ros.ros.log import Log

FRAME = still_life()
POINTS = points_of(FRAME.depth, FRAME.intrinsics.matrix[[0, 1, 0, 1], [0, 1, 2, 2]].tolist())
AS_CLOUD = {"depth": (PointCloud2, "depth/image")}


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        yield rig.ready()
        assert "Traceback" not in rig.log and "unexpected" not in rig.log, rig.log


def cloud_message(header, points=POINTS, color=FRAME.color, more_fields=(), **layout):
    values = cloud_fields(points, color, **layout)
    keys = ("name", "offset", "datatype", "count")
    values["fields"] = [
        PointField(**dict(zip(keys, field, strict=True))) for field in [*values["fields"], *more_fields]
    ]
    return make("sensor_msgs/msg/PointCloud2", header=header, **values)


def only(camera, rig, *topics, **cloud):
    """Takes the camera's other publishers away. Returns the change that makes a frame's messages fit."""
    for topic in camera.publishers.keys() - {"depth/image", *topics}:
        rig.node.destroy_publisher(camera.publishers.pop(topic))

    def change(messages):
        messages["depth/image"] = cloud_message(messages["depth/image"].header, **cloud)
        for topic in messages.keys() - camera.publishers.keys():
            del messages[topic]

    return change


def sender(rig, camera, change):
    def send():
        change(messages := rig.next_messages())
        camera.send(messages)

    return send


# In this order, the node has never heard a camera info before the last case.
@pytest.mark.parametrize("beside", [(), ("color/image",), ("color/image", "camera_info")])
def test_it_gives_the_model_of_the_same_images(rig, beside):
    with rig.camera(**AS_CLOUD) as camera:
        change = only(camera, rig, *beside, color=None if beside else FRAME.color)
        model = rig.new_model(camera, change=change)
        assert rig.says("tracking", while_doing=sender(rig, camera, change)).level == DiagnosticStatus.OK
    expected = Tracker().update(FRAME)
    assert positions(model) == pytest.approx(expected.points, abs=5e-4)
    packed = np.ascontiguousarray(read_model(model)["rgb"]).view(np.uint8).reshape(-1, 4)
    assert np.array_equal(packed[:, 2::-1], expected.colors)


@pytest.mark.parametrize(
    ("cloud", "words"),
    [
        ({"points": POINTS.reshape(1, -1, 3), "color": FRAME.color.reshape(1, -1, 3)}, ["not organised", "ordered_pc"]),
        ({"color": None}, ["no rgb field", "color/image"]),
    ],
)
def test_an_unusable_cloud_is_explained_and_outlived(rig, cloud, words):
    with rig.camera(**AS_CLOUD) as camera:
        rig.says(*words, while_doing=sender(rig, camera, only(camera, rig, **cloud)))
        assert rig.track(camera, change=only(camera, rig))["state"] == "tracking"


@pytest.mark.parametrize(
    ("layout", "is_upstreams"),
    [
        ({}, True),
        ({"step": 16, "color_field": ("rgba", 6)}, True),
        ({"padding": 8}, False),
        ({"sample": ">f4"}, False),
        ({"color_field": ("rgb", 2)}, False),
        ({"more_fields": [("_", 12, 2, 0)]}, False),
    ],
)
def test_sensor_msgs_py_reads_all_but_what_it_would_misread(monkeypatch, layout, is_upstreams):
    upstream, read = pytest.importorskip("sensor_msgs_py.point_cloud2"), []
    read_points = upstream.read_points
    monkeypatch.setattr(upstream, "read_points", lambda *words: read.append(read_points(*words)) or read[-1])
    table = Decoder(Log(get_logger("test"))).cloud(cloud_message(Header(), **layout))
    assert np.array_equal(np.dstack([table[axis] for axis in "xyz"]), POINTS.astype(np.float32))
    assert np.array_equal(table_color(table), FRAME.color)
    assert any(table.dtype is points.dtype for points in read) == is_upstreams
