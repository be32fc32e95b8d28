"""What each layout is read into."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...formats.calibration import Calibration

Entries = dict[str, Path]  # what a folder holds, by its name in lower case


class Take(NamedTuple):
    """The two images of a frame, not yet read."""

    name: str
    number: int  # by which tables beside the images know it
    stamp: float | None
    color: Callable[[], np.ndarray]  # RGB
    depth: Callable[[], np.ndarray]  # as stored


@dataclass
class Facts:
    """What the files beside the images tell."""

    calibration: Calibration | None = None
    calibrations: dict[int, Calibration] = field(default_factory=dict)  # by frame number, where they vary
    depth_calibration: Calibration | None = None
    pose: np.ndarray | None = None  # 4x4, from the depth camera's frame to the colour camera's
    stamps: dict[int, float] = field(default_factory=dict)  # by frame number
    rate: float | None = None


def entries_of(folder: Path) -> Entries:
    return {entry.name.lower(): entry for entry in sorted(folder.iterdir())}


def first_file(entries: Entries, stems: tuple[str, ...], endings: tuple[str, ...]) -> Path | None:
    names = (stem + ending for stem in stems for ending in endings)
    return next((entries[name] for name in names if name in entries and entries[name].is_file()), None)
