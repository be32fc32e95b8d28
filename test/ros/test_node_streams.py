"""Whole recordings through the node: `topowarp play` and `demo --live`."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec

import numpy as np
import pytest

from ros_rig import GRACE, Bench, Rig, still_life

# isort: split
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import String

from topowarp_ros import Config, InputError, Tracker
from topowarp_ros.io.formats.images import stored_depth
from topowarp_ros.io.recordings.depth_units import stored_to_metres
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.io.recordings.pairing import stamp_of
from topowarp_ros.ros import demo_camera
from topowarp_ros.ros.dds import large_image_profile
from topowarp_ros.ros.live_run import track_through_node
from topowarp_ros.ros.player import play
from topowarp_ros.scenes import carton_frames


@pytest.fixture
def start_player():
    players = []

    def start(folder, namespace, *options, **environment):
        command = [sys.executable, "-m", "topowarp_ros", "play", folder, *options]
        command += ["--ros-args", "-r", f"__ns:={namespace}"]
        players.append(subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.PIPE, text=True))
        return players[-1]

    yield start
    for player in players:
        player.kill()
        player.communicate()


def assert_same_result(live, direct):
    assert (live.frame, live.state) == (direct.frame, direct.state)
    for name in ("points", "normals", "colors", "blend_weights", "visible", "piece"):
        np.testing.assert_allclose(getattr(live, name), getattr(direct, name), atol=1e-4, err_msg=name)
    assert live.poses.keys() == direct.poses.keys()
    assert all(np.allclose(live.poses[piece], pose, atol=1e-4) for piece, pose in direct.poses.items())
    assert [(e.id, e.type, e.pieces) for e in live.events] == [(e.id, e.type, e.pieces) for e in direct.events]
    assert (live.model, live.objects.keys()) == (direct.model, direct.objects.keys())
    for heard, obj in zip(live.objects.values(), direct.objects.values(), strict=True):
        assert (heard.name, heard.status, heard.touches) == (obj.name, obj.status, obj.touches)
        assert np.allclose(heard.pose, obj.pose, atol=1e-3)
        if obj.status != "lost":
            assert np.allclose(heard.nodes, obj.nodes, atol=1e-4) and np.array_equal(heard.edges, obj.edges)


def test_the_node_publishes_what_the_tracker_computes():
    frames, config = carton_frames(240)[::2], Config(max_depth=1.5)
    tracker, events = Tracker(config), []
    with Bench(f"/topowarp_demo_{os.getpid()}") as bench, closing(track_through_node(frames, config)) as results:
        for frame, live in zip(frames, results, strict=False):  # not to its end, so that the node stays up
            assert_same_result(live, tracker.update(frame))
            events += live.events
            bench.wait(lambda: bench.node.count_publishers(f"{bench.namespace}/topowarp/markers"))
        assert {event.type for event in events} == {"contact", "separation"}
        late = bench.listen(
            String, "topowarp/events", QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        )
        bench.wait(lambda: [json.loads(message.data)["id"] for message in late] == [event.id for event in events])
        expected = {(event.type, event.id) for event in events}
        bench.wait(lambda: expected <= {(m.ns, m.id) for array in bench.heard["markers"] for m in array.markers})


def test_the_dds_profile_is_set_for_a_moment_and_never_over_the_user_s(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("FAST", "ROS_LOCALHOST"))]:
        monkeypatch.delenv(name)
    with large_image_profile():
        assert os.path.isfile(os.environ["FASTDDS_DEFAULT_PROFILES_FILE"])
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", "mine.xml")
    with large_image_profile():
        assert "FASTDDS_DEFAULT_PROFILES_FILE" not in os.environ
        assert os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] == "mine.xml"


def test_vga_from_a_stock_publisher_is_received_and_accounted_for(tmp_path, start_player):
    write_folder(tmp_path / "vga", [still_life(640, stamp=index / 30) for index in range(30)])
    with Rig() as rig:
        # Any setting of the user's keeps the player from using its own profile; this one means Fast DDS's defaults.
        player = start_player(tmp_path / "vga", rig.ready().namespace, FASTDDS_BUILTIN_TRANSPORTS="DEFAULT")
        rig.wait(lambda: player.poll() is not None)
        counts = {}

        def all_accounted_for():
            counts.update(rig.counts())
            return counts["received_frames"] == counts["processed_frames"] + counts["dropped_frames"]

        rig.wait(all_accounted_for)
        assert player.returncode == 0
        assert counts["received_frames"] == 30 and counts["state"] == "tracking"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_play_starts_with_the_first_frame_loops_and_ends_on_a_signal(tmp_path, start_player, number):
    frames = [still_life(stamp=index / 30, farther=index / 10) for index in range(3)]
    write_folder(tmp_path / "three", frames)
    with Bench() as bench:
        depths, _, _ = map(bench.listen, (Image, Image, CameraInfo), ("depth/image", "color/image", "camera_info"))
        player = start_player(tmp_path / "three", bench.namespace, "--loop", "--rate", "20")
        bench.wait(lambda: len(depths) >= 7)
        player.send_signal(number)
        assert player.wait(GRACE) == 0 and "Traceback" not in player.stderr.read()
    assert [30 * stamp_of(message) for message in depths[:7]] == pytest.approx([0, 1, 2, 1, 2, 3, 2], abs=1e-3)
    for message, frame in zip(depths, 3 * frames, strict=False):
        np.testing.assert_allclose(stored_to_metres(stored_depth(message), 0.001), frame.depth, atol=1e-6)


@pytest.mark.skipif(find_spec("tf2_ros") is None, reason="tf2_ros has no wheel")
def test_in_a_loop_tf_goes_on_advancing_and_each_pass_has_a_new_model(tmp_path, start_player):
    from rclpy.time import Time
    from tf2_ros import Buffer, TransformListener

    write_folder(tmp_path / "second", [still_life(stamp=index / 10) for index in range(11)])
    with Rig() as rig:
        buffer, query = Buffer(), ("camera_optical_frame", f"{rig.namespace[1:]}/piece_0", Time())
        listener = TransformListener(buffer, rig.node)
        start_player(tmp_path / "second", rig.ready().namespace, "--loop", "--rate", "30")
        rig.wait(lambda: buffer.can_transform(*query))
        rig.wait(lambda: stamp_of(buffer.lookup_transform(*query)) > 3)  # the fourth pass
        listener.unregister()
        assert rig.log.count("resetting the model: time went back") >= 3


def test_the_demo_s_camera_renders_nothing_while_it_plays(monkeypatch):
    played = []
    monkeypatch.setattr(demo_camera, "demo_frames", lambda: carton_frames(32))
    monkeypatch.setattr(demo_camera, "play", lambda frames, **_: played.extend([*frames, *frames]))
    demo_camera.main([])
    assert len(set(played)) == len(played) / 2 > 0


@pytest.mark.parametrize("rate", [0, -1, float("nan")])
def test_play_refuses_a_bad_rate(rate):
    with pytest.raises(InputError, match="above 0 Hz"):
        play([], rate=rate, loop=False, frame_id="optical")
