"""Depth that is not aligned: the geometry against ray casting, and the bags and folders that call for it."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from made_recordings import ROS1, ROS2, camera_messages, damaged, image, noise_images, write_bag, write_images
from topowarp_ros import InputError, Intrinsics
from topowarp_ros.geometry.alignment import aligned_depth
from topowarp_ros.io.recording import open_recording
from topowarp_ros.settings.stream_config import StreamConfig
from two_cameras import (
    COLOR_CAMERA,
    DEPTH_CAMERA,
    TO_COLOR,
    assert_aligned,
    color_of,
    driver_links,
    driver_messages,
    extrinsics,
    info_of,
    pose,
    seen_by,
    tf_message,
    unaligned,
    viewer_messages,
)

LENS = (0.15, -0.1, 0.002, -0.003, 0.02)
KINECT = Intrinsics(128, 106, 92, 92, 64, 52)


def read(path, **settings):
    lines = []
    recording = open_recording(path, StreamConfig(**settings), report=lines.append)
    return recording, list(recording), lines


def without(messages, part):
    return [(topic, message) for topic, message in messages if part not in topic]


@pytest.mark.parametrize(
    ("source", "target"),
    [
        (DEPTH_CAMERA, COLOR_CAMERA),
        (DEPTH_CAMERA.resized(320, 240), COLOR_CAMERA),
        (DEPTH_CAMERA, replace(COLOR_CAMERA, distortion=LENS)),
        (DEPTH_CAMERA, replace(COLOR_CAMERA, distortion=(-0.3, 0, 0, 0))),  # folds the wide view back into the image
        (replace(DEPTH_CAMERA, distortion=(0.3, 0.02, 0.001, 0, 0, 0.4, 0.02, 0)), COLOR_CAMERA),
        (replace(DEPTH_CAMERA, fx=120, fy=120, distortion=(0.2, 0, 0, 0), fisheye=True), COLOR_CAMERA),
        (DEPTH_CAMERA, replace(COLOR_CAMERA, distortion=(0.05, 0, 0, 0), fisheye=True)),
    ],
    ids=["pinholes", "finer depth", "colour lens", "barrel", "rational depth", "fisheye depth", "fisheye colour"],
)
def test_aligned_depth_is_what_the_colour_camera_sees(source, target):
    assert_aligned(aligned_depth(seen_by(source, TO_COLOR), source, TO_COLOR, target), target)


def test_any_depth_and_pose_give_finite_readings_and_none_from_nothing():
    rng = np.random.default_rng(0)
    for _ in range(40):
        lenses = rng.normal(0, 0.5, (2, 4)) * rng.integers(2, size=(2, 1))
        source, target = (Intrinsics(*rng.integers(1, 20, 2), *10 ** rng.uniform(0, 2, 2), 8, 8, d) for d in lenses)
        to_color, shape = pose(rng.normal(0, 1, 3), rng.normal(0, 0.5, 3)), (source.height, source.width)
        holes = rng.choice([0, -1, np.nan, np.inf, -np.inf], shape)
        assert not aligned_depth(holes, source, to_color, target).any()
        depth = np.where(rng.random(shape) < 0.3, holes, 10 ** rng.uniform(-30, 38, shape))
        result = aligned_depth(depth, source, to_color, target)
        assert result.shape == (target.height, target.width) and np.isfinite(result).all() and result.min() >= 0


@pytest.mark.parametrize(
    "options",
    [{}, {"units": 10_000}, {"units": 4000, "trailer": True}, {"lag": 1e6}],
    ids=["millimetres", "unit in an option", "unit in the image", "two clocks"],
)
def test_a_viewer_bag(tmp_path, options):
    camera = replace(COLOR_CAMERA, distortion=LENS)
    recording, frames, lines = read(write_bag(tmp_path / "a.bag", viewer_messages(camera, **options), "ros1"))
    assert (len(frames), frames[0].intrinsics, recording.frame_id, lines) == (2, camera, "camera_optical_frame", [])
    assert_aligned(frames[1].depth, camera)


def test_a_slow_viewer_bag_is_paired_with_a_warning(tmp_path):
    bag = write_bag(tmp_path / "a.bag", viewer_messages(lag=0.06), "ros1")
    _, frames, lines = read(bag)
    assert len(frames) == 2 and "over 0.02 s apart" in lines[0]
    with pytest.raises(InputError, match=r"within 0\.02 s"):
        read(bag, sync_tolerance=0.02)


@pytest.mark.parametrize(("lacking", "words"), [("/tf/", "the pose"), ("Depth_0/info", "the depth calibration")])
def test_a_viewer_bag_is_never_taken_as_aligned(tmp_path, lacking, words):
    with pytest.raises(InputError, match=f"not aligned.*lacks {words}"):
        read(write_bag(tmp_path / "a.bag", without(viewer_messages(), lacking), "ros1"))


def test_a_newer_viewers_sqlite_file(tmp_path):
    depth, color, text = "/device_0/sensor_0/Depth_0", "/device_0/sensor_1/Color_0", ROS2.types["std_msgs/msg/String"]
    messages = [
        ("/device_0/sensor_0/option/Depth_Units/value", text("0.000100")),
        (f"{depth}/tf/ref_1", text("rotation=1,0,0,0,1,0,0,0,1;translation=0,0,0")),
        ("/tf_static", tf_message([("ref_1", "Depth", np.eye(4))])),
        ("/tf_static", tf_message([("ref_1", "Color", np.linalg.inv(TO_COLOR))])),
        (f"{depth}/image/data", image(unaligned(units=10_000), "mono16", frame_id="Depth")),
        (f"{depth}/image/camera_info", info_of(DEPTH_CAMERA, frame_id="Depth")),
        (f"{color}/image/data", image(color_of(), "rgb8", frame_id="Color")),
        (f"{color}/image/camera_info", info_of(COLOR_CAMERA, frame_id="Color")),
    ]
    assert_aligned(read(write_bag(tmp_path / "bag", messages))[1][0].depth)


@pytest.mark.parametrize("camera", [DEPTH_CAMERA, KINECT], ids=["same size", "other size"])
@pytest.mark.parametrize("way", ["/tf_static", "/tf", "/cam/extrinsics/depth_to_color"])
def test_a_drivers_bag(tmp_path, way, camera):
    store, storage = (ROS1, "ros1") if way == "/tf" else (ROS2, "mcap")
    poses = [extrinsics()] if "extr" in way else [tf_message([link], store) for link in driver_links()]
    messages = driver_messages(camera, store) + [(way, message) for message in poses]
    recording, frames, lines = read(write_bag(tmp_path / "a.bag", messages, storage))
    assert (recording.frame_id, frames[0].intrinsics, lines) == ("color", COLOR_CAMERA, [])
    assert_aligned(frames[0].depth)


def test_the_drivers_own_aligned_depth_wins_and_alignment_can_be_switched_off(tmp_path):
    messages, small = [*driver_messages(), ("/tf_static", tf_message(driver_links()))], np.full((60, 80), 700, "u2")
    frame = read(write_bag(tmp_path / "raw", messages), align_depth=False)[1][0]
    np.testing.assert_allclose(frame.depth, unaligned() / 1000, rtol=1e-6)
    messages.append(("/cam/aligned_depth_to_color/image_raw", image(small, "16UC1", stamp=100, frame_id="color")))
    np.testing.assert_allclose(read(write_bag(tmp_path / "both", messages))[1][0].depth, np.full((120, 160), 0.7))


def test_without_a_pose_it_is_said_or_refused_until_one_is_set(tmp_path):
    loop = ("/tf_static", tf_message([("depth", "link", np.eye(4)), ("link", "depth", np.eye(4))]))
    assert "no pose between them" in read(write_bag(tmp_path / "same", [*driver_messages(), loop]))[2][0]
    np.savetxt(tmp_path / "pose.txt", TO_COLOR)
    assert_aligned(read(tmp_path / "same", depth_pose=str(tmp_path / "pose.txt"))[1][0].depth)
    for name, camera in (("kinect", KINECT), ("half", DEPTH_CAMERA.resized(80, 60))):
        with pytest.raises(InputError, match=rf"160x120.*{camera.width}x{camera.height}.*no pose"):
            read(write_bag(tmp_path / name, driver_messages(camera)))


def test_a_depth_calibration_with_another_view_is_a_sign(tmp_path):
    write_images(tmp_path, [(color_of(), unaligned())], k=(150, 151, 80.5, 58.5))
    (tmp_path / "depth_intrinsics.txt").write_text("96 96 82 61")
    assert "fx 96 against 150" in read(tmp_path)[2][0]
    np.savetxt(tmp_path / "depth_to_color.txt", TO_COLOR)
    _, frames, lines = read(tmp_path)
    assert_aligned(frames[0].depth)
    assert lines == []


def test_outlines_that_fit_a_wider_lens_are_a_sign(tmp_path):
    color, depth = np.zeros((120, 160, 3), np.uint8), np.full((120, 160), 1000, np.uint16)
    for left, top, level in ((20, 20, 250), (100, 25, 150), (55, 70, 200)):
        color[top : top + 30, left : left + 35], depth[top : top + 30, left : left + 35] = level, 700
    wider = cv2.warpAffine(depth, cv2.getRotationMatrix2D((80, 60), 0, 0.63), (160, 120), None, 0, cv2.BORDER_REPLICATE)
    assert read(write_images(tmp_path / "aligned", [(color, depth)] * 4))[2] == []
    (line,) = read(write_images(tmp_path / "raw", [(color, wider)] * 4))[2]
    assert "seems not aligned" in line and "outlines" in line


@pytest.mark.parametrize("form", ["folder", "bag"])
def test_aligned_depth_of_another_size_is_resampled(tmp_path, form):
    (color, _), (_, depth) = noise_images(1, 96, 72)[0], noise_images(1)[0]
    if form == "folder":
        path = write_images(tmp_path, [(color, depth)])
    else:
        path = write_bag(tmp_path / "bag", camera_messages([(color, depth)]))  # with the depth's calibration
    _, (frame,), lines = read(path)
    np.testing.assert_allclose(frame.depth, np.kron(depth, np.ones((3, 3))) / 1000, rtol=1e-6)
    assert (frame.intrinsics.width, lines) == (96, []) and frame.intrinsics.fx == pytest.approx(0.9 * 96)


@pytest.mark.parametrize("kind", ["viewer", "driver"])
def test_damaged_calibrations_and_poses_raise_only_input_errors(tmp_path, kind):
    poses = [("/tf_static", tf_message(driver_links())), ("/cam/extrinsics/depth_to_color", extrinsics())]
    messages = viewer_messages()[:7] if kind == "viewer" else driver_messages()[:4] + poses
    rng, outcomes = np.random.default_rng(1), set()
    serialize = ROS1.serialize_ros1 if kind == "viewer" else ROS2.serialize_cdr
    for number in range(20):
        spoilt = []
        for topic, message in messages:
            if "image" not in topic and rng.random() < 0.4:  # the first opens the topic with the right type
                spoilt.append((topic, (message, b"not whole")))
                message = damaged(bytes(serialize(message, message.__msgtype__)), rng)
            spoilt.append((topic, message))
        try:
            frames = read(write_bag(tmp_path / f"{number}.bag", spoilt, "ros1" if kind == "viewer" else "mcap"))[1]
            outcomes.add(bool(np.isfinite(frames[0].depth).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
