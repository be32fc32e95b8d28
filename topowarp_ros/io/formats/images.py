"""Image and CompressedImage messages, of rclpy or rosbags, to arrays."""

import math
import struct
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...base.errors import InputError
from ...base.limits import check_image_size
from .files import reading
from .image_files import decode_image, read_image

# OpenCV names a Bayer pattern by its second row, ROS by its first.
_BAYER = {
    "rggb": cv2.COLOR_BayerBG2RGB,
    "bggr": cv2.COLOR_BayerRG2RGB,
    "gbrg": cv2.COLOR_BayerGR2RGB,
    "grbg": cv2.COLOR_BayerGB2RGB,
}
_FAMILIES: dict[str, tuple[int, int | None]] = {
    "rgb": (3, None),
    "bgr": (3, cv2.COLOR_BGR2RGB),
    "rgba": (4, cv2.COLOR_RGBA2RGB),
    "bgra": (4, cv2.COLOR_BGRA2RGB),
    "mono": (1, cv2.COLOR_GRAY2RGB),
    **{f"bayer_{pattern}": (1, code) for pattern, code in _BAYER.items()},
}
# encoding -> sample type, channels, OpenCV's conversion to RGB
_COLOR: dict[str, tuple[str, int, int | None]] = {
    **{f"{name}{bits}": (f"u{bits // 8}", *rest) for name, rest in _FAMILIES.items() for bits in (8, 16)},
    **dict.fromkeys(("yuv422", "uyvy"), ("u1", 2, cv2.COLOR_YUV2RGB_UYVY)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), ("u1", 2, cv2.COLOR_YUV2RGB_YUY2)),
    "8uc1": ("u1", *_FAMILIES["mono"]),
    "8uc3": ("u1", *_FAMILIES["bgr"]),
    "8uc4": ("u1", *_FAMILIES["bgra"]),
}
_DEPTH = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4", "64fc1": "f8"}
_LABELS = {"8sc1": "i1", "16sc1": "i2", "32sc1": "i4"}
_DEPTH_HEADER = struct.Struct("<iff")


def decode_color(message: Any) -> np.ndarray:
    """(H, W, 3) uint8 RGB."""
    encoding = encoding_of(message)
    if encoding in _DEPTH and encoding not in _COLOR:
        raise InputError(f"the colour image has the depth encoding {encoding.upper()}; are the topics swapped?")
    if not _is_compressed(message):
        if encoding not in _COLOR:
            raise InputError(f"colour encoding {message.encoding!r} is not supported; use rgb8, bgr8 or mono8")
        return _to_rgb(_raw_pixels(message), _COLOR[encoding][2])
    pixels = _unpacked(message)
    if pixels.ndim == 2 and encoding.startswith("bayer_") and encoding in _COLOR:
        return _to_rgb(pixels, _COLOR[encoding][2])
    if pixels.ndim == 3 and "compressed rgb" in message.format:  # old publishers gave the encoder red first
        pixels = pixels[..., 2::-1]
    return stored_to_rgb(pixels)


def stored_depth(message: Any) -> np.ndarray:
    """Integers or floats, in the publisher's unit."""
    encoding = encoding_of(message)
    if not _is_compressed(message):
        if encoding not in _DEPTH:
            raise InputError(f"depth encoding {message.encoding!r} is not supported; use a 16UC1 or 32FC1 topic")
        return _raw_pixels(message)
    pixels = _unpacked(message)
    if pixels.dtype == np.uint8:
        raise InputError(
            f"depth in format {message.format!r} has only 8 bits; use the compressedDepth topic or the raw one"
        )
    if encoding == "32fc1" and _is_compressed_depth(message):
        return _from_inverse_depth(pixels, *_DEPTH_HEADER.unpack_from(bytes_of(message))[1:])
    return pixels


def decode_mask(message: Any) -> np.ndarray:
    """(H, W) bool: true where the image is not zero."""
    if not _is_compressed(message):
        return _to_mask(_raw_pixels(message))
    return stored_to_mask(_unpacked(message), lossy=bytes(bytes_of(message)[:2]) == b"\xff\xd8")


def read_mask(path: str | Path) -> np.ndarray:
    """(H, W) bool from an image file."""
    path = Path(path)
    with reading(path):
        mask = stored_to_mask(read_image(path), lossy=path.suffix.lower() in (".jpg", ".jpeg"))
        if not mask.any():
            raise InputError("the mask is all zero; paint the object white")
    return mask


def encoding_of(message: Any) -> str:
    """In lower case. For a compressed image, the one it had before; empty if the message does not say."""
    if not _is_compressed(message):
        return message.encoding.strip().lower()
    encoding, separator, _ = message.format.partition(";")
    return encoding.strip().lower() if separator else ""


def stored_pixels(message: Any) -> np.ndarray:
    """The pixels in the message's own type and channel order."""
    return _unpacked(message) if _is_compressed(message) else _raw_pixels(message)


def stored_to_rgb(pixels: np.ndarray) -> np.ndarray:
    """From an image file's pixels, as OpenCV gives them."""
    family = {1: "mono", 3: "bgr", 4: "bgra"}.get(1 if pixels.ndim == 2 else pixels.shape[2])
    if family is None or pixels.dtype not in (np.uint8, np.uint16):
        raise InputError(f"a {pixels.dtype} image of shape {pixels.shape} is no colour image; use 8-bit RGB")
    return _to_rgb(pixels, _FAMILIES[family][1])


def _is_compressed(message: Any) -> bool:
    return hasattr(message, "format")


def _is_compressed_depth(message: Any) -> bool:
    return "compresseddepth" in message.format.lower()


def bytes_of(message: Any) -> memoryview:
    return memoryview(bytes(message.data) if isinstance(message.data, list) else message.data)


def _raw_pixels(message: Any) -> np.ndarray:
    encoding = encoding_of(message)
    kind, channels, _ = _COLOR.get(encoding) or ((_DEPTH | _LABELS).get(encoding), 1, None)
    if kind is None:
        raise InputError(f"image encoding {message.encoding!r} is not supported")
    width, height, step, data = int(message.width), int(message.height), int(message.step), bytes_of(message)
    check_image_size(width, height)
    sample = np.dtype((">" if message.is_bigendian else "<") + kind)
    row = width * channels * sample.itemsize
    if step < row or not step * (height - 1) + row <= data.nbytes < step * (height + 1):
        raise InputError(
            f"a {width}x{height} {message.encoding} image cannot have step {step} and {data.nbytes} bytes; "
            "check the publisher"
        )
    strides = (step, channels * sample.itemsize, sample.itemsize)
    pixels = np.ndarray((height, width, channels), sample, data, strides=strides)
    return np.require(pixels[..., 0] if channels == 1 else pixels, sample.newbyteorder("="), ["C", "A"])


def _unpacked(message: Any) -> np.ndarray:
    data = bytes_of(message)
    if not _is_compressed_depth(message):
        return decode_image(bytes(data))
    payload = bytes(data[_DEPTH_HEADER.size :])
    if "rvl" not in message.format.lower():
        return decode_image(payload)
    from .rvl import decode_rvl  # numba is slow to import, and most streams never need it here

    return decode_rvl(payload)


def _from_inverse_depth(codes: np.ndarray, scale: float, shift: float) -> np.ndarray:
    if codes.ndim != 2 or not (math.isfinite(scale) and math.isfinite(shift) and scale > 0):
        raise InputError("the compressedDepth header is damaged")
    with np.errstate(divide="ignore", over="ignore"):
        depth = np.float32(scale) / (codes.astype(np.float32) - np.float32(shift))
    depth[codes == 0] = 0
    return depth


def _to_rgb(pixels: np.ndarray, conversion: int | None) -> np.ndarray:
    if pixels.dtype == np.uint16:
        pixels = (pixels >> 8).astype(np.uint8)
    if conversion is None:
        return pixels.copy()
    try:
        return cv2.cvtColor(np.ascontiguousarray(pixels), conversion)
    except cv2.error:
        raise InputError(f"a {pixels.shape[1]}x{pixels.shape[0]} image does not fit its encoding") from None


def stored_to_mask(pixels: np.ndarray, lossy: bool) -> np.ndarray:
    """(H, W) bool from an image file's pixels."""
    # JPEG leaves faint ripples around every edge.
    return _to_mask(pixels > pixels.max() // 2 if lossy else pixels)


def _to_mask(pixels: np.ndarray) -> np.ndarray:
    chosen = (pixels > 0) | (pixels < 0)  # not NaN
    if chosen.ndim == 2:
        return chosen
    if chosen.shape[2] == 4 and chosen[..., 3].any() and not chosen[..., 3].all():  # a cut-out
        return chosen[..., 3]
    return chosen[..., :3].max(axis=2)
