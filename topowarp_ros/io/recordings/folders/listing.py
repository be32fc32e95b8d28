"""Finding a folder's colour and depth files."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....base.errors import InputError
from ...formats.array_files import ARRAY_SUFFIXES, read_array
from ...formats.files import natural_order, reading
from ...formats.image_files import SUFFIXES, read_image
from ...formats.images import stored_to_rgb
from .takes import Entries

COLOR_WORDS = ("color", "colour", "rgb", "image", "images", "gray")
DEPTH_WORDS = ("aligned_depth", "depth", "depths")
_DEPTH_SUFFIXES = SUFFIXES + ARRAY_SUFFIXES


class Listed(NamedTuple):
    files: list[Path]
    passed_over: str  # names the endings of the numbered files that are not read


def list_colors(path: Path, entries: Entries) -> Listed:
    files, passed = _numbered(path, entries, COLOR_WORDS, SUFFIXES)
    return Listed(files, _named_endings(passed, "colour", SUFFIXES))


def list_depths(path: Path, entries: Entries) -> Listed:
    """Where a frame has several files, such as an array and a picture of it, those of one ending count."""
    files, passed = _numbered(path, entries, DEPTH_WORDS, _DEPTH_SUFFIXES)
    if len({file.stem for file in files}) < len(files):
        endings = sorted({file.suffix.lower() for file in files}, key=_DEPTH_SUFFIXES.index)
        kinds = [[file for file in files if file.suffix.lower() == ending] for ending in endings]
        best = next((kind for kind in kinds if _holds_depth(kind[0])), kinds[0])
        taken = {file.stem: file for file in best}
        passed += [file for file in files if taken.get(file.stem, file) != file]
        files = [file for file in files if taken.get(file.stem, file) == file]
    return Listed(files, _named_endings(passed, "depth", _DEPTH_SUFFIXES))


def read_color(file: Path) -> np.ndarray:
    with reading(file, called="the colour image"):
        return stored_to_rgb(read_image(file))


def read_depth(file: Path) -> np.ndarray:
    with reading(file, called="the depth image"):
        return read_array(file) if file.suffix.lower() in ARRAY_SUFFIXES else read_image(file)


def _numbered(
    path: Path, entries: Entries, words: tuple[str, ...], endings: tuple[str, ...]
) -> tuple[list[Path], list[Path]]:
    """The numbered files in the subfolder that one of the words names, else those named by one: read, and not."""
    folder = next((entries[word] for word in words if word in entries and entries[word].is_dir()), path)
    files = [file for file in folder.iterdir() if re.search(r"\d", file.stem) and not file.name.startswith(".")]
    files = [file for file in files if not file.is_dir() and (folder != path or _is_named(file, words))]
    read = sorted((file for file in files if file.suffix.lower() in endings), key=natural_order)
    return read, [file for file in files if file.suffix.lower() not in endings]


def _is_named(file: Path, words: tuple[str, ...]) -> bool:
    parts = set(re.findall("[a-z]+", file.name.lower()))
    return bool(parts & set(words)) and (words is DEPTH_WORDS or "depth" not in parts)


def _holds_depth(file: Path) -> bool:
    with suppress(InputError):
        pixels = read_depth(file)
        return pixels.ndim == 2 and pixels.itemsize > 1
    return False


def _named_endings(passed: list[Path], kind: str, endings: tuple[str, ...]) -> str:
    if not passed:
        return ""
    counts = Counter(file.suffix.lower() or "nothing" for file in passed).most_common(4)
    listed = ", ".join(f"{count} {kind} file(s) ending in {ending}" for ending, count in counts)
    return f"passed over {listed} (one file a frame is read, ending in {' '.join(endings)})"
