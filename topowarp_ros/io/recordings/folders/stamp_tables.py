"""A list of stamps as a table: which of its columns hold the time, the frame's number and the names of files."""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise, takewhile

from ...formats.text_values import is_number, rows_of

_TIME = re.compile(r"time|stamp|(^|[^a-z])(t|ts|secs?|seconds)($|[^a-z])")
_DURATION = re.compile(r"expos|shutter|durat|interval|delta|delay|latency")
_NANOSECONDS = re.compile(r"(.*[^a-z])?n(ano)?sec(ond)?s?")


class StampTable:
    """Rows that have numbers in the same columns."""

    def __init__(self, rows: list[list[str]], title_lines: list[str]) -> None:
        self.rows = rows
        self.numbers = {
            column: [float(word) for word in self.words(column)]
            for column, first in enumerate(rows[0])
            if is_number(first)
        }
        self._headings = _headings(title_lines, len(rows[0]))

    def words(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def name_columns(self) -> list[int]:
        return [column for column, word in enumerate(self.rows[0]) if _is_file_name(word)]

    def time_columns(self) -> list[int]:
        """Those that may hold the time. Each rule narrows the choice only if something is left."""
        columns = [column for column in self.numbers if not self._holds_nanoseconds(column)]
        rules: list[Callable[[int], object]] = [
            lambda column: not _DURATION.search(self._headings[column]),
            lambda column: _TIME.search(self._headings[column]),
            lambda column: not _counts(self.numbers[column]),
            lambda column: _rises(self.times(column)),
        ]
        for rule in rules:
            columns = list(filter(rule, columns)) or columns
        return columns

    def may_be_time(self, column: int, frame_column: int | None) -> bool:
        """Whether the best column is good enough. Beside others, it must be headed as a time, or rise like one."""
        heading = self._headings[column]
        if _DURATION.search(heading):
            return False
        if len(self.numbers) == 1 or len(self.rows) == 1 or _TIME.search(heading):
            return True
        return column != frame_column and _rises(self.times(column))

    def times(self, column: int) -> list[float]:
        """The column's values, with the nanoseconds beside them where a ROS stamp was split in two."""
        if not self._holds_nanoseconds(column + 1):
            return self.numbers[column]
        return [whole + part / 1e9 for whole, part in zip(self.numbers[column], self.numbers[column + 1], strict=True)]

    def frame_column(self, frames: list[int]) -> int | None:
        """The column of distinct whole numbers that names the most of these frames, if it names half of them."""
        shared = {
            column: len(set(values) & set(frames))
            for column, values in self.numbers.items()
            if all(value.is_integer() for value in values) and 2 * len(set(values)) > len(values)
        }
        best = max(shared, key=shared.__getitem__, default=None)
        return best if best is not None and 2 * shared[best] >= min(len(frames), len(self.rows)) else None

    def _holds_nanoseconds(self, column: int) -> bool:
        if column not in self.numbers or column - 1 not in self.numbers:
            return False
        return bool(_NANOSECONDS.fullmatch(self._headings[column]) and "sec" in self._headings[column - 1])


def tables_of(text: str) -> list[StampTable]:
    """The text's lines of data, grouped by their form. A single line of numbers is taken as one column."""
    groups: dict[tuple[bool, ...], list[list[str]]] = defaultdict(list)
    rows = list(filter(_is_data, rows_of(text)))
    for row in rows:
        groups[tuple(map(is_number, row))].append(row)
    tables = list(groups.values())
    if [len(table) for table in tables] == [1] and len(rows[0]) > 2 and all(map(is_number, rows[0])):
        tables = [[[word] for word in rows[0]]]
    title_lines = list(takewhile(lambda line: not any(map(_is_data, rows_of(line))), text.split("\n")))
    return [StampTable(rows, title_lines[-3:]) for rows in tables]


def _is_data(row: list[str]) -> bool:
    """A title may hold a number too, but holds more words than numbers, and no file's name."""
    numbers = sum(map(is_number, row))
    return numbers > 0 and (2 * numbers >= len(row) or any(map(_is_file_name, row)))


def _is_file_name(word: str) -> bool:
    return "." in word and not is_number(word)


def _headings(title_lines: list[str], columns: int) -> list[str]:
    """In lower case, from the first line that has one for each column; else empty. The line may be a comment."""
    for line in title_lines:
        for separator in (r"[,;\t]", r"\s+"):
            cells = re.split(separator, line.lower().strip("# \t,;"))
            if len(cells) == columns:
                return [cell.strip(' "') for cell in cells]
    return [""] * columns


def _counts(values: list[float]) -> bool:
    """Whether the values look like frame numbers: whole, and mostly one apart."""
    steps = [after - before for before, after in pairwise(values)]
    return all(value.is_integer() for value in values) and 2 * steps.count(1) > len(steps)


def _rises(values: list[float]) -> bool:
    """Whether the values mostly go up. A clock may stand still or be set back now and then."""
    rises = sum(after > before for before, after in pairwise(values))
    falls = sum(after < before for before, after in pairwise(values))
    return rises > 4 * falls
