"""The times of a folder's frames: from a list beside the images, or from their numbers and a rate."""

import math
import statistics
from itertools import pairwise
from pathlib import Path

from ...base.errors import InputError
from ..files import MAX_TABLE_BYTES, read_text, reading, refuse_unreadable
from ..source import Report
from ..text_values import is_number, rows_of
from .takes import Entries, Facts, Take, first_file

_OF_FRAMES = ("timestamps", "timestamp", "times", "stamps", "frame_times")
_OF_FILES = ("associations", "association", "associate", "associated", "rgb", "color", "depth", *_OF_FRAMES)
_ENDINGS = (".txt", ".csv")
_LONGEST_PERIOD = 5.0  # s between frames; a list with longer ones is in a smaller unit


def listed_stamps(colors: list[Path], depths: list[Path], entries: Entries) -> list[dict[Path, float]]:
    """The stamps of the colour and of the depth files that lists name, as TUM's `STAMP rgb/NAME` does."""
    stamps: dict[str, float] = {}
    for stem in _OF_FILES:
        if file := first_file(entries, (stem,), _ENDINGS):
            stamps = _named_in(file) | stamps
    return [
        {file: stamps[key] for file in files for key in (file.name, f"{file.parent.name}/{file.name}") if key in stamps}
        for files in (colors, depths)
    ]


def stamps_of(takes: list[Take], facts: Facts, entries: Entries, rate: float, report: Report) -> list[float]:
    if all(take.stamp is not None for take in takes):
        return [take.stamp or 0.0 for take in takes]
    numbers = [take.number for take in takes]
    table, file = facts.stamps, first_file(entries, _OF_FRAMES, _ENDINGS)
    if file and not table:
        try:
            table = _by_frame(file, numbers)
        except InputError as error:
            report(str(error))
    if table.keys() >= set(numbers):
        return [table[number] for number in numbers]
    if table or file or any(take.stamp is not None for take in takes):
        report(f"not every frame has a stamp in the list beside the images; going by --fps, {rate:g} frames a second")
    # A missing frame leaves a gap, but numbers that go up in even steps, as in a thinned export, are in turn.
    step = statistics.median_low([after - before for before, after in pairwise(numbers)] or [1])
    return [(number - numbers[0]) / max(step, 1) / rate for number in numbers]


def in_seconds(stamps: list[float]) -> list[float]:
    """From seconds, or milli-, micro- or nanoseconds."""
    if not all(abs(stamp) < 1e20 for stamp in stamps):
        raise InputError("a stamp is not a finite time")
    period = statistics.median([abs(after - before) for before, after in pairwise(stamps)] or [0])
    for unit in (1, 1e3, 1e6, 1e9):
        is_unix_time = all(1e9 <= stamp / unit < 2.2e9 for stamp in stamps[:1]) and period / unit < 1000
        if is_unix_time or (period / unit <= _LONGEST_PERIOD and all(stamp / unit < 2.2e9 for stamp in stamps[:1])):
            break
    return [stamp / unit for stamp in stamps]


def table_rows(file: Path) -> list[list[str]]:
    return rows_of(read_text(file, MAX_TABLE_BYTES)) if file.stat().st_size else []


def _named_in(file: Path) -> dict[str, float]:
    """Each name takes the number before it, or else the line's last."""
    stamps = {}
    with reading(file):
        for row in table_rows(file):
            numbers = [float(word) for word in row if is_number(word)]
            for before, word in zip(["", *row], row, strict=False):
                if numbers and "." in word and not is_number(word):
                    refuse_unreadable(word)
                    name = "/".join(word.replace("\\", "/").removeprefix("./").split("/")[-2:])
                    stamps[name] = float(before) if is_number(before) else numbers[-1]
        names = sorted(stamps, key=lambda name: name.rpartition("/")[0])  # each stream's in turn
        return dict(zip(names, in_seconds([stamps[name] for name in names]), strict=True))


def _by_frame(file: Path, numbers: list[int]) -> dict[int, float]:
    """A stamp on each line, alone or beside the frame's number. A line of headings is passed over."""
    with reading(file):
        rows = [[float(word) for word in row] for row in table_rows(file) if all(map(is_number, row))]
        rows = [[value] for value in rows[0]] if len(rows) == 1 and len(rows[0]) > 2 else rows
        if not rows or len(set(map(len, rows))) > 1:
            return {}
        columns = [list(column) for column in zip(*rows, strict=True)]
        if len(columns) == 1:
            return dict(
                zip(numbers if len(rows) == len(numbers) else range(len(rows)), in_seconds(columns[0]), strict=True)
            )
        place = int(len(set(columns[1]) & set(numbers)) > len(set(columns[0]) & set(numbers)))
        frames = [int(frame) if math.isfinite(frame) else -1 for frame in columns[place]]
        return dict(zip(frames, in_seconds(columns[1 - place]), strict=True))
