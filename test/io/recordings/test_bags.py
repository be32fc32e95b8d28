"""Bags of every kind: whole, split, compressed, cut short and damaged."""

import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from made_recordings import (
    COLOR,
    DEPTH,
    INFO,
    ROS1,
    ROS2,
    assert_frames_are,
    camera_messages,
    compressed,
    damaged,
    encoded,
    image,
    info,
    noise_images,
    rvl,
    write_bag,
)
from topowarp_ros.base.errors import InputError
from topowarp_ros.io.recording import open_recording

IMAGES = noise_images(6)
LARGE = noise_images(30, 160, 120)  # fills several chunks
KINDS = [("sqlite3", None), ("sqlite3", "FILE"), ("sqlite3", "MESSAGE"), ("mcap", None), ("mcap", "STORAGE")]
KINDS += [("mcap", "FILE"), ("ros1", None), ("ros1", "LZ4"), ("ros1", "BZ2")]


def bag_file(folder, images, storage, compression=None):
    """The storage file of a new bag."""
    if storage == "ros1":
        return write_bag(folder / "bag.bag", camera_messages(images, store=ROS1), storage, compression)
    return next(write_bag(folder / "bag", camera_messages(images), storage, compression).glob("bag*"))


def read(path, **options):
    lines = []
    return list(open_recording(path, report=lines.append, **options)), "\n".join(lines)


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_kind_gives_the_same_frames_as_a_folder_or_a_bare_file(tmp_path, storage, compression):
    file = bag_file(tmp_path, IMAGES, storage, compression)
    for path in (file, file.parent):
        frames, said = read(path)
        assert_frames_are(frames, IMAGES)
        assert said == ""
    recording = open_recording(file, start=1, end=5, step=2)
    assert (recording.count, recording.frame_id) == (2, "optical")
    assert_frames_are(recording, IMAGES[1:5:2])
    assert [frame.stamp for frame in recording] == pytest.approx([100 + 1 / 30, 100 + 3 / 30])


def test_humble_bag_without_type_definitions(tmp_path):
    file = bag_file(tmp_path, IMAGES, "sqlite3")
    with closing(sqlite3.connect(file)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    frames, said = read(file.parent)
    assert_frames_are(frames, IMAGES)
    assert said == ""


def test_split_bag_in_numeric_order_with_a_part_missing(tmp_path):
    messages = camera_messages(IMAGES)
    for number, part in ((2, messages[:8]), (10, messages[8:])):  # the cut lies between a colour and its depth
        next(write_bag(tmp_path / str(number), part, "mcap").glob("*.mcap")).rename(tmp_path / f"run_{number}.mcap")
    listing = "rosbag2_bagfile_information:\n  relative_file_paths: [run_2.mcap, run_10.mcap, run_11.mcap]"
    (tmp_path / "metadata.yaml").write_text(listing)
    frames, said = read(tmp_path)
    assert_frames_are(frames, IMAGES)
    assert "run_11.mcap" in said
    shutil.copy(tmp_path / "run_2.mcap", tmp_path / "other_0.mcap")
    with pytest.raises(InputError, match="several bags"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("suffix", "make"),
    [
        ("", lambda mm, **at: image(np.where(mm, mm * np.float32(0.001), np.nan).astype("f4"), "32FC1", **at)),
        ("/compressedDepth", lambda mm, **at: compressed(bytes(12) + encoded(mm), "16UC1; compressedDepth", **at)),
        ("/compressedDepth", lambda mm, **at: compressed(bytes(12) + rvl(mm), "16UC1; compressedDepth rvl", **at)),
    ],
)
def test_float_and_compressed_topics_give_the_same_bits(tmp_path, suffix, make):
    messages = []
    for stamp, (color, depth) in enumerate(IMAGES):
        messages.append((COLOR + "/compressed", compressed(encoded(color), "rgb8; png compressed bgr8", stamp=stamp)))
        messages.append((DEPTH + suffix, make(depth, stamp=stamp)))
    assert_frames_are(read(write_bag(tmp_path / "bag", [*messages, (INFO, info())]))[0], IMAGES)


@pytest.mark.parametrize(("storage", "compression"), KINDS[:-1])
def test_a_bag_cut_short_keeps_the_frames_before_the_cut(tmp_path, storage, compression):
    file = bag_file(tmp_path, LARGE, storage, compression)
    data = file.read_bytes()
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    for share in (0.2, 0.85):
        file.write_bytes(data[: int(share * len(data))])
        frames, said = read(file.parent)
        assert len(frames) >= int(share * 30) - (2 if compression else 1)
        assert_frames_are(frames, LARGE[: len(frames)])
        assert "cut short" in said


def test_sqlite_rows_are_found_when_the_tree_above_them_is_lost(tmp_path):
    images = noise_images(700)
    file = bag_file(tmp_path, images, "sqlite3")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 4])
    frames, _ = read(file)
    assert len(frames) > 160
    assert_frames_are(frames, images[: len(frames)])


def test_sqlite_rows_left_in_the_write_ahead_log(tmp_path):
    file = bag_file(tmp_path, IMAGES, "sqlite3")
    with closing(sqlite3.connect(file)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.executescript("DELETE FROM messages; PRAGMA journal_mode = WAL;")
        with database:
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        shutil.copytree(file.parent, tmp_path / "killed")
    assert_frames_are(read(tmp_path / "killed")[0], IMAGES)


def test_ros1_bag_whose_recorder_was_killed(tmp_path):
    data = bytearray(bag_file(tmp_path, IMAGES, "ros1").read_bytes())
    index, chunk = data.index(b"index_pos=") + 10, 13 + 4096
    chunk = data.index(b"op=\x05", chunk) - 8
    size = chunk + 4 + int.from_bytes(data[chunk : chunk + 4], "little")
    end = size + 4 + int.from_bytes(data[size : size + 4], "little")
    data[index : index + 8], data[size : size + 4] = bytes(8), bytes(4)
    (tmp_path / "run.bag.active").write_bytes(data[: end - 10])
    assert_frames_are(read(tmp_path / "run.bag.active")[0], IMAGES[:-1])


def test_frames_after_a_damaged_chunk_are_kept(tmp_path):
    file = bag_file(tmp_path, LARGE, "mcap", "STORAGE")
    chunks = file.read_bytes().split(b"\x28\xb5\x2f\xfd")
    chunks[2] = b"\xff" * 8 + chunks[2][8:]
    file.write_bytes(b"\x28\xb5\x2f\xfd".join(chunks))
    frames, said = read(file)
    numbers = [round((frame.stamp - 100) * 30) for frame in frames]
    assert numbers == sorted(set(numbers)) and (numbers[0], numbers[-1]) == (0, 29) and 15 < len(numbers) < 30
    assert_frames_are(frames, [LARGE[number] for number in numbers])
    assert "damaged" in said


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_damage_anywhere_raises_only_input_errors(tmp_path, storage):
    file = bag_file(tmp_path, noise_images(3, 4, 4), storage)
    data, rng, outcomes = file.read_bytes(), np.random.default_rng(3), set()
    for _ in range(60):
        file.write_bytes(damaged(data, rng))
        try:
            outcomes.add(len(read(file)[0]))
        except InputError:
            outcomes.add("refused")
    assert {3, "refused"} <= outcomes <= {1, 2, 3, "refused"}


def test_bad_messages_between_good_ones_are_skipped_and_named(tmp_path):
    messages = camera_messages(IMAGES)
    messages[1][1].width = messages[1][1].height = messages[1][1].step = 0
    messages[11] = DEPTH, bytes(ROS2.serialize_cdr(messages[11][1], "sensor_msgs/msg/Image"))[:100]
    frames, said = read(write_bag(tmp_path / "bag", messages))
    assert_frames_are(frames, IMAGES[1:3] + IMAGES[4:])
    assert "input frame 0" in said and f"damaged message on {DEPTH}" in said and "1 colour and 0 depth" in said


def test_bad_calibration_is_named_and_the_first_good_one_used(tmp_path):
    messages = camera_messages(IMAGES)
    messages[0], messages[3] = (INFO, info(k=(np.nan,) * 4)), (INFO, info(k=(0,) * 4))
    frames, said = read(write_bag(tmp_path / "late", messages))
    assert_frames_are(frames, IMAGES)
    assert "bad calibration" in said
    with pytest.raises(InputError, match=r"bad calibration.*--intrinsics"):
        read(write_bag(tmp_path / "never", messages[:6]))
    assert read(tmp_path / "never", intrinsics="30,30,16,12")[0][0].intrinsics.fx == 30


def test_offset_stamps_are_paired_or_measured(tmp_path):
    assert_frames_are(read(write_bag(tmp_path / "near", camera_messages(IMAGES, 0.005)))[0], IMAGES)
    with pytest.raises(InputError, match=r"\+0\.500 s.*sync_tolerance"):
        read(write_bag(tmp_path / "far", camera_messages(IMAGES, 0.5)))
    # In a longer bag, each depth image has the very stamp of the colour image 15 frames on.
    _, said = read(write_bag(tmp_path / "long", camera_messages(IMAGES * 5, 0.5)))
    assert re.search(r"stamped \+0\.4\d+ s from the colour recorded with it", said)


def test_looping_stamps_and_a_new_resolution_whose_calibration_comes_late(tmp_path):
    larger = noise_images(2, 64, 48)
    second = camera_messages(larger)
    bag = write_bag(tmp_path / "bag", camera_messages(IMAGES) + second[1:3] + second[:1] + second[4:])
    assert_frames_are(read(bag)[0], IMAGES + larger)
