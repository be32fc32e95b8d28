"""Spells of contact as bars over time, with a row for each pair of objects."""

import math
from collections import defaultdict
from typing import NamedTuple

import cv2
import numpy as np

from ..io.results.spells import Party, Spell, Spells
from ..topology.events import OUTSIDE
from .drawing import EVENT_COLORS, INK, PAPER, Color

WIDTH = 1200  # pixels, as are the lengths below
_MARGIN, _AXIS_HEIGHT, _LEGEND_HEIGHT = 10, 18, 18
_ROW_HEIGHT, _LEAST_ROW_HEIGHT, _MOST_ROWS = 26, 14, 60
_TICK_SPACING, _MARK_RADIUS = 70, 5
_FONT, _FONT_SCALE = cv2.FONT_HERSHEY_SIMPLEX, 0.45
_GRID: Color = (52, 52, 60)
_FAINT: Color = (160, 160, 170)
_WITH_AGENT: Color = (235, 190, 80)
_BETWEEN_THINGS: Color = (130, 175, 150)
_MARKS = {**EVENT_COLORS, "lost": _FAINT}


class _Axis(NamedTuple):
    left: int
    right: int
    duration: float

    def column(self, seconds: float) -> int:
        return self.left + round((self.right - self.left) * min(max(seconds / self.duration, 0), 1))


def draw_timeline(
    spells: Spells, size: tuple[int, int] | None = None, cursor: float | None = None, duration: float | None = None
) -> np.ndarray:
    """An RGB image of `size`, a width and a height; by default it is as high as its rows need.

    `cursor` is a stamp of the last model. `duration` fixes the seconds shown, for spells that are still growing.
    Rows of named objects come first, then those with an event. Rows that do not fit are counted in the legend.
    """
    rows = _rows_of(spells)
    frame_height = _MARGIN + _AXIS_HEIGHT + _LEGEND_HEIGHT
    width, height = size or (WIDTH, frame_height + _ROW_HEIGHT * min(max(len(rows), 2), _MOST_ROWS))
    image = np.full((height, width, 3), PAPER, np.uint8)
    room = max(height - frame_height, _LEAST_ROW_HEIGHT)
    ranked = sorted(rows, key=lambda label: _importance(rows[label]), reverse=True)
    shown = ranked[: min(room // _LEAST_ROW_HEIGHT, _MOST_ROWS)]
    label_width = min(max(map(_text_width, shown), default=0), width // 3)
    axis = _Axis(label_width + 2 * _MARGIN, width - 2 * _MARGIN, duration or spells.duration or 1.0)
    bottom = _MARGIN + room

    _draw_axis(image, axis, bottom)
    _draw_resets(image, axis, bottom, spells)
    if cursor is not None and spells.spans:
        column = axis.column(spells.elapsed(cursor, max(spells.spans)))
        cv2.line(image, (column, _MARGIN // 2), (column, bottom), INK, 2)
    row_height = min(room // max(len(shown), 1), _ROW_HEIGHT)
    for index, label in enumerate(shown):
        middle = _MARGIN + index * row_height + row_height // 2
        _draw_text(image, _shortened(label, label_width), _MARGIN, middle, INK)
        _draw_row(image, axis, middle, spells, rows[label])
    if not rows:
        _draw_text(image, "no contacts", axis.left + _MARGIN, _MARGIN + room // 2, _FAINT)
    _draw_legend(image, bottom + _AXIS_HEIGHT + _LEGEND_HEIGHT // 2 - 2, len(rows) - len(shown))
    return image


def _rows_of(spells: Spells) -> dict[str, list[Spell]]:
    rows = defaultdict(list)
    for spell in spells:
        second = "itself" if spell.first is spell.second else _called(spell.second)
        rows[f"{_called(spell.first)} + {second}"].append(spell)
    return rows


def _called(party: Party) -> str:
    """Its role says more than a default name does."""
    if party.named or party.id == OUTSIDE:
        return party.name
    return "scenery" if party.role == "scenery" else f"{party.role} {party.id}"


def _importance(row: list[Spell]) -> tuple[int, bool]:
    """How many of the two the user has named, and whether an event was seen between them."""
    named = sum(party.named for party in {row[0].first, row[0].second})
    return named, any(spell.started_by == "contact" or spell.ended_by == "separation" for spell in row)


def _draw_row(image: np.ndarray, axis: _Axis, middle: int, spells: Spells, row: list[Spell]) -> None:
    cv2.line(image, (axis.left, middle), (axis.right, middle), _GRID)
    marks: list[tuple[int, str]] = []
    for spell in row:
        start, end = (axis.column(spells.elapsed(stamp, spell.model)) for stamp in (spell.start, spell.end))
        color = _WITH_AGENT if spell.first.role == "agent" else _BETWEEN_THINGS
        cv2.rectangle(image, (start, middle - 4), (end, middle + 4), color, cv2.FILLED)
        marks += [(start, spell.started_by), (end, spell.ended_by)]
    for column, cause in marks:
        if cause in _MARKS:
            _draw_mark(image, column, middle, cause)


def _draw_mark(image: np.ndarray, column: int, row: int, cause: str) -> None:
    """Each has a shape of its own, and a contact's lies left of a separation's, so that a short spell shows both."""
    reach = _MARK_RADIUS
    if cause == "lost":
        cv2.drawMarker(image, (column, row), INK, cv2.MARKER_TILTED_CROSS, 2 * reach, 1, cv2.LINE_AA)
        return
    base = column - reach - 2 if cause == "contact" else column + reach + 2
    corners = np.array([(column, row), (base, row - reach - 1), (base, row + reach + 1)], np.int32)
    cv2.fillConvexPoly(image, corners, _MARKS[cause], cv2.LINE_AA)


def _draw_axis(image: np.ndarray, axis: _Axis, bottom: int) -> None:
    least = axis.duration * _TICK_SPACING / max(axis.right - axis.left, _TICK_SPACING)
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    for tick in range(int(axis.duration / step + 1e-6) + 1):
        column, text = axis.column(tick * step), f"{tick * step:g} s"
        cv2.line(image, (column, _MARGIN), (column, bottom), _GRID)
        _draw_text(image, text, column - _text_width(text) // 2, bottom + _AXIS_HEIGHT // 2, _FAINT)


def _draw_resets(image: np.ndarray, axis: _Axis, bottom: int, spells: Spells) -> None:
    for model, span in spells.spans.items():
        if model > 1:
            column = axis.column(span.offset)
            cv2.line(image, (column, 0), (column, bottom), _FAINT)
            _draw_text(image, "new model", column + 4, _MARGIN // 2 + 1, _FAINT)


def _draw_legend(image: np.ndarray, middle: int, left_out: int) -> None:
    left = _MARGIN
    bars = {"an agent touches": _WITH_AGENT, "things touch": _BETWEEN_THINGS}
    for text in (*_MARKS, *bars):
        if text in bars:
            cv2.rectangle(image, (left, middle - 4), (left + 14, middle + 4), bars[text], cv2.FILLED)
        else:
            _draw_mark(image, left + 7, middle, text)
        _draw_text(image, text, left + 19, middle, _FAINT)
        left += _text_width(text) + 32
    if left_out:
        _draw_text(image, f"{left_out} more pair(s) not shown", left, middle, INK)


def _shortened(text: str, width: int) -> str:
    """Without its middle, since both names matter."""
    kept, short = min(len(text), width) // 2, text
    while kept > 1 and _text_width(short) > width:
        kept -= 1
        short = f"{text[:kept]}..{text[-kept:]}"
    return short


def _text_width(text: str) -> int:
    return cv2.getTextSize(text, _FONT, _FONT_SCALE, 1)[0][0]


def _draw_text(image: np.ndarray, text: str, left: int, middle: int, color: Color) -> None:
    cv2.putText(image, text, (left, middle + 4), _FONT, _FONT_SCALE, color, 1, cv2.LINE_AA)
