"""Label images and robot masks, as segmenters write them."""

import cv2
import numpy as np
import pytest
from PIL import Image

from topowarp_ros import InputError, Intrinsics, RgbdFrame
from topowarp_ros.io.formats.label_files import read_labels, read_robot_mask
from topowarp_ros.io.recordings.robot_masks import RobotMasks

LABELS = np.random.default_rng(0).integers(0, 4, (24, 32), np.uint8)
FRAME = RgbdFrame(np.zeros((24, 32, 3), np.uint8), np.ones((24, 32), np.float32), Intrinsics(32, 24, 30, 30, 16, 12), 0)


def save(path, pixels):
    np.save(path, pixels) if path.suffix == ".npy" else cv2.imwrite(str(path), pixels)
    return path


@pytest.mark.parametrize("options", [{}, {"bits": 2}, {"transparency": 0}])
def test_a_palette_image_gives_its_indices(tmp_path, options):
    image = Image.fromarray(LABELS)
    image.putpalette([68, 1, 84, 128, 0, 0, 0, 0, 0, 128, 128, 0])  # the background is not black, but a label is
    image.save(tmp_path / "a.png", **options)
    np.testing.assert_array_equal(read_labels(tmp_path / "a.png"), LABELS)
    np.testing.assert_array_equal(read_robot_mask(tmp_path / "a.png"), LABELS > 0)


@pytest.mark.parametrize(
    ("name", "stored", "labels"),
    [
        ("a.png", LABELS.astype(np.uint16) * 1000, LABELS.astype(int) * 1000),
        ("a.png", np.dstack([LABELS] * 3), LABELS),
        ("a.tiff", LABELS.astype(np.int32), LABELS),
        ("a.npy", LABELS.astype(">i8")[None], LABELS),
        ("a.npy", LABELS > 1, LABELS // 2),
    ],
)
def test_other_files_give_their_values(tmp_path, name, stored, labels):
    np.testing.assert_array_equal(read_labels(save(tmp_path / name, stored)), labels)
    np.testing.assert_array_equal(read_robot_mask(tmp_path / name), labels > 0)


@pytest.mark.parametrize("pixels", [LABELS > 1, np.uint8(255) * (LABELS > 1)])
def test_a_black_and_white_image_has_the_label_1(tmp_path, pixels):
    Image.fromarray(pixels).save(tmp_path / "a.png")
    np.testing.assert_array_equal(read_labels(tmp_path / "a.png"), LABELS // 2)


@pytest.mark.parametrize(
    ("read", "name", "stored", "words"),
    [
        (read_labels, "a.jpg", LABELS, "as PNG"),
        (read_labels, "a.png", np.dstack([LABELS, 0 * LABELS, LABELS]), "are colours"),
        (read_labels, "a.png", 0 * LABELS, "all zero"),
        (read_labels, "a.npy", np.stack([LABELS] * 2), "shape"),
        (read_robot_mask, "a.npy", LABELS / 4, "threshold"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, read, name, stored, words):
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        read(save(tmp_path / name, stored))


def matched(folder, masks, frames):
    """The way of matching, which mask each of four frames gets, and the warnings."""
    for place, name in enumerate(masks, 1):
        save(folder / name, (np.arange(24 * 32) < place).reshape(24, 32).astype(np.uint8))
    warnings = []
    found = RobotMasks(folder, frames, 4, warnings.append)
    given = [found.of(index, FRAME) for index in range(4)]
    way = found.description.partition("matched by ")[2].partition(":")[0]
    return way, [None if mask is None else masks[mask.sum() - 1] for mask in given], warnings


NUMBERED = [f"color/{number:06d}.jpg" for number in (10, 11, 12, 13)]
TIMED = [f"rgb/1305031102.{fraction}.png" for fraction in (175304, 211214, 243211, 275326)]


@pytest.mark.parametrize(
    ("frames", "masks", "way"),
    [
        (NUMBERED, [None, "000011.png", None, "000013.npy"], "name"),
        (NUMBERED, ["000010.jpg.png", None, None, None], "name"),
        (TIMED, [None, None, "1305031102.243211.png", None], "name"),
        (NUMBERED, [None, "ur5_11.png", "ur5_12.png", None], "number"),
        (TIMED, ["m8.png", "m9.png", "m10.png", "m11.png"], "order"),
        (NUMBERED, ["0.png", None, "2.png", None], "position"),
        ([], [None, "1.png", None, "3.png"], "position"),
    ],
)
def test_masks_find_their_frames(tmp_path, frames, masks, way):
    assert matched(tmp_path, list(filter(None, masks)), frames) == (way, masks, [])


def test_a_mask_without_a_frame_is_reported(tmp_path):
    _, given, (warning,) = matched(tmp_path, ["000009.png", "000010.png"], NUMBERED)
    assert given == ["000010.png", None, None, None] and "such as 000009.png" in warning


@pytest.mark.parametrize(
    ("masks", "words"),
    [(["50.png"], "no robot mask"), (["000010.png", "000010.npy"], "one frame"), (["a11.png", "b11.png"], "one frame")],
)
def test_masks_that_fit_no_frame_or_the_same_are_refused(tmp_path, masks, words):
    with pytest.raises(InputError, match=words):
        matched(tmp_path, masks, NUMBERED)
