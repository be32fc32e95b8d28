"""Stray Scanner's folders: colour as a video, a confidence for each depth image, and a table of the frames."""

from functools import partial
from pathlib import Path

import cv2
import numpy as np

from ....base.errors import InputError
from ....base.limits import check_image_size
from ...formats.calibration import Calibration
from ...formats.files import reading
from ...formats.image_files import read_image
from ...formats.text_values import is_number, numbers_of
from .listing import read_depth
from .pairs import number_of
from .stamps import in_seconds, table_rows
from .takes import Entries, Facts, Take

_PINHOLE = ("fx", "fy", "cx", "cy")
_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")  # what an MP4 or QuickTime file begins with


class Video:
    """Reads forwards, and starts again for an earlier frame: seeking is not exact in every codec."""

    def __init__(self, file: Path) -> None:
        self._file = file
        with reading(file), file.open("rb") as start:
            if start.read(8)[4:] not in _BOXES:  # FFmpeg would also follow a playlist, to wherever it points
                raise InputError("this is not an MP4 or QuickTime video")
            self._rewind()
        self.count = int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT))
        self.rate = rate if 0 < (rate := self._capture.get(cv2.CAP_PROP_FPS)) < 1e4 else None

    def frame(self, index: int) -> np.ndarray:
        if index < self._next:
            self._rewind()
        while self._next <= index and self._capture.grab():
            self._next += 1
        decoded, pixels = self._capture.retrieve() if self._next > index else (False, None)
        if not decoded or pixels is None:
            raise InputError(f"{self._file.name} is damaged or ends before this frame")
        return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)

    def _rewind(self) -> None:
        self._capture, self._next = cv2.VideoCapture(str(self._file.absolute()), cv2.CAP_FFMPEG), 0
        if not self._capture.isOpened():
            raise InputError("the video is damaged, or this OpenCV lacks its codec; put its frames in rgb/ as images")
        self._capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # depth is stored as the sensor lies
        check_image_size(
            *(int(self._capture.get(side)) for side in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT))
        )


def video_takes(video: Video, depths: list[Path], entries: Entries) -> list[Take]:
    files = {number_of(file): file for file in sorted(depths, key=lambda file: -len(file.stem))}
    first = int((min(files), max(files)) == (1, video.count))  # numbered from 1
    return [
        Take(
            f"{file.parent.name}/{file.name}",
            number,
            None,
            partial(video.frame, number - first),
            depth_reader(file, entries),
        )
        for number, file in sorted(files.items())
    ]


def depth_reader(file: Path, entries: Entries) -> partial[np.ndarray]:
    """Leaves out what ARKit gives its lowest confidence, as the app's own viewer does: it smears across edges."""
    if "odometry.csv" in entries and "confidence" in entries:
        return partial(_confident_depth, file, entries["confidence"] / f"{file.stem}.png")
    return partial(read_depth, file)


def _confident_depth(file: Path, confidence_file: Path) -> np.ndarray:
    depth = read_depth(file)
    if not confidence_file.exists():  # phones without LiDAR write none
        return depth
    with reading(confidence_file, called="the confidence image"):
        confidence = read_image(confidence_file)
        if confidence.shape != depth.shape:
            raise InputError("it is not of the depth image's size")
    return np.where(confidence > 0, depth, depth.dtype.type(0))


def stray_facts(entries: Entries) -> Facts | None:
    if (file := entries.get("odometry.csv")) is None:
        return None
    with reading(file):
        headings, *rows = table_rows(file) or [[]]
        if headings[:2] != ["timestamp", "frame"]:
            return None
        # Its last cells may be empty, and an app that is killed leaves half a line.
        needed = max(headings.index(name) for name in ("frame", *_PINHOLE) if name in headings) + 1
        table = [dict(zip(headings, row, strict=False)) for row in rows if len(row) >= needed]
        frames = {
            int(row["frame"][:18]): row for row in table if row["frame"].isdecimal() and is_number(row["timestamp"])
        }
        stamps = in_seconds([float(row["timestamp"]) for row in frames.values()])
        facts = Facts(stamps=dict(zip(frames, stamps, strict=True)))
        if set(_PINHOLE) <= set(headings):
            for number, row in frames.items():
                facts.calibrations[number] = Calibration(tuple(numbers_of([row[name] for name in _PINHOLE])))
    return facts
