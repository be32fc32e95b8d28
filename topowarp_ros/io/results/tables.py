"""The CSV tables of a result folder, and the text of any table that a spreadsheet may open."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...results import TrackedObject, TrackResult
from .spells import Spells

OBJECT_COLUMNS = (
    *("frame", "stamp", "id", "name", "role", "status", "x", "y", "z", "qx", "qy", "qz", "qw", "confidence"),
    *("size_x", "size_y", "size_z", "vx", "vy", "vz", "wx", "wy", "wz", "rigid", "strain", "held_by", "slip", "model"),
)
CONTACT_COLUMNS = ("first", "second", "start", "end", "first_id", "second_id", "started_by", "ended_by", "model")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")  # with the mark itself, so that it can always be taken off again


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8, with an apostrophe before text that a spreadsheet would run as a formula. None is an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _as_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = " ".join(cell.splitlines())  # so that a row is a line
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) else cell


def contact_rows(spells: Spells) -> list[list[Any]]:
    return [
        [
            *(spell.first.name, spell.second.name, spell.start, spell.end, spell.first.id, spell.second.id),
            *(spell.started_by, spell.ended_by, _model_index(spell.model)),
        ]
        for spell in spells
    ]


class ObjectRows:
    """Of the two quaternions of each rotation it takes the one nearer to the last, so that a plot does not jump."""

    def __init__(self) -> None:
        self._quaternions: dict[int, np.ndarray] = {}

    def of(self, result: TrackResult) -> list[list[Any]]:
        earlier, self._quaternions = self._quaternions, {}
        for obj in result.objects.values():
            quaternion = Rotation.from_matrix(np.array(obj.pose[:3, :3])).as_quat()
            flipped = quaternion @ earlier.get(obj.id, np.array([0, 0, 0, 1])) < 0
            self._quaternions[obj.id] = -quaternion if flipped else quaternion
        return [self._row(result, obj) for obj in result.objects.values()]

    def _row(self, result: TrackResult, obj: TrackedObject) -> list[Any]:
        measures = [*obj.pose[:3, 3], *self._quaternions[obj.id], obj.confidence, *obj.size, *obj.velocity]
        strain = obj.strain[np.abs(obj.strain).argmax()] if len(obj.strain) else 0.0
        return [
            *(result.frame, result.stamp, obj.id, obj.name, obj.role, obj.status),
            *map(_rounded, measures),
            *(int(obj.rigid), _rounded(strain), obj.held_by, _rounded(obj.slip), _model_index(result.model)),
        ]


def _rounded(value: float) -> float:
    return round(float(value), 6) + 0.0  # which turns -0.0 into 0.0


def _model_index(taken: int) -> int:
    """A folder counts its models from 0."""
    return max(taken - 1, 0)
