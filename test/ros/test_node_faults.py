"""Bad input: the node says what is wrong, stays up, and goes on when the input mends."""

import array
import signal
import time
from dataclasses import replace

import numpy as np
import pytest

from ros_rig import GRACE, WALL, Rig, positions, still_life

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import Header, String
from std_srvs.srv import SetBool

from topowarp_ros import RgbdFrame
from topowarp_ros.io.model_file import load_model
from topowarp_ros.ros.camera import frame_messages
from topowarp_ros.ros.convert import image_message


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Rig({"save_folder": str(tmp_path_factory.mktemp("saved"))}) as rig:
        yield rig.ready()
        assert rig.tracker.alive
        rig.tracker.process.send_signal(signal.SIGINT)
        assert rig.tracker.process.wait(GRACE) == 0
        assert "Traceback" not in rig.log and "unexpected" not in rig.log, rig.log


def sender(rig, camera, change):
    def send():
        messages = rig.next_messages()
        change(messages)
        camera.send(messages)

    return send


def with_depth(value):
    frame = still_life()
    return RgbdFrame(frame.color, np.full_like(frame.depth, value), frame.intrinsics)


def test_each_missing_input_is_named_in_turn():
    # Simulated time with no clock: diagnostics must not depend on it.
    with Rig({"use_sim_time": True}) as rig:
        status = rig.ready().says("no publisher", f"{rig.namespace}/color/image", f"{rig.namespace}/depth/image")
        assert status.level == DiagnosticStatus.ERROR and "no publisher" in rig.log
        assert not rig.trigger("save_model").success
        wrong = rig.node.create_publisher(String, "depth/image/compressed", 1)
        rig.says("std_msgs/msg/String", "wrong type")
        rig.node.destroy_publisher(wrong)
        with rig.camera() as camera:
            rig.says("has a publisher but no message")
            rig.says("no camera info", while_doing=sender(rig, camera, lambda messages: messages.pop("camera_info")))
            for value in (np.nan, 0.0):
                send = sender(rig, camera, lambda messages, value=value: messages["camera_info"].k.fill(value))
                rig.says("bad calibration", f"fx {value:g}", while_doing=send)
            assert not rig.heard["state"]

            def k_alone(messages):
                messages["camera_info"].p.fill(0)
                messages["camera_info"].r.fill(0)

            cloud = rig.model(camera, change=k_alone)
            assert np.ptp(positions(cloud)[:, 0]) == pytest.approx(WALL / 2, rel=0.1)
            assert rig.says("tracking", while_doing=lambda: rig.track(camera)).level == DiagnosticStatus.OK


def test_waits_for_usable_depth_and_says_why(rig):
    with rig.camera() as camera:
        rig.trigger("reset")
        assert rig.track(camera, with_depth(0))["state"] == "waiting"
        rig.says("waiting", "depth", while_doing=lambda: rig.track(camera, with_depth(9)))
        assert rig.track(camera)["state"] == "tracking"


@pytest.mark.parametrize(
    "frame",
    [with_depth(9), with_depth(np.nan), replace(still_life(), depth=still_life().depth + 1)],
    ids=["far", "nan", "jump"],
)
def test_a_frame_that_cannot_be_tracked_keeps_the_last_warp(rig, frame):
    with rig.camera() as camera:
        before = positions(rig.new_model(camera))
        cloud = rig.model(camera, frame)
        state = rig.states[-1]
        assert state["state"] == "lost" and state["reason"] and "lost: " in rig.log
        assert np.allclose(positions(cloud), before, atol=0.002)
        rig.repeat_until(lambda: rig.track(camera), lambda: rig.states[-1]["state"] == "tracking")
    assert cloud.header not in [poses.header for poses in rig.heard["piece_poses"]]


def unaligned(messages):
    header = messages["depth/image"].header
    messages["color/image"] = image_message(header, np.zeros((1080, 1920), np.uint8), "mono8")
    messages["depth/image"] = image_message(header, np.ones((424, 512), np.uint16), "16UC1")


def setting(topic, **fields):
    def change(messages):
        for name, value in fields.items():
            setattr(messages[topic], name, value)

    return change


def negative_stamp(messages):
    messages["depth/image"].header = Header()
    messages["depth/image"].header.stamp.sec = -5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (unaligned, ["1920x1080", "512x424", "aligned"]),
        (setting("color/image", width=0, height=0, step=0, header=Header()), ["empty (0x0)"]),
        (setting("depth/image", width=0, height=0, step=0, data=array.array("B"), header=Header()), ["empty (0x0)"]),
        (setting("depth/image", data=array.array("B")), [" 0 bytes"]),
        (setting("depth/image", width=60000, height=60000), ["past the limit"]),
        (setting("depth/image", data=array.array("B", bytes(10))), ["10 bytes"]),
        (setting("color/image", encoding="hsv9"), ["hsv9"]),
        (negative_stamp, ["not a valid time"]),
    ],
)
def test_a_bad_message_is_named_once_and_skipped(rig, change, words):
    with rig.camera() as camera:
        rig.new_model(camera)
        start = len(rig.log)
        rig.repeat_until(sender(rig, camera, change), lambda: all(word in rig.log[start:] for word in words))
        for _ in range(20):
            sender(rig, camera, change)()
        assert rig.track(camera)["state"] == "tracking"
    assert rig.log[start:].count(words[0]) <= 3
    assert "resetting" not in rig.log[start:]


def test_stamps_pair_when_close_and_their_offset_is_named_when_not(rig):
    def color_earlier_by(seconds):
        def change(messages):
            messages["color/image"] = frame_messages(still_life(stamp=rig.stamp - seconds))["color/image"]

        return change

    with rig.camera() as camera:
        rig.new_model(camera)
        assert rig.track(camera, change=color_earlier_by(0.005))["state"] == "tracking"
        rig.stamp += 1

        def send_far_apart():
            rig.stamp += 1  # at a faster rate, colour would pair with a depth image of some frames before
            sender(rig, camera, color_earlier_by(0.5))()

        rig.says("stamps too far apart", "500 ms after", while_doing=send_far_apart)
        assert "500 ms after" in rig.log
        assert rig.set("sync_tolerance", 0.6).successful
        rig.says("tracking", while_doing=send_far_apart)
        assert rig.set("sync_tolerance", 0.02).successful


@pytest.mark.parametrize(("frames_late", "words"), [(8, ["tracking, but"]), (16, ["longest wait"])])
def test_late_depth_is_tracked_for_up_to_a_second_and_named_as_late(frames_late, words):
    with Rig() as rig, rig.ready().camera() as camera:
        held = []

        def hold_depth_back(messages):
            held.append(messages.pop("depth/image"))
            if len(held) > frames_late:
                messages["depth/image"] = held.pop(0)

        lateness = f"depth arrives late: {frames_late * 125} ms"
        send = sender(rig, camera, hold_depth_back)
        rig.says(lateness, *words, while_doing=send)
        rig.repeat_until(send, lambda: rig.heard["state"] or frames_late > 8)  # the state may trail the diagnostics
        assert "depth arrives late" in rig.log and "stamps too far apart" not in rig.log
        assert bool(rig.heard["state"]) == (frames_late == 8)


def test_depth_stamped_in_the_future_is_not_paired_with_later_colour():
    with Rig() as rig, rig.ready().camera() as camera:

        def send():
            now = time.time() // 0.125 * 0.125  # on one grid, so that every depth stamp comes again on colour
            messages = frame_messages(still_life(stamp=now))
            messages["depth/image"] = frame_messages(still_life(stamp=now + 1))["depth/image"]
            camera.send(messages)

        rig.says("stamps too far apart", "ms after colour", while_doing=send)
        assert "arrives late" not in rig.log


def test_a_loop_with_missing_depth_resets_once_and_pairs_from_its_start(rig):
    with rig.camera() as camera:
        rig.new_model(camera, still_life(farther=0.1))
        start, first_stamp = len(rig.log), rig.stamp
        rig.heard["events"].clear()
        for scene in (still_life(farther=0.1), still_life()):
            rig.stamp = first_stamp
            rig.heard["state"].clear()
            for index in range(60):
                if index % 3 == 2:
                    sender(rig, camera, lambda messages: messages.pop("depth/image"))()
                else:
                    rig.track(camera, scene)
            assert rig.states[0]["stamp"] == first_stamp + 0.125
            assert {state["state"] for state in rig.states} == {"tracking"}
    assert rig.log[start:].count("resetting the model") == 1
    assert not rig.heard["events"]


def test_a_change_of_resolution_resets_once(rig):
    with rig.camera() as camera:
        rig.new_model(camera)
        start = len(rig.log)
        states = [rig.track(camera, still_life(240)) for _ in range(3)]
    assert all(state["state"] == "tracking" and not state["event_ids"] for state in states)
    assert rig.log[start:].count("resetting the model") == 1 and "160x120 to 240x180" in rig.log[start:]


def test_a_step_back_resets_although_its_frames_are_dropped(rig):
    with rig.camera() as camera:
        rig.new_model(camera)
        before = rig.counts()
        assert rig.call(SetBool, "enable", data=False).success
        rig.stamp -= 0.25
        camera.send(rig.next_messages())
        rig.wait(lambda: rig.counts()["dropped_frames"] > before["dropped_frames"])
        assert rig.call(SetBool, "enable", data=True).success
        rig.stamp += 1
        rig.track(camera)
    assert rig.counts()["models"] == before["models"] + 1


def test_another_camera_gives_a_new_model_and_a_warning(rig):
    frame = still_life()
    zoomed = replace(frame, intrinsics=replace(frame.intrinsics, fx=480, fy=480))
    with rig.camera() as camera:
        width = np.ptp(positions(rig.new_model(camera))[:, 0])
        start = len(rig.log)
        rig.track(camera, frame_id="wrist")
        rig.track(camera, zoomed, frame_id="wrist")  # its info may come after its images
        cloud = rig.model(camera, zoomed, frame_id="wrist")
    renamed, refocused = (line for line in rig.log[start:].splitlines() if "resetting the model" in line)
    assert "WARN" in renamed and "'optical' to 'wrist'" in renamed and "WARN" in refocused and "320 to 480" in refocused
    assert np.ptp(positions(cloud)[:, 0]) == pytest.approx(width / 1.5, rel=0.05)


def test_the_old_model_is_not_saved_after_a_reset(rig):
    with rig.camera() as camera:
        rig.new_model(camera)
        assert rig.trigger("reset").success
        refusal = rig.trigger("save_model")
        assert not refusal.success and "no model yet" in refusal.message
        rig.track(camera, still_life(farther=0.5))
        assert load_model(rig.trigger("save_model").message).points[:, 2].min() > WALL


def test_wait_for_mask_holds_back_only_the_next_model(rig):
    with rig.camera() as camera:
        rig.new_model(camera)
        assert rig.set("wait_for_mask", True).successful
        assert rig.track(camera)["state"] == "tracking"
        models = rig.counts()["models"]
        rig.says("no mask, and", while_doing=lambda: camera.send(rig.next_messages(still_life(200))))
        assert rig.counts()["models"] == models
        assert rig.set("wait_for_mask", False).successful
        assert rig.track(camera, still_life(200))["state"] == "tracking"
