"""Folders of colour and depth images."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..settings.stream_config import StreamConfig
from .calibration import Calibration, read_calibration
from .files import natural_order, reading
from .image_files import SUFFIXES, read_image
from .images import stored_to_metres, stored_to_rgb
from .pairing import Pairer
from .source import OPTICAL_FRAME, Report, Shot

FRAME_RATE = 30.0  # gives stamps to numbered files
_COLOR_WORDS, _DEPTH_WORDS = ("color", "colour", "rgb", "image", "images"), ("aligned_depth", "depth", "depths")
_CALIBRATION_STEMS = (
    "intrinsics",
    "colorintrinsics",
    "intrinsic",
    "camera_intrinsic",
    "camera-intrinsics",
    "camera_info",
    "calibration",
    "camera",
    "cam_k",
    "ost",
    "depthintrinsics",
)
_CALIBRATION_NAMES = [stem + end for stem in _CALIBRATION_STEMS for end in (".json", ".yaml", ".yml", ".txt")]
_TUM_DEPTH_SCALE = 0.0002
_Pair = tuple[float, Path, Path]  # stamp, colour, depth


class FolderSource:
    frame_id = OPTICAL_FRAME

    def __init__(self, path: Path, stream: StreamConfig, calibration: Calibration | None, report: Report) -> None:
        with reading(path):
            entries = {entry.name.lower(): entry for entry in sorted(path.iterdir())}
            colors, depths = (_images(path, entries, words) for words in (_COLOR_WORDS, _DEPTH_WORDS))
            if not colors or not depths:
                raise InputError(
                    f"found {len(colors)} colour and {len(depths)} depth images, and no bag; expected numbered images "
                    "in color/ (or rgb/) and depth/, or files like frame-000000.color.png and frame-000000.depth.png"
                )
            self._pairs = _paired(colors, depths, stream.sync_tolerance)
        self._calibration = calibration or read_calibration(_calibration_file(path, entries), stream.rectified)
        self._depth_scale = stream.depth_scale
        self.count: int | None = len(self._pairs)
        self.description = str(path)
        used = {file for _, *files in self._pairs for file in files}
        if spare := [str(file.relative_to(path)) for file in colors + depths if file not in used]:
            report(
                f"skipped {len(spare)} image(s) without a partner: {', '.join(spare[:4])}{' ...' * (len(spare) > 4)}"
            )
        if "rgb.txt" in entries and stream.depth_scale == StreamConfig().depth_scale:
            report(f"reading depth as millimetres; the TUM data sets need --depth-scale {_TUM_DEPTH_SCALE}")

    def shots(self) -> Iterator[Shot]:
        for stamp, color, depth in self._pairs:
            yield Shot(f"{color.parent.name}/{color.name}", partial(self._load, stamp, color, depth))

    def _load(self, stamp: float, color_file: Path, depth_file: Path) -> RgbdFrame:
        with reading(color_file, called="the colour image"):
            color = stored_to_rgb(read_image(color_file))
        with reading(depth_file, called="the depth image"):
            depth = stored_to_metres(read_image(depth_file), self._depth_scale)
        return RgbdFrame(color, depth, self._calibration.for_image(color.shape[1], color.shape[0]), stamp)


def _images(path: Path, entries: dict[str, Path], words: tuple[str, ...]) -> list[Path]:
    """The numbered images in the subfolder that one of the words names, else those named by one."""
    folder = next((entries[word] for word in words if word in entries and entries[word].is_dir()), path)
    files = [file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")]
    if folder == path:
        files = [file for file in files if _is_named(file, words)]
    return sorted((file for file in files if re.search(r"\d", file.stem) and not file.is_dir()), key=natural_order)


def _is_named(file: Path, words: tuple[str, ...]) -> bool:
    parts = set(re.findall("[a-z]+", file.stem.lower()))
    return (
        bool(parts & set(_DEPTH_WORDS)) if words is _DEPTH_WORDS else bool(parts & set(words)) and "depth" not in parts
    )


def _paired(colors: list[Path], depths: list[Path], tolerance: float) -> list[_Pair]:
    timed = [_by_time(files) for files in (colors, depths)]
    if 2 * len(timed[0]) > len(colors) and 2 * len(timed[1]) > len(depths):
        return _paired_by_time(timed[0], timed[1], tolerance)
    # Names may differ in a number that is no frame number, as in rgb8_001 and depth16_001.
    for digits in (slice(None), slice(-1, None)):
        color_of, depth_of = _by_number(colors, digits), _by_number(depths, digits)
        if shared := sorted(color_of.keys() & depth_of.keys()):
            return [(index / FRAME_RATE, color_of[key], depth_of[key]) for index, key in enumerate(shared)]
    raise InputError(
        f"no colour image ({colors[0].name}, ...) has the number of a depth image ({depths[0].name}, ...); "
        "number the two alike"
    )


def _by_number(files: list[Path], digits: slice) -> dict[tuple[int, ...], Path]:
    # The shortest name wins over a stray `7 copy.png`.
    longest_first = sorted(files, key=lambda file: -len(file.stem))
    return {tuple(map(int, re.findall(r"\d+", file.stem)))[digits]: file for file in longest_first}


def _by_time(files: list[Path]) -> dict[float, Path]:
    """The files that are named by a time: decimal seconds, or Unix time in milli-, micro- or nanoseconds."""
    stamps = {}
    for file in sorted(files, key=lambda file: -len(file.stem)):
        if decimal := re.fullmatch(r"\D*(\d+\.\d+)\D*", file.stem):
            stamps[float(decimal[1])] = file
        elif whole := re.fullmatch(r"\D*(1\d{9})((?:\d{3}){1,3})\D*", file.stem):
            stamps[float(f"{whole[1]}.{whole[2]}")] = file
    return stamps


def _paired_by_time(colors: dict[float, Path], depths: dict[float, Path], tolerance: float) -> list[_Pair]:
    pairer, pairs = Pairer(tolerance), []
    for stamp in sorted(colors.keys() | depths.keys()):
        if stamp in colors:
            pairs += pairer.add_color(stamp, stamp)
        if stamp in depths:
            pairs += pairer.add_depth(stamp, stamp)
    pairs += pairer.flush()
    if not pairs:
        raise InputError(
            f"no colour and depth images are within {tolerance:g} s of each other (depth starts "
            f"{min(depths) - min(colors):+.3f} s from colour); raise it with --set sync_tolerance=SECONDS"
        )
    return [(depth, colors[color], depths[depth]) for color, depth in pairs]


def _calibration_file(path: Path, entries: dict[str, Path]) -> Path:
    for name in _CALIBRATION_NAMES:
        if name in entries:
            return entries[name]
    raise InputError(f"{path} has no intrinsics.json; add one, or give --intrinsics FILE or --intrinsics fx,fy,cx,cy")
