"""Organised clouds in bags, in place of depth images."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from made_recordings import (
    COLOR,
    DEPTH,
    INFO,
    ROS1,
    assert_frames_are,
    camera_messages,
    cloud,
    image,
    info,
    noise_images,
    pinhole,
    points_of,
    write_bag,
)
from topowarp_ros import InputError, Intrinsics
from topowarp_ros.io.recording import open_recording
from two_cameras import (
    COLOR_CAMERA,
    DEPTH_CAMERA,
    TO_COLOR,
    assert_aligned,
    color_of,
    driver_links,
    info_of,
    seen_by,
    tf_message,
)

POINTS = "/cam/points"
IMAGES = noise_images(3)
COLORS, CLOUDS = [color for color, _ in IMAGES], [points_of(depth / 1000) for _, depth in IMAGES]
LENS = Intrinsics(160, 120, 150, 151, 80.5, 58.5, (0.12, -0.2, 0.002, -0.001, 0.05))


def clouds(change=lambda points: points, colored=True, topic=POINTS, **layout):
    return [
        (topic, cloud(change(points), color if colored else None, 100 + index / 30, **layout))
        for index, (points, color) in enumerate(zip(CLOUDS, COLORS, strict=True))
    ]


def images_on(*topics):
    return [entry for entry in camera_messages(IMAGES) if entry[0] in topics]


def read(tmp_path, messages, storage="sqlite3", **options):
    """The frames and the warnings."""
    lines = []
    return list(
        open_recording(write_bag(tmp_path / "in.bag", messages, storage), report=lines.append, **options)
    ), lines


def through_lens(camera):
    pixels = np.indices((camera.height, camera.width), float)[::-1].reshape(2, -1).T[:, None]
    undistort = cv2.fisheye.undistortPoints if camera.fisheye else cv2.undistortPoints
    rays = undistort(np.ascontiguousarray(pixels), camera.matrix, np.array(camera.distortion))
    return 0.8 * np.dstack([rays.reshape(camera.height, camera.width, 2), np.ones((camera.height, camera.width))])


@pytest.mark.parametrize(
    "layout",
    [{}, {"step": 16, "color_field": ("rgba", 6)}, {"sample": ">f4"}, {"sample": "<f8"}, {"step": 19, "padding": 5}],
)
def test_a_cloud_alone_gives_the_frames_of_its_images(tmp_path, layout):
    frames, lines = read(tmp_path, clouds(**layout))
    assert_frames_are(frames, IMAGES)
    assert [frame.stamp for frame in frames] == pytest.approx([100, 100 + 1 / 30, 100 + 2 / 30]) and not lines


def test_a_ros_1_bag_with_zeros_for_no_reading(tmp_path):
    assert_frames_are(read(tmp_path, clouds(np.nan_to_num, store=ROS1), "ros1")[0], IMAGES)


@pytest.mark.parametrize("sample", ["<f4", "<i2"])
def test_millimetres(tmp_path, sample):
    frames, _ = read(tmp_path, clouds(lambda points: np.nan_to_num(np.rint(1000 * points)), sample=sample))
    assert frames[1].depth == pytest.approx(IMAGES[1][1] / 1000)
    assert frames[0].intrinsics.fx == pytest.approx(pinhole(32, 24)[0], abs=0.01)
    assert frames[0].intrinsics == frames[2].intrinsics  # although rounding would fit each frame another


def test_a_cloud_whose_x_is_forward_is_turned_with_a_warning(tmp_path):
    frames, lines = read(tmp_path, clouds(lambda points: points[..., [2, 0, 1]] * (1, -1, -1)))
    assert_frames_are(frames, IMAGES)
    assert len(lines) == 1 and "set frame_id" in lines[0]


@pytest.mark.parametrize("beside", [(COLOR,), (COLOR, INFO)])
def test_colour_from_an_image_beside_it(tmp_path, beside):
    frames, lines = read(tmp_path, images_on(*beside) + clouds(colored=False))
    assert_frames_are(frames, IMAGES)
    assert not lines


def test_a_cloud_in_the_depth_camera_s_frame_is_aligned_to_the_image(tmp_path):
    camera = DEPTH_CAMERA
    points = points_of(seen_by(camera, TO_COLOR), (camera.fx, camera.fy, camera.cx, camera.cy))
    messages = [
        ("/tf_static", tf_message(driver_links())),
        (COLOR, image(color_of(), "rgb8", frame_id="color")),
        (POINTS, cloud(points, frame_id="depth")),
    ]
    (frame,), lines = read(tmp_path, [*messages, (INFO, info_of(COLOR_CAMERA, frame_id="color"))])
    assert_aligned(frame.depth)
    assert frame.intrinsics == COLOR_CAMERA and not lines
    with pytest.raises(InputError, match="add the colour camera's info"):
        list(open_recording(write_bag(tmp_path / "no_info", messages)))


def test_a_lens_is_fitted(tmp_path):
    (frame,), _ = read(tmp_path, [(POINTS, cloud(through_lens(LENS), color_of()))])
    assert frame.intrinsics.matrix == pytest.approx(LENS.matrix, abs=0.01)
    assert frame.intrinsics.distortion == pytest.approx(LENS.distortion, abs=0.002)


def test_the_camera_info_is_taken_if_it_fits_the_points(tmp_path):
    fisheye = replace(LENS, fx=90, fy=90, distortion=(0.02, 0.01, 0, 0), fisheye=True)
    messages = [(INFO, info_of(fisheye, model="equidistant")), (POINTS, cloud(through_lens(fisheye), color_of()))]
    (frame,), lines = read(tmp_path, messages)
    assert frame.intrinsics == fisheye and not lines


def test_the_points_overrule_an_info_that_does_not_fit(tmp_path):
    assert_frames_are(read(tmp_path, [(INFO, info(k=(40, 40, 16, 12))), *clouds()])[0], IMAGES)


def test_images_come_before_a_cloud_unless_it_is_named(tmp_path):
    bag = write_bag(tmp_path / "bag", camera_messages(IMAGES) + clouds() + clouds(colored=False, topic="/cam/xyz"))
    for options, topics in [
        ({}, [COLOR, DEPTH, INFO]),
        ({"depth_topic": POINTS}, [POINTS]),
        ({"depth_topic": POINTS, "color_topic": COLOR}, [COLOR, POINTS, INFO]),
        ({"depth_topic": "cam/xyz"}, [COLOR, "/cam/xyz", INFO]),
    ]:
        recording = open_recording(bag, **options)
        assert recording.description == ", ".join(topics)
        assert_frames_are(recording, IMAGES)


def test_bad_clouds_between_good_ones_are_skipped_and_an_empty_one_is_a_frame(tmp_path):
    first, second, third = clouds()
    empty = (POINTS, cloud(np.full((24, 32, 3), np.nan), COLORS[0]))
    short = (POINTS, replace(second[1], data=second[1].data[:-40]))
    frames, lines = read(tmp_path, [empty, first, short, clouds(colored=False)[0], second, third, empty])
    assert_frames_are(frames[:3], IMAGES)
    assert len(frames) == 4 and not frames[3].depth.any()
    assert all(words in line for words, line in zip(["too few", "check the publisher", "no rgb"], lines, strict=True))


@pytest.mark.parametrize(
    ("messages", "words"),
    [
        ([(POINTS, cloud(CLOUDS[0].reshape(1, -1, 3))), *images_on(COLOR)], r"/cam/points: .*not organised \(768x1"),
        (clouds(colored=False), "no rgb field, and the bag has no colour image"),
        (clouds(lambda points: points + np.array([0.3, 0, 0.5])), "do not lie on the rays"),
        (clouds(lambda points: points @ Rotation.from_rotvec([0, 0, 1]).as_matrix()), "do not lie on the rays"),
        (clouds(lambda points: points[:, ::-1]), "do not lie on the rays"),
        (clouds() + clouds(topic="/other/points"), "--depth-topic among /cam/points .*, /other/points"),
        ([(POINTS, replace(clouds()[0][1], fields=clouds()[0][1].fields[1:]))], "x, y and z, but has y, z, rgb"),
        ([(POINTS, replace(clouds()[0][1], point_step=16))], "fields take 32 bytes cannot have point_step 16"),
    ],
)
def test_what_cannot_be_used_is_refused_with_the_reason(tmp_path, messages, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, messages)
