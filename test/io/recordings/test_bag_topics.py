"""Finding a camera's topics in a bag."""

import numpy as np
import pytest

from made_recordings import compressed, encoded, image, info, write_bag
from topowarp_ros.base.errors import InputError
from topowarp_ros.io.recording import open_recording


def message(kind, frame_id="color", width=32):
    if kind == "info":
        return info(width, 24, d=(0.1, 0, 0, 0, 0), frame_id=frame_id)
    if ";" in kind:
        return compressed(encoded(np.ones((24, width), np.uint8), ".jpg"), kind, frame_id=frame_id)
    shape, sample = {"rgb8": ((3,), "u1"), "mono8": ((), "u1"), "32FC1": ((), "f4")}.get(kind, ((), "u2"))
    return image(np.ones((24, width, *shape), sample), kind, frame_id=frame_id)


def camera(prefix):
    return {
        f"{prefix}/color/image": ["rgb8"],
        f"{prefix}/depth/image": ["16UC1"],
        f"{prefix}/color/camera_info": ["info"],
    }


def opened(tmp_path, topics, **options):
    bag = tmp_path / "bag"
    if not bag.exists():
        write_bag(bag, [(name, message(*details)) for name, details in topics.items()])
    return open_recording(bag, **options)


# The first three topics of each are the right ones.
DRIVERS = {
    "realsense": {
        "/c/color/image_raw": ["rgb8"],
        "/c/aligned_depth_to_color/image_raw": ["16UC1"],
        "/c/color/camera_info": ["info"],
        "/c/color/image_raw/compressed": ["rgb8; jpeg compressed bgr8"],
        "/c/aligned_depth_to_color/image_raw/compressed": ["16UC1; jpeg compressed"],
        "/c/aligned_depth_to_color/camera_info": ["info"],
        "/c/depth/image_rect_raw": ["16UC1", "depth"],
        "/c/depth/camera_info": ["info", "depth"],
        "/c/infra1/image_rect_raw": ["mono8", "depth"],
    },
    "azure": {
        "/rgb/image_raw": ["rgb8"],
        "/depth_to_rgb/image_raw": ["16UC1"],
        "/rgb/camera_info": ["info"],
        "/depth/image_raw": ["16UC1", "depth", 16],
        "/rgb_to_depth/image_raw": ["rgb8", "depth", 16],
        "/ir/image_raw": ["mono16", "depth", 16],
    },
    "openni": {
        "/camera/rgb/image_raw": ["rgb8"],
        "/camera/depth/image_raw": ["16UC1"],
        "/camera/rgb/camera_info": ["info"],
        "/camera/depth/image": ["32FC1"],
        "/camera/depth/camera_info": ["info"],
        "/camera/ir/image": ["mono16"],
    },
    "kinect2": {
        "/k/qhd/image_color_rect": ["rgb8"],
        "/k/qhd/image_depth_rect": ["16UC1"],
        "/k/qhd/camera_info": ["info"],
        "/k/qhd/image_color": ["rgb8"],
        "/k/qhd/image_mono_rect": ["mono8"],
    },
    "zed": {
        "/zed/rgb/color/rect/image": ["rgb8"],
        "/zed/depth/depth_registered": ["32FC1"],
        "/zed/rgb/color/rect/camera_info": ["info"],
        "/zed/confidence/confidence_map": ["32FC1"],
        "/zed/depth/camera_info": ["info"],
    },
}


@pytest.mark.parametrize("driver", DRIVERS)
def test_drivers(tmp_path, driver):
    recording = opened(tmp_path, dict(reversed(DRIVERS[driver].items())))
    assert recording.description == ", ".join(list(DRIVERS[driver])[:3])
    (frame,) = recording
    assert bool(frame.intrinsics.distortion) == (driver not in ("kinect2", "zed"))  # rectified images have none


def test_two_cameras_are_listed_and_one_flag_settles_it(tmp_path):
    topics = camera("/left") | camera("/right")
    with pytest.raises(InputError, match=r"--color-topic among /left/color/image \(32x24\), /right/color/image"):
        opened(tmp_path, topics)
    for option in ({"color_topic": "right/color/image"}, {"depth_topic": "/right/depth/image"}):
        assert opened(tmp_path, topics, **option).description == ", ".join(camera("/right"))
    with pytest.raises(InputError, match=r"no readable topic /rihgt.*/right/color/image"):
        opened(tmp_path, topics, color_topic="/rihgt")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"/c/depth/image": ["16UC1", "depth", 16]}, r"\(32x24\), depth is /c/depth/image \(16x24\).*aligned"),
        ({"/c/depth/image": ["16UC1; jpeg compressed"]}, "compressedDepth"),
        ({"/c/depth/image": ["info"]}, "no depth topic"),
        ({"/c/color/camera_info": ["mono8"]}, "no camera info; give --intrinsics"),
        ({"/c/color/camera_info": ["info", "color", 64]}, "calibration is for 64x24"),
    ],
)
def test_what_is_missing_is_named(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        list(opened(tmp_path, camera("/c") | change))


def test_raw_depth_of_the_same_size_draws_a_warning(tmp_path):
    lines = []
    opened(tmp_path, camera("/c") | {"/c/depth/image": ["16UC1", "depth"]}, report=lines.append)
    assert "unless the driver aligned them" in lines[0]
