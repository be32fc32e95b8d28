"""A folder of robot masks, matched to the frames of a recording."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...geometry.camera import RgbdFrame
from ..formats.files import natural_order, reading
from ..formats.label_files import LABEL_SUFFIXES, check_fits, read_robot_mask
from .folders.pairs import number_of
from .source import Report

Matches = dict[int, Path]  # by the index of the input frame


class RobotMasks:
    """`names` are those of all the recording's frames; a bag's have none, and only a `count`."""

    def __init__(self, folder: Path, names: Sequence[str], count: int, report: Report) -> None:
        self._report = report
        files = _list_masks(folder)
        way, self._files = _match(files, [Path(name) for name in names], count)
        if not self._files:
            raise InputError(
                f"no robot mask in {folder} ({files[0].name}, ...) belongs to one of the {count} frames; "
                "name each like its colour image, or by its frame's number, counted from 0"
            )
        first = min(self._files)
        example = f"{self._files[first].name} is for {names[first] if names else f'input frame {first}'}"
        self.description = f"Robot masks for {len(self._files)} of {count} frames, matched by {way}: {example}"
        if spare := sorted(set(files) - set(self._files.values()), key=natural_order):
            report(
                f"{len(spare)} robot mask(s) belong to no frame, such as {spare[0].name}; "
                f"check that masks and frames are numbered alike ({example})"
            )

    def check(self, index: int, frame: RgbdFrame) -> None:
        """Refuse masks that are all of the wrong kind or size, going by the next few from this input frame on."""
        faults = []
        for later in sorted(number for number in self._files if number >= index)[:3]:
            try:
                self._read(later, frame)
                return
            except InputError as error:
                faults.append(error)
        if faults:
            raise faults[0]

    def of(self, index: int, frame: RgbdFrame) -> np.ndarray | None:
        """That of an input frame. A damaged one is reported and left out, as a damaged frame is."""
        try:
            return self._read(index, frame) if index in self._files else None
        except InputError as error:
            self._report(f"skipped a robot mask: {error}")
            return None

    def _read(self, index: int, frame: RgbdFrame) -> np.ndarray:
        mask = read_robot_mask(self._files[index])
        check_fits(mask, self._files[index], frame)
        return mask


def _list_masks(folder: Path) -> list[Path]:
    with reading(folder):
        if not folder.is_dir():
            raise InputError("this is no folder; give the folder that holds a robot mask for each frame that has one")
        images = [file for file in folder.iterdir() if file.suffix.lower() in LABEL_SUFFIXES and file.name[0] != "."]
        files = sorted(filter(_is_numbered, images), key=natural_order)
        if not files:
            raise InputError("there are no robot masks here; expected numbered images or arrays, such as 000000.png")
    return files


def _match(files: list[Path], frames: list[Path], count: int) -> tuple[str, Matches]:
    """The first way that matches any mask, and what it matches."""
    _refuse_twins(files, [file.stem for file in files])
    indices = {name: index for index, frame in enumerate(frames) for name in (frame.name, frame.stem)}
    if by_name := {indices[file.stem]: file for file in files if file.stem in indices}:
        return "name", by_name
    numbers = [number_of(file) for file in files]
    frame_numbers = {number_of(frame): index for index, frame in enumerate(frames) if _is_numbered(frame)}
    if len(frame_numbers) == len(frames) and frame_numbers.keys() & numbers:
        _refuse_twins(files, numbers)
        return "number", {frame_numbers[n]: file for n, file in zip(numbers, files, strict=True) if n in frame_numbers}
    if len(files) == count:
        return "order", dict(enumerate(files))
    _refuse_twins(files, numbers)
    return "position", {number: file for number, file in zip(numbers, files, strict=True) if number < count}


def _is_numbered(file: Path) -> bool:
    return bool(re.search(r"\d", file.stem))


def _refuse_twins(files: list[Path], keys: Sequence[object]) -> None:
    seen: dict[object, Path] = {}
    for key, file in zip(keys, files, strict=True):
        if seen.setdefault(key, file) != file:
            raise InputError(
                f"the robot masks {seen[key]} and {file.name} would belong to one frame; "
                "keep one for each, with the frame's number last in its name"
            )
