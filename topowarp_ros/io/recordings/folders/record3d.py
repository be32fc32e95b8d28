"""Record3D's exports: its metadata, and its own `.r3d` archive, packed or unpacked."""

import re
import struct
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....base.errors import InputError
from ....base.limits import MAX_IMAGE_PIXELS, check_image_size
from ...formats.array_files import optional_library
from ...formats.calibration import Calibration, pinhole_of
from ...formats.files import MAX_TABLE_BYTES, read_text, reading
from ...formats.image_files import decode_image
from ...formats.images import stored_to_rgb
from ...formats.text_values import numbers_of, parse_json
from .stamps import in_seconds
from .takes import Entries, Facts, Take, first_file

_DEPTH_FILE = re.compile(r"((?:[^/]+/)?)rgbd/([0-9]{1,9})\.depth")
_OLD_DEPTH_SIZES = [(192, 256), (256, 192), (480, 640), (640, 480)]  # of LiDAR and Face ID, before they were stated
_MAX_MEMBER_BYTES = 4 * MAX_IMAGE_PIXELS + 4096
Read = Callable[[str], bytes]


def is_r3d(path: Path) -> bool:
    return (
        (path / "rgbd").is_dir() and (path / "metadata").is_file() if path.is_dir() else path.suffix.lower() == ".r3d"
    )


def record3d_facts(entries: Entries) -> Facts | None:
    """For the export `EXR + JPG sequence`. Other tools write files of that name too."""
    if (file := first_file(entries, ("metadata",), (".json", ""))) is None:
        return None
    with reading(file):
        text = read_text(file, MAX_TABLE_BYTES) if file.stat().st_size else ""
        return _facts(parse_json(text)) if all(f'"{key}"' in text for key in "Kwh") else None


def open_r3d(path: Path) -> tuple[list[Take], Facts]:
    names, read = _members(path)
    found = sorted((int(match[2]), match[1], match[2]) for name in names if (match := _DEPTH_FILE.fullmatch(name)))
    if not found:
        raise InputError("there is no rgbd/0.depth in it; export it from Record3D again")
    with reading(path, called="metadata"):
        metadata = parse_json(read(f"{found[0][1]}metadata").decode(errors="replace"))
        facts = _facts(metadata)
        sizes = [_size(metadata, "dw", "dh")] if "dw" in metadata else _OLD_DEPTH_SIZES
    assert facts.calibration and facts.calibration.size
    upright = facts.calibration.size[0] < facts.calibration.size[1]
    sizes = [size for size in sizes if len(sizes) == 1 or (size[0] < size[1]) == upright]
    stems = [(number, f"{top}rgbd/{digits}") for number, top, digits in found]
    takes = [
        Take(f"{stem}.jpg", number, None, partial(_color, read, stem), partial(_depth, read, stem, sizes, names))
        for number, stem in stems
    ]
    return takes, facts


def _facts(metadata: Any) -> Facts:
    if not isinstance(metadata, dict) or "K" not in metadata:
        raise InputError("expected `K`, `w` and `h`, as Record3D writes them")
    size, each = _size(metadata, "w", "h"), metadata.get("perFrameIntrinsicCoeffs")
    rows = enumerate(each if isinstance(each, list) else [])
    rate = next((rate for rate in numbers_of(metadata.get("fps", [])) if 0 < rate < 1e4), None)
    return Facts(
        Calibration(pinhole_of(numbers_of(metadata["K"])), size),
        {number: Calibration(pinhole_of(numbers_of(row)), size) for number, row in rows},
        stamps=dict(enumerate(in_seconds(numbers_of(metadata.get("frameTimestamps") or [])))),
        rate=rate,
    )


def _size(metadata: dict[str, Any], *keys: str) -> tuple[int, int]:
    sides = numbers_of([metadata.get(key) for key in keys])
    if len(sides) != 2 or not all(side.is_integer() for side in sides):
        raise InputError(f"`{'` and `'.join(keys)}` must be whole numbers")
    check_image_size(int(sides[0]), int(sides[1]))
    return int(sides[0]), int(sides[1])


def _members(path: Path) -> tuple[set[str], Read]:
    try:
        archive = None if path.is_dir() else zipfile.ZipFile(path)
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError("the archive is damaged or cut short; copy it from the phone again") from None

    def read(name: str) -> bytes:
        try:
            with archive.open(name) if archive else (path / name).open("rb") as member:
                data = member.read(_MAX_MEMBER_BYTES + 1)
        except Exception:  # zipfile raises nearly every kind on damage.
            raise InputError(f"{name} is missing or damaged") from None
        if len(data) > _MAX_MEMBER_BYTES:
            raise InputError(f"{name} is too large to be part of a recording")
        return data

    return set(archive.namelist()) if archive else {f"rgbd/{file.name}" for file in (path / "rgbd").iterdir()}, read


def _color(read: Read, stem: str) -> np.ndarray:
    return stored_to_rgb(decode_image(read(f"{stem}.jpg")))


def _depth(read: Read, stem: str, sizes: list[tuple[int, int]], names: set[str]) -> np.ndarray:
    """Float32 metres, without what ARKit gives its lowest confidence: that smears across edges."""
    depth = _unpacked(read(f"{stem}.depth"), np.dtype("<f4"), sizes, "depth")
    packed = read(f"{stem}.conf") if f"{stem}.conf" in names else b""
    if not packed or _unpacked_size(packed) == 0:  # only LiDAR has a confidence
        return depth
    confidence = _unpacked(packed, np.dtype("u1"), [(depth.shape[1], depth.shape[0])], "confidence")
    return np.where(confidence > 0, depth, np.float32(0)) if confidence.any() else depth


def _unpacked(data: bytes, sample: np.dtype, sizes: list[tuple[int, int]], called: str) -> np.ndarray:
    """An image of one of the sizes, from LZFSE."""
    lzfse, claimed = optional_library("lzfse", "Record3D's depth"), _unpacked_size(data)
    for width, height in sizes:
        if claimed == sample.itemsize * width * height:
            try:
                return np.frombuffer(lzfse.decompress(data), sample).reshape(height, width)
            except (lzfse.error, ValueError, MemoryError):
                break
    raise InputError(f"the {called} image is damaged, or not of the size that the metadata states")


def _unpacked_size(data: bytes) -> int | None:
    """The sum of what the headers of LZFSE's blocks claim; None if they do not lead to its end mark."""
    start = total = 0
    while (header := data[start : start + 32].ljust(32, b"\0"))[:4] != b"bvx$":
        magic, size, first, second, third = struct.unpack("<4sIQQQ", header)
        if magic == b"bvx-":
            length = 8 + size
        elif magic == b"bvxn":
            length = 12 + (first & 0xFFFFFFFF)
        elif magic == b"bvx2":  # the header, the literals and the matches
            length = (third & 0xFFFFFFFF) + (first >> 20 & 0xFFFFF) + (second >> 40 & 0xFFFFF)
        else:
            return None
        if not size or length < 8:
            return None
        start, total = start + length, total + size
    return total
