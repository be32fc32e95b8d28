"""Checks on the paths that a command writes: an input is never replaced, and earlier output only on request."""

from collections.abc import Sequence
from pathlib import Path

from ..base.errors import InputError
from ..io.result_folder import refuse_earlier_result, result_files

_OUTPUT_SUFFIXES = (".ply", ".gif", ".mp4")
_COLOR_VIDEOS = ("rgb.mp4", "color.mp4")


def check_result_folder(path: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Refuse a folder whose earlier result holds an input, or would be replaced unasked."""
    input_files = [source for source in inputs if source.is_file()]
    for file in result_files(path):
        _refuse_input(file, input_files)
    if not overwrite:
        refuse_earlier_result(path)


def check_output(path: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Refuse a path that would destroy an input, or unasked an earlier output."""
    _refuse_input(path, inputs)
    holds_something = path.exists() and (any(path.iterdir()) if path.is_dir() else path.stat().st_size)
    if holds_something and not overwrite:
        raise InputError(f"{path} exists; choose another name or add --overwrite")


def check_output_file(path: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file; give the name of a file to write")
    check_output(path, overwrite, inputs)


def _refuse_input(path: Path, inputs: Sequence[Path]) -> None:
    for source in inputs:
        if _is_or_holds(path, source) or _is_part_of_recording(path, source):
            raise InputError(f"writing {path} would replace the input {source}; choose another name")


def _is_or_holds(path: Path, source: Path) -> bool:
    """Whether the path is the source, under any of its names, or a folder above it."""
    if path.exists() and source.exists() and path.samefile(source):
        return True
    return source.resolve().is_relative_to(path.resolve())


def _is_part_of_recording(path: Path, folder: Path) -> bool:
    """Whether the path is a file in the folder that may be read as part of it. Earlier output may lie there too."""
    if not (path.is_file() and path.resolve().is_relative_to(folder.resolve())):
        return False
    return path.suffix.lower() not in _OUTPUT_SUFFIXES or path.name.lower() in _COLOR_VIDEOS
