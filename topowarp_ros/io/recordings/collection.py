"""Finding the recordings in folders and lists."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...base.errors import InputError
from ..formats.files import MAX_TABLE_BYTES, natural_order, read_text, reading, refuse_unreadable
from ..result_folder import SUMMARY
from .bags.parts import BAG_ENDINGS, METADATA
from .folders.listing import list_colors, list_depths
from .folders.record3d import is_r3d
from .folders.takes import entries_of
from .source import Report


def find_recordings(inputs: Sequence[Path], out: Path, report: Report) -> dict[str, Path]:
    """Each by its path below the folder that all inputs share. The folder `out` is not searched."""
    found: list[Path] = []
    roots: list[Path] = []
    seen = {out.resolve()}
    for given in map(absolute, inputs):
        if not given.exists():
            raise InputError(f"{given} does not exist; give a folder of recordings, a .txt list of them, or one")
        if given.is_dir() and not _is_recording(given):
            recordings = list(_search(given, seen, report))
            roots.append(given)
        else:
            recordings = _listed(given) if given.suffix.lower() == ".txt" and given.is_file() else [given]
            roots += [recording.parent for recording in recordings]
        if not recordings:
            raise InputError(f"{given} holds no recordings; expected image folders, bags or .r3d files")
        found += recordings
    root = os.path.commonpath(roots)
    return {recording.relative_to(root).as_posix(): recording for recording in found}


def absolute(path: str | Path) -> Path:
    """Links stay, since they may be what gives a recording its name."""
    return Path(os.path.abspath(os.path.expanduser(path)))


def _listed(file: Path) -> list[Path]:
    """A path on each line, from the list's own folder. One that is missing fails in its turn."""
    with reading(file):
        lines = [line.strip().strip('"') for line in read_text(file, MAX_TABLE_BYTES).split("\n")]
        lines = [line for line in lines if line and not line.startswith("#")]
        for line in lines:
            refuse_unreadable(line)
            if "\0" in line:
                raise InputError("this is not text; give a list with the path of a recording on each line")
    return [absolute(file.parent / os.path.expanduser(line)) for line in lines]


def _search(folder: Path, seen: set[Path], report: Report) -> Iterator[Path]:
    """Bag files count one by one, as `episode_1.mcap` cannot be told from the part of a split bag."""
    for entry in sorted(folder.iterdir(), key=natural_order):
        if entry.name.startswith(".") or entry.resolve() in seen:
            continue
        if _is_recording(entry):
            seen.add(entry.resolve())
            yield entry
        elif entry.is_dir() and not (entry / SUMMARY).exists():
            seen.add(entry.resolve())
            inside = list(_search(entry, seen, report))
            if not inside:
                report(f"passed over {entry}, which holds no recording")
            yield from inside


def _is_recording(path: Path) -> bool:
    """By names alone, so that a damaged one is tried and its fault is told."""
    try:
        if not path.is_dir():
            unpacked_copy = path.with_name(f"{path.name}.zstd").exists()
            return (path.name.endswith(BAG_ENDINGS) and not unpacked_copy) or is_r3d(path)
        entries = entries_of(path)
        if is_r3d(path) or list_depths(path, entries).files or list_colors(path, entries).files:
            return True
        return METADATA in entries and _is_bag_metadata(entries[METADATA])
    except OSError:
        return True


def _is_bag_metadata(file: Path) -> bool:
    """A data set may describe itself in a file of the same name."""
    with file.open("rb") as stream:
        return b"rosbag2_bagfile_information" in stream.read(1 << 12)
