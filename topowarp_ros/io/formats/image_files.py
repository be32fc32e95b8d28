"""Image files, on disk or inside a message, checked before they are decoded."""

import contextlib
import io
import re
import struct
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import BmpImagePlugin, PngImagePlugin, PpmImagePlugin, TiffImagePlugin

from ...base.errors import InputError
from ...base.limits import MAX_IMAGE_PIXELS, check_image_size
from .files import atomic_write

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm")
_JPEG, _JPEG_SCAN, _JPEG_END = b"\xff\xd8", b"\xff\xda", b"\xff\xd9"
_JPEG_SEGMENT = re.compile(rb"\xff[\xc0-\xcf\xda-\xfe]")  # the markers that a length follows
_JPEG_FRAME = re.compile(rb"\xff[\xc0-\xc3\xc5-\xc7\xc9-\xcb\xcd-\xcf]")  # those that start a frame
_DAMAGED = "the image data is damaged or cut short"
_MAX_FILE_BYTES = 9 * MAX_IMAGE_PIXELS  # four 16-bit channels, uncompressed, and some to spare
# Pillow reads a header without the pixels, which OpenCV cannot do.
_HEADER_READERS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"II": TiffImagePlugin.TiffImageFile,
    b"MM": TiffImagePlugin.TiffImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"P5": PpmImagePlugin.PpmImageFile,
    b"P6": PpmImagePlugin.PpmImageFile,
}


def read_image(path: Path) -> np.ndarray:
    if path.stat().st_size > _MAX_FILE_BYTES:
        raise InputError("the file is too large to be a camera image")
    return decode_image(path.read_bytes())


def write_png(path: Path, rgb: np.ndarray) -> None:
    with atomic_write(path) as file:
        file.write(cv2.imencode(".png", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR))[1].tobytes())


def decode_image(data: bytes) -> np.ndarray:
    """The pixels as stored: (H, W), or (H, W, C) in OpenCV's blue-first order."""
    _check(data)
    try:
        pixels = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        pixels = None
    if pixels is None:
        raise InputError("the image data is damaged")
    return pixels


def _check(data: bytes) -> None:
    if data.startswith(_JPEG):
        _check_jpeg(data)
        return
    reader = _HEADER_READERS.get(data[:2])
    if reader is None:
        raise InputError("the data is not a PNG, JPEG, TIFF, BMP or PNM image" if data else "the image data is empty")
    try:
        image = reader(io.BytesIO(data))
        check_image_size(*image.size)
        image.verify()
    except InputError:
        raise
    except Exception:  # Pillow's parsers raise nearly every kind on damaged headers.
        raise InputError(_DAMAGED) from None


def _check_jpeg(data: bytes) -> None:
    check_image_size(*_jpeg_size(data))
    # libjpeg would fill the missing rows with grey.
    if data.rfind(_JPEG_END) < data.rfind(_JPEG_SCAN):
        raise InputError("the image data is cut short")


def _jpeg_size(data: bytes) -> tuple[int, int]:
    """Its width and height. From 13.1, Pillow refuses to tell those of a huge one."""
    start = len(_JPEG)
    with contextlib.suppress(struct.error):
        while segment := _JPEG_SEGMENT.search(data, start):
            length, _, height, width = struct.unpack_from(">HBHH", data, segment.end())
            if _JPEG_FRAME.match(segment[0]):
                return width, height
            start = segment.end() + length
    raise InputError(_DAMAGED)
