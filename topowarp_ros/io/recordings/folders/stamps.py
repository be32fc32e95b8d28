"""The times of a folder's frames: from a list beside the images, or from their numbers and a rate."""

import statistics
from itertools import pairwise
from pathlib import Path

from ....base.errors import InputError
from ...formats.files import MAX_TABLE_BYTES, read_text, reading, refuse_unreadable
from ...formats.text_values import rows_of
from ..source import Report
from .stamp_tables import StampTable, tables_of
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
            table = _by_frame(file, numbers, report)
        except InputError as error:
            report(str(error))
    if table.keys() >= set(numbers):
        return [table[number] for number in numbers]
    if table or file or any(take.stamp is not None for take in takes):
        listing = file.name if file else "the list beside the images"
        report(f"not every frame has a stamp in {listing}; going by --fps, {rate:g} frames a second")
    # A missing frame leaves a gap, but numbers that go up in even steps, as in a thinned export, are in turn.
    step = statistics.median_low([after - before for before, after in pairwise(numbers)] or [1])
    return [(number - numbers[0]) / max(step, 1) / rate for number in numbers]


def in_seconds(stamps: list[float]) -> list[float]:
    """From seconds, or milli-, micro- or nanoseconds."""
    if not all(abs(stamp) < 1e20 for stamp in stamps):
        raise InputError("a stamp is not a finite time")
    period = statistics.median([abs(after - before) for before, after in pairwise(stamps) if after != before] or [0])
    for unit in (1, 1e3, 1e6, 1e9):
        is_unix_time = all(1e9 <= stamp / unit < 2.2e9 for stamp in stamps[:1]) and period / unit < 1000
        if is_unix_time or (period / unit <= _LONGEST_PERIOD and all(stamp / unit < 2.2e9 for stamp in stamps[:1])):
            break
    return [stamp / unit for stamp in stamps]


def table_rows(file: Path) -> list[list[str]]:
    return rows_of(read_text(file, MAX_TABLE_BYTES)) if file.stat().st_size else []


def _tables(file: Path) -> list[StampTable]:
    return tables_of(read_text(file, MAX_TABLE_BYTES)) if file.stat().st_size else []


def _named_in(file: Path) -> dict[str, float]:
    """Each name takes the time before it on its line, or else the line's first."""
    stamps = {}
    with reading(file):
        for table in _tables(file):
            times = table.time_columns()
            for column in table.name_columns() if times else ():
                source = max((time for time in times if time < column), default=times[0])
                for word, stamp in zip(table.words(column), table.times(source), strict=True):
                    refuse_unreadable(word)
                    stamps["/".join(word.replace("\\", "/").removeprefix("./").split("/")[-2:])] = stamp
        names = sorted(stamps, key=lambda name: name.rpartition("/")[0])  # each stream's in turn
        return dict(zip(names, in_seconds([stamps[name] for name in names]), strict=True))


def _by_frame(file: Path, numbers: list[int], report: Report) -> dict[int, float]:
    """A stamp on each line, alone or beside other columns, of which one may be the frame's number."""
    with reading(file):
        tables = _tables(file)
        table = max(tables, key=lambda table: len(table.rows), default=None)
        if table is None or not (times := table.time_columns()):
            return {}
        frames = table.frame_column(numbers)
        times = [time for time in times if time != frames] or times
        if not table.may_be_time(times[0], frames):
            return {}
        if len(times) > 1:
            report(f"{file} has several columns that may be the time; taking column {times[0] + 1}, the first")
        stamps = in_seconds(table.times(times[0]))
    if frames not in (None, times[0]):
        return dict(zip(map(int, table.numbers[frames]), stamps, strict=True))
    if sum(len(other.numbers) == len(other.rows[0]) for other in tables) > 1:
        return {}  # lines of several lengths, so their order cannot be trusted
    return dict(zip(numbers if len(stamps) == len(numbers) else range(len(stamps)), stamps, strict=True))
