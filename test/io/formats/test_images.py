"""Image messages and their codecs."""

import struct
import zlib
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from made_recordings import compressed, damaged, encoded, image, info, noise_images, rvl
from topowarp_ros.base.errors import InputError
from topowarp_ros.io.formats.camera_info import intrinsics_from_info
from topowarp_ros.io.formats.images import decode_color, decode_mask, read_mask, stored_depth
from topowarp_ros.io.recordings.depth_units import stored_to_metres

RGB, MM = noise_images(1)[0]
METRES = (MM / 1000).astype(np.float32)
ALPHA = np.full((*MM.shape, 1), 255, np.uint8)
UNSET_HEADER = b"\0\0\0\0" + b"\xff" * 8  # for 16-bit depth, publishers leave the two floats uninitialised


def decode_depth(message, depth_scale=0.001):
    return stored_to_metres(stored_depth(message), depth_scale)


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize(
    ("encoding", "pixels", "expected"),
    [
        ("rgb8", RGB, RGB),
        ("bgr8", RGB[..., ::-1], RGB),
        ("rgba8", np.dstack([RGB, ALPHA]), RGB),
        ("bgra8", np.dstack([RGB[..., ::-1], ALPHA]), RGB),
        ("mono8", RGB[..., 0], RGB[..., [0, 0, 0]]),
        ("rgb16", RGB.astype(np.uint16) * 256 + 7, RGB),
    ],
)
def test_raw_colour(encoding, pixels, expected, padding):
    np.testing.assert_array_equal(decode_color(image(pixels, encoding, padding, big_endian=True)), expected)


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_raw_and_compressed(pattern):
    level = {"r": 200, "g": 120, "b": 30}
    mosaic = np.tile(np.uint8([level[letter] for letter in pattern]).reshape(2, 2), (6, 8))
    encoding = f"bayer_{pattern}8"
    for message in (image(mosaic, encoding), compressed(encoded(mosaic), f"{encoding}; png compressed ")):
        assert (decode_color(message) == (200, 120, 30)).all()


@pytest.mark.parametrize(("encoding", "pair"), [("yuv422", [90, 81, 240, 81]), ("yuv422_yuy2", [81, 90, 81, 240])])
def test_yuv_red(encoding, pair):
    pixels = np.tile(np.uint8(pair).reshape(1, 2, 2), (4, 3, 1))
    assert np.abs(decode_color(image(pixels, encoding)).astype(int) - (255, 0, 0)).max() <= 2


@pytest.mark.parametrize("big_endian", [False, True])
@pytest.mark.parametrize("padding", [0, 1, 8])
def test_raw_depth(big_endian, padding):
    for encoding, pixels in (("16UC1", MM), ("mono16", MM), ("32FC1", METRES)):
        assert decode_depth(image(pixels, encoding, padding, big_endian)).tobytes() == METRES.tobytes()


def test_depth_scale_is_for_integers_only():
    np.testing.assert_allclose(decode_depth(image(MM, "16UC1"), 0.0002), MM / 5000, rtol=1e-6)
    np.testing.assert_array_equal(decode_depth(image(METRES, "32FC1"), 0.0002), METRES)


@pytest.mark.parametrize("form", ["rgb8; png compressed bgr8", "bgr8; png compressed bgr8", "png"])
def test_compressed_colour(form):
    np.testing.assert_array_equal(decode_color(compressed(encoded(RGB), form)), RGB)


@pytest.mark.parametrize(
    ("form", "data"),
    [
        ("16UC1; compressedDepth", UNSET_HEADER + encoded(MM)),
        ("16UC1; compressedDepth png", UNSET_HEADER + encoded(MM)),
        ("16UC1; compressedDepth rvl", UNSET_HEADER + rvl(MM)),
        ("16UC1; png compressed ", encoded(MM)),
        ("16UC1; tiff compressed ", encoded(MM, ".tiff")),
    ],
    ids=range(5),
)
def test_every_depth_codec_gives_the_same_depth(form, data):
    assert decode_depth(compressed(data, form)).tobytes() == METRES.tobytes()


@pytest.mark.parametrize(("codec", "encode"), [("png", encoded), ("rvl", rvl)])
def test_float_depth_is_stored_inverted(codec, encode):
    scale, shift = 100 * 101, 1 - 100 * 101 / 10
    codes = np.where(MM > 0, scale / np.maximum(METRES, 0.2) + shift, 0).astype(np.uint16)
    message = compressed(struct.pack("<iff", 0, scale, shift) + encode(codes), f"32FC1; compressedDepth {codec}")
    np.testing.assert_allclose(decode_depth(message), METRES, atol=0.002)


def test_rvl_worked_by_hand():
    # 1 zero, 2 values: +5 is 10 (nibbles a 1), -1 is 1; then 1 zero and no value.
    data = UNSET_HEADER + struct.pack("<III", 4, 1, 0x12A11100)
    assert decode_depth(compressed(data, "16UC1; compressedDepth rvl"), 1).tolist() == [[0, 5, 4, 0]]


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(arrays(np.uint16, array_shapes(min_dims=2, max_dims=2, max_side=9), elements=st.integers(0, 65535) | st.just(0)))
def test_rvl_round_trip(pixels):
    message = compressed(UNSET_HEADER + rvl(pixels), "16UC1; compressedDepth rvl")
    np.testing.assert_array_equal(stored_depth(message), pixels)


@pytest.mark.filterwarnings("ignore::UserWarning:PIL.TiffImagePlugin")
@pytest.mark.parametrize(
    ("decode", "form", "data"),
    [
        (decode_color, "png", encoded(RGB)),
        (decode_color, "jpeg", encoded(RGB, ".jpg")),
        (decode_depth, "tiff", encoded(MM, ".tiff")),
        (decode_depth, "16UC1; compressedDepth rvl", UNSET_HEADER + rvl(MM)),
        (decode_depth, "32FC1; compressedDepth png", struct.pack("<iff", 0, 10100, -1009) + encoded(MM)),
    ],
    ids=range(5),
)
def test_damaged_data_is_refused_or_decoded_and_never_crashes(decode, form, data):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(150):
        try:
            assert decode(compressed(damaged(data, rng), form)).dtype in (np.uint8, np.float32)
        except InputError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_half_an_image_is_refused_quietly(suffix, capfd):
    data = encoded(RGB, suffix)
    with pytest.raises(InputError, match="cut short"):
        decode_color(compressed(data[:-200], suffix[1:]))
    assert capfd.readouterr().err == ""


def test_small_data_claiming_a_huge_image_is_refused_from_its_header():
    fields = b"IHDR" + struct.pack(">II", 30000, 30000) + encoded(MM)[24:29]
    png = encoded(MM)[:12] + fields + struct.pack(">I", zlib.crc32(fields)) + encoded(MM)[33:]
    jpeg = encoded(RGB, ".jpg").replace(struct.pack(">BHH", 8, 24, 32), struct.pack(">BHH", 8, 30000, 30000))
    run_length = UNSET_HEADER + struct.pack("<III", 30000, 30000, 0)
    for data, form in ((png, "png"), (jpeg, "jpeg"), (run_length, "16UC1; compressedDepth rvl")):
        with pytest.raises(InputError, match="30000x30000 image is past the limit"):
            decode_depth(compressed(data, form))


@pytest.mark.parametrize("progressive", [0, 1])
def test_a_jpeg_has_the_size_of_its_own_frame_and_not_its_thumbnails(progressive):
    small = cv2.imencode(".jpg", RGB, [cv2.IMWRITE_JPEG_PROGRESSIVE, progressive])[1].tobytes()
    wide = small.replace(struct.pack(">BHH", 8, 24, 32), struct.pack(">BHH", 8, 24, 9000))

    def with_thumbnail(jpeg, thumbnail):
        padding = b"\xff" * 3  # may come before any marker
        segment = b"\xff\xe1" + struct.pack(">H", 2 + len(thumbnail)) + thumbnail
        return compressed(jpeg[:2] + segment + padding + jpeg[2:], "jpeg")

    assert decode_color(with_thumbnail(small, wide)).shape == RGB.shape
    with pytest.raises(InputError, match="9000x24 image is past the limit"):
        decode_color(with_thumbnail(wide, small))


@pytest.mark.parametrize(
    ("decode", "message", "words"),
    [
        (decode_depth, compressed(encoded(RGB[..., 0], ".jpg"), "16UC1; jpeg compressed"), "use the compressedDepth"),
        (decode_color, replace(image(RGB, "rgb8"), width=0, height=0, step=0), "empty"),
        (decode_color, replace(image(RGB, "rgb8"), step=10), "step 10"),
        (decode_color, replace(image(RGB, "rgb8"), height=25), "2304 bytes"),
        (decode_color, replace(image(RGB, "rgb8"), height=12), "2304 bytes"),
        (decode_color, image(RGB, "h264"), "'h264' is not supported"),
        (decode_color, image(MM, "16UC1"), "swapped"),
        (decode_depth, image(RGB, "rgb8"), "16UC1 or 32FC1"),
        (decode_depth, compressed(b"", "16UC1; compressedDepth"), "empty"),
    ],
)
def test_unusable_messages_name_the_cause(decode, message, words):
    with pytest.raises(InputError, match=words):
        decode(message)


def test_masks_of_every_kind(tmp_path):
    chosen = np.zeros((24, 32), bool)
    chosen[5:13, 7:20] = True
    grey = chosen.astype(np.uint8)
    for pixels, encoding in (
        (grey, "mono8"),
        (grey.astype(np.int32) * 256, "32SC1"),
        (RGB * 0 + grey[..., None], "rgb8"),
    ):
        np.testing.assert_array_equal(decode_mask(image(pixels, encoding)), chosen)
    files = {"a.png": grey, "b.jpg": grey * 255, "opaque.png": np.dstack([grey] * 3 + [ALPHA])}
    for name, pixels in (files | {"cut_out.png": np.dstack([RGB, grey * 255])}).items():
        cv2.imwrite(str(tmp_path / name), pixels)
        np.testing.assert_array_equal(read_mask(tmp_path / name), chosen)
    cv2.imwrite(str(tmp_path / "black.png"), grey * 0)
    with pytest.raises(InputError, match="all zero"):
        read_mask(tmp_path / "black.png")


def test_camera_info_region_then_binning():
    camera = intrinsics_from_info(info(640, 480, k=(500, 520, 320, 240), roi=(100, 40, 200, 400), binning=2))
    assert (camera.width, camera.height, camera.fx, camera.fy, camera.cx, camera.cy) == (200, 100, 250, 260, 110, 100)


def test_rectified_images_use_p_if_there_is_one():
    lens, projection = (0.1, -0.2, 0, 0, 0.3), (450, 0, 310, 0, 0, 455, 230, 0, 0, 0, 1, 0)
    message = info(640, 480, k=(500, 520, 320, 240), d=lens, p=projection)
    raw, rectified = intrinsics_from_info(message), intrinsics_from_info(message, rectified=True)
    assert (raw.fx, raw.distortion, rectified.fx, rectified.cy, rectified.distortion) == (500, lens, 450, 230, ())
    assert intrinsics_from_info(replace(message, p=np.zeros(12)), rectified=True).fx == 500


def test_lens_models():
    assert intrinsics_from_info(info(d=(0, 0, 0, 0), model="equidistant")).fisheye
    assert len(intrinsics_from_info(info(d=(0.1,) * 8, model="rational_polynomial")).distortion) == 8
    with pytest.raises(InputError, match="'omni' is not supported"):
        intrinsics_from_info(info(d=(0.1,) * 5, model="omni"))


@pytest.mark.parametrize("message", [info(k=(np.nan, 1, 1, 1)), info(k=(0, 0, 0, 0)), info(0, 0), info(d=[np.nan] * 5)])
def test_bad_calibration_is_named(message):
    with pytest.raises(InputError, match="bad calibration"):
        intrinsics_from_info(message)
