"""Write RGB images as an MP4 video or an animated GIF, one at a time."""

import math
import struct
from pathlib import Path

import cv2
import numpy as np
from PIL import GifImagePlugin, Image

from ..base.errors import InputError
from ..io.formats.files import cannot_write


class VideoWriter:
    """The suffix chooses the format. The first image sets the size; the file is made when that image comes."""

    def __init__(self, path: Path | str, fps: float) -> None:
        self._path, self._fps = Path(path), fps
        self._encoder: _Gif | _Mp4 | None = None
        self._size = (0, 0)
        if self._path.suffix.lower() not in _ENCODERS:
            raise InputError(f"cannot write a video named {self._path}: end the name with .mp4 or .gif")
        if not (math.isfinite(fps) and fps > 0):
            raise InputError(f"a video's frame rate must be above 0, not {fps}")

    def __enter__(self) -> "VideoWriter":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if self._encoder:
                self._encoder.close()
        except OSError as error:
            if kind is None:  # else the first fault is the one to tell
                raise cannot_write(self._path, error) from None

    def write(self, rgb: np.ndarray) -> None:
        try:
            if self._encoder is None:
                height, width = rgb.shape[:2]
                self._size = (width + width % 2, height + height % 2)  # MPEG-4 takes even sizes only
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._encoder = _ENCODERS[self._path.suffix.lower()](self._path, self._size, self._fps)
            self._encoder.add(rgb if rgb.shape[1::-1] == self._size else cv2.resize(rgb, self._size))
        except OSError as error:
            raise cannot_write(self._path, error) from None


class _Mp4:
    def __init__(self, path: Path, size: tuple[int, int], fps: float) -> None:
        self._path = path
        path.write_bytes(b"")  # OpenCV would not say why it cannot write there
        rate = min(max(round(fps, 2), 0.1), 240)  # what the codec's time base can hold
        self._video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), rate, size)
        if not self._video.isOpened():
            path.unlink(missing_ok=True)
            raise InputError(f"cannot write {path}: this OpenCV has no MPEG-4 encoder; write a .gif")

    def add(self, rgb: np.ndarray) -> None:
        self._video.write(cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR))

    def close(self) -> None:
        self._video.release()
        if not _is_whole_mp4(self._path):  # OpenCV reports no failed write
            self._path.unlink()
            raise OSError("the video was cut short, as on a full disk")


def _is_whole_mp4(path: Path) -> bool:
    """Whether the file's boxes lead exactly to its end, and include the index, which is written last."""
    start, end, kinds = 0, path.stat().st_size, set()
    with path.open("rb") as file:
        while start < end:
            file.seek(start)
            size, kind, long_size = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
            size = long_size if size == 1 else size
            if size < 8:
                return False
            start += size
            kinds.add(kind)
    return start == end and b"moov" in kinds


class _Gif:
    """Each frame holds only the pixels that changed by more than sensor noise, which makes the file many times
    smaller. Frames go straight to the file: `Image.save` would keep them all in memory."""

    NOISE = 14  # grey levels
    CLEAR = 255  # the palette index that lets the last frame show through
    MEDIAN_CUT = 0  # Pillow's versions differ in their default way to choose a palette, and in the name of this one
    LOOP_FOR_EVER = b"!\xff\x0bNETSCAPE2.0\x03\x01\x00\x00\x00"  # Pillow's versions differ in where they write this

    def __init__(self, path: Path, size: tuple[int, int], fps: float) -> None:
        self._file = path.open("wb")
        self._delay_ms = 10 * min(max(round(100 / fps), 2), 1000)  # GIF counts hundredths; viewers ignore 0 and 1
        self._shown = np.full((size[1], size[0], 3), -255, np.int16)
        self._was_stale = np.zeros(self._shown.shape[:2], bool)
        self._file.write(b"GIF89a" + struct.pack("<HH3x", *size) + self.LOOP_FOR_EVER)

    def add(self, rgb: np.ndarray) -> None:
        stale = np.abs(rgb - self._shown).max(axis=2) > self.NOISE
        changed = stale | self._was_stale  # once more after a change, or faint trails would stay behind
        changed[0, 0] = True  # a palette needs a pixel to be made from
        reduced = Image.fromarray(rgb[changed][None]).quantize(self.CLEAR, self.MEDIAN_CUT)
        self._shown[changed], self._was_stale = np.asarray(reduced.convert("RGB"))[0], stale
        indices = np.full(changed.shape, self.CLEAR, np.uint8)
        indices[changed] = np.asarray(reduced)[0]
        frame = Image.fromarray(indices)
        frame.putpalette(bytes(reduced.getpalette() or []).ljust(768, b"\0"))
        details = {"duration": self._delay_ms, "transparency": self.CLEAR, "disposal": 1, "include_color_table": True}
        self._file.write(b"".join(GifImagePlugin.getdata(frame, (0, 0), **details)))
        self._file.flush()

    def close(self) -> None:
        with self._file:
            self._file.write(b";")


_ENCODERS: dict[str, type[_Gif] | type[_Mp4]] = {".gif": _Gif, ".mp4": _Mp4}
