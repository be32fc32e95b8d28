"""Image folders of every layout."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from made_recordings import assert_frames_are, noise_images, pinhole, write_images
from topowarp_ros.base.errors import InputError
from topowarp_ros.io.recording import open_recording
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.settings.stream_config import StreamConfig

IMAGES = noise_images(12)
LAYOUTS = {
    "plain": ("color/{:06d}.png", "depth/{:06d}.png"),
    "unpadded": ("Color/{}.PNG", "Depth/{}.PNG"),
    "volume_deform": ("frame-{:06d}.color.png", "frame-{:06d}.depth.png"),
    "other_numbers": ("rgb8_{}.png", "depth16_{}.tiff"),
    "tum": (lambda i: f"rgb/{1305031102.9 + i / 30:.6f}.png", lambda i: f"depth/{1305031102.912 + i / 30:.6f}.png"),
    "nanoseconds": (
        lambda i: f"rgb/{17 * 10**17 + i * 33_000_000}.png",
        lambda i: f"depth/{17 * 10**17 + i * 33_000_000 + 999}.png",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_with_stray_files(tmp_path, layout):
    write_images(tmp_path, IMAGES, *LAYOUTS[layout])
    one = max(file for file in tmp_path.rglob("*") if file.suffix.lower() == ".png")
    for name in (f"._{one.name}", "Thumbs.db", "notes.txt", "preview.png", f"{one.stem} copy.png"):
        one.with_name(name).write_bytes(b"stray")
    recording = open_recording(tmp_path)
    assert recording.count == 12
    assert_frames_are(recording, IMAGES)
    assert np.diff([frame.stamp for frame in recording]) == pytest.approx(1 / 30, abs=0.001)


def test_start_end_step(tmp_path):
    recording = open_recording(write_images(tmp_path, IMAGES), start=2, end=11, step=3)
    assert recording.count == 3
    assert_frames_are(recording, IMAGES[2:11:3])
    with pytest.raises(InputError, match="ends before frame 12"):
        list(open_recording(tmp_path, start=12))
    with pytest.raises(InputError, match="--step"):
        open_recording(tmp_path, step=0)


def test_corrupt_and_missing_images_are_skipped_and_named(tmp_path):
    write_images(tmp_path, IMAGES)
    (tmp_path / "color/000000.png").write_bytes(b"")
    (tmp_path / "depth/000004.png").write_bytes((tmp_path / "depth/000004.png").read_bytes()[:300])
    (tmp_path / "depth/000007.png").unlink()
    lines = []
    assert_frames_are(open_recording(tmp_path, report=lines.append), IMAGES[1:4] + IMAGES[5:7] + IMAGES[8:])
    assert len(lines) == 3
    assert "color/000007.png" in lines[0] and "000000.png" in lines[1] and "000004.png): the depth image" in lines[2]


@pytest.mark.parametrize("count", [2, 60])
def test_unaligned_depth_is_refused_with_both_sizes(tmp_path, count):
    write_images(tmp_path, [(IMAGES[0][0], IMAGES[0][1][:10, :16])] * count)
    lines = []
    with pytest.raises(InputError, match="32x24 but depth is 16x10: depth must be aligned"):
        list(open_recording(tmp_path, report=lines.append))
    assert lines == []


def test_a_picture_of_depth_is_refused(tmp_path):
    write_images(tmp_path, [(IMAGES[0][0], IMAGES[0][0][..., 0])])
    with pytest.raises(InputError, match="16-bit"):
        list(open_recording(tmp_path))


def test_calibration_from_a_flag_or_a_matrix_beside_the_images(tmp_path):
    (write_images(tmp_path, IMAGES) / "intrinsics.json").unlink()
    with pytest.raises(InputError, match="--intrinsics"):
        open_recording(tmp_path)
    assert_frames_are(open_recording(tmp_path, intrinsics=",".join(map(repr, pinhole(32, 24)))), IMAGES)
    with pytest.raises(InputError, match="far from the middle"):
        list(open_recording(tmp_path, intrinsics="525,525,319.5,239.5"))
    (tmp_path / "colorIntrinsics.txt").write_text("{0} 0 {2} 0\n0 {1} {3} 0\n0 0 1 0\n0 0 0 1".format(*pinhole(32, 24)))
    assert_frames_are(open_recording(tmp_path), IMAGES)


def test_tum_depth_scale_is_pointed_out_and_applied(tmp_path):
    (write_images(tmp_path, IMAGES[:2], *LAYOUTS["tum"]) / "rgb.txt").touch()
    lines = []
    open_recording(tmp_path, report=lines.append)
    frame = next(iter(open_recording(tmp_path, StreamConfig(depth_scale=0.0002), report=lines.append)))
    assert len(lines) == 1 and "--depth-scale 0.0002" in lines[0]
    np.testing.assert_allclose(frame.depth, IMAGES[0][1] / 5000, rtol=1e-6)


def test_what_is_no_recording(tmp_path):
    write_images(tmp_path, IMAGES[:1])
    shutil.rmtree(tmp_path / "depth")
    for path, words in (("", "1 colour and 0 depth"), ("nowhere", "does not exist"), ("intrinsics.json", "not a bag")):
        with pytest.raises(InputError, match=words):
            open_recording(tmp_path / path)


def test_written_folder_reads_back_with_its_lens(tmp_path):
    frames = list(open_recording(write_images(tmp_path / "a", IMAGES)))
    write_folder(tmp_path / "b", frames)
    assert_frames_are(open_recording(tmp_path / "b"), IMAGES)
    camera = replace(frames[0].intrinsics, distortion=(0.1, 0, 0, 0.2), fisheye=True)
    write_folder(tmp_path / "c", [replace(frames[0], intrinsics=camera)])
    assert next(iter(open_recording(tmp_path / "c"))).intrinsics == camera
    with pytest.raises(InputError, match="already holds"):
        write_folder(tmp_path / "b", frames)
