"""The folder that `topowarp track` writes."""

import dataclasses
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..geometry.cloud import Cloud
from ..results import TrackedObject, TrackResult
from ..settings.config import Config, values_of
from ..settings.stream_config import StreamConfig
from ..topology.events import Event
from .formats.clouds import cloud_from_table, table_from_cloud
from .formats.files import atomic_write, cannot_write, make_folder, read_text, reading
from .formats.ply import read_ply, write_ply
from .results.object_lines import objects_from_line, objects_to_line
from .results.spells import Spells
from .results.tables import CONTACT_COLUMNS, OBJECT_COLUMNS, ObjectRows, contact_rows, csv_bytes

FORMAT_VERSION = 1
PREVIEW, TIMELINE, SUMMARY = "preview.mp4", "timeline.png", "summary.json"
_EVENTS, _POSES, _OBJECTS, _RESERVE = "events.jsonl", "poses.jsonl", "objects.jsonl", ".reserve"
_OBJECT_TABLE, _CONTACT_TABLE = "objects.csv", "contacts.csv"
_LOGS = (_EVENTS, _OBJECTS, _OBJECT_TABLE, _POSES)  # in the order of writing: a frame counts once it has its poses
RESULT_FILES = (SUMMARY, *_LOGS, _CONTACT_TABLE, TIMELINE)
_RESERVE_BYTES = 1 << 16  # given back at the end, so that the summary fits on a full disk
_MAX_WARNINGS = 100


def refuse_earlier_result(path: Path) -> None:
    if result_files(path):
        raise InputError(f"{path} holds an earlier result; choose another folder or add --overwrite")


class ResultWriter:
    """Writes `TrackResult`s as the folder of `topowarp track`. Use it in a `with` statement.

    A frame is written whole or not at all, so the folder is readable however the run ends.
    Without `clouds` it gets all but the PLY files. `spells` are those of the frames written so far.
    """

    def __init__(
        self,
        path: str | Path,
        config: Config,
        overwrite: bool = False,
        stream: StreamConfig | None = None,
        *,
        clouds: bool = True,
    ) -> None:
        self._path, self._clouds = Path(path), clouds
        self.spells, self._object_rows = Spells(), ObjectRows()
        self._config = values_of(config) | (dataclasses.asdict(stream) if stream else {})
        self._frame_ms: list[float] = []
        self._states: Counter[str] = Counter()
        self._warnings: list[str] = []
        self._sensor: dict[str, float] = {}
        self._points = self._events = self._model = self._models_taken = 0
        self._has_model = False
        if not overwrite:
            refuse_earlier_result(self._path)
        make_folder(self._path / "frames" if clouds else self._path)
        try:
            for file in result_files(self._path):
                file.unlink()
            self._logs = [(self._path / name).open("xb", buffering=0) for name in _LOGS]
            (self._path / _RESERVE).write_bytes(bytes(_RESERVE_BYTES))
        except OSError as error:
            raise cannot_write(self._path, error) from None
        if not clouds:
            with suppress(OSError):  # it may hold files of the user's
                (self._path / "frames").rmdir()
        self._append({_OBJECT_TABLE: csv_bytes([OBJECT_COLUMNS])})
        self._write_contacts()
        self._write_summary(complete=False)

    def __enter__(self) -> "ResultWriter":
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        for log in self._logs:
            log.close()
        (self._path / _RESERVE).unlink(missing_ok=True)
        try:
            self._finish(complete=kind is None)
        except InputError:
            if kind is None:  # else the first fault is the one to tell
                raise

    def write(self, result: TrackResult, frame_ms: float) -> None:
        """Add the next frame. `frame_ms` is how many milliseconds it took to track, for the summary."""
        number = len(self._frame_ms)
        if result.model != self._models_taken or not len(result.points):  # the tracker has dropped its model
            self.note_reset()
        result = dataclasses.replace(result, frame=number)
        file, ends = _frame_file(self._path, number), [log.tell() for log in self._logs]
        try:
            if self._clouds:
                _write_frame(file, result)
            self._append(self._entries(result))
        except BaseException:
            with suppress(OSError):
                file.unlink(missing_ok=True)
                for log, end in zip(self._logs, ends, strict=True):
                    log.truncate(log.seek(end))
            raise
        self._frame_ms.append(frame_ms)
        self._states[result.state] += 1
        self._events += len(result.events)
        self._sensor = dict(result.sensor) or self._sensor
        self._points = self._points or len(result.points)
        self._has_model = self._has_model or len(result.points) > 0
        self._models_taken = result.model
        if self.spells.update(result):
            self._write_contacts()

    def note_reset(self) -> None:
        """The frames that follow belong to the next model."""
        self._model += self._has_model
        self._has_model = False

    def note_warnings(self, lines: list[str]) -> None:
        """For the summary, which keeps the first hundred."""
        self._warnings = lines[:_MAX_WARNINGS]

    def _entries(self, result: TrackResult) -> dict[str, bytes]:
        """What a frame adds to each log."""
        return {
            _EVENTS: "".join(f"{event.to_json()}\n" for event in result.events).encode(),
            _OBJECTS: f"{objects_to_line(result)}\n".encode(),
            _OBJECT_TABLE: csv_bytes(self._object_rows.of(result)),
            _POSES: f"{self._pose_line(result)}\n".encode(),
        }

    def _append(self, entries: dict[str, bytes]) -> None:
        for name, log in zip(_LOGS, self._logs, strict=True):
            data = entries.get(name, b"")
            try:
                while data:
                    data = data[log.write(data) :]
            except OSError as error:
                raise cannot_write(Path(str(log.name)), error) from None

    def _pose_line(self, result: TrackResult) -> str:
        poses = {str(piece): np.asarray(pose, float).round(7).tolist() for piece, pose in result.poses.items()}
        line = {"frame": result.frame, "stamp": result.stamp, "state": result.state, "reason": result.reason}
        pieces = {
            "lost_pieces": [int(piece) for piece in result.lost_pieces],
            "touching": [[int(piece) for piece in pair] for pair in result.touching],
            "scenery": None if result.scenery is None else int(result.scenery),
        }
        return json.dumps(line | {"model": self._model, "models_taken": result.model, "poses": poses} | pieces)

    def _write_contacts(self) -> None:
        """As a whole, since a spell's end, and even its start, is learnt late."""
        with atomic_write(self._path / _CONTACT_TABLE) as file:
            file.write(csv_bytes([CONTACT_COLUMNS, *contact_rows(self.spells)]))

    def _finish(self, complete: bool) -> None:
        try:
            self._write_contacts()
        except InputError:
            complete = False
            raise
        finally:
            self._write_summary(complete)

    def _write_summary(self, complete: bool) -> None:
        median, p95 = np.percentile(self._frame_ms or [0.0], [50, 95]).round(3).tolist()
        summary = {
            "format_version": FORMAT_VERSION,
            "complete": complete,
            "clouds": self._clouds,
            "frames": len(self._frame_ms),
            "points": self._points,
            "events": self._events,
            "states": self._states,
            "frame_ms": {"median": median, "p95": p95},
            # JSON has no NaN, so a figure that could not be measured is left out.
            "sensor": {name: float(value) for name, value in self._sensor.items() if np.isfinite(value)},
            "warnings": self._warnings,
            "config": self._config,
        }
        with atomic_write(self._path / SUMMARY) as file:
            file.write(json.dumps(summary, indent=2).encode() + b"\n")


class ResultReader:
    """The frames of a result folder as a sequence of `TrackResult`s, also if its run was cut short.

    The folder keeps only the last figures of the sensor, so every frame has those.
    Unless it `has_clouds`, the arrays of the model's points have no rows.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        if not (self._path / SUMMARY).is_file():
            raise InputError(f"{path} has no {SUMMARY}; give a folder that `topowarp track` or `topowarp demo` wrote")
        with self._checked(SUMMARY) as file:
            summary = json.loads(read_text(file))
            version = summary["format_version"]
            if version != FORMAT_VERSION:
                raise InputError(f"the result has format version {version}, not {FORMAT_VERSION}; update topowarp_ros")
            self._sensor = {name: float(value) for name, value in dict(summary.get("sensor", {})).items()}
            self.has_clouds = bool(summary.get("clouds", True))
        with self._checked(_POSES) as file:
            self._frames = _whole_lines(file)
        with self._checked(_OBJECTS) as file:
            self._object_starts = _line_starts(file) if file.exists() else None  # earlier releases wrote none
        self._events: dict[int, list[Event]] = defaultdict(list)
        with self._checked(_EVENTS) as file:
            for event in map(_event, _whole_lines(file)):
                self._events[event.frame].append(event)

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: int) -> TrackResult:
        number = range(len(self))[index]
        arrays = self._read_cloud(number) if self.has_clouds else _no_cloud()
        objects = self._read_objects(number)
        with self._checked(_POSES):
            line = self._frames[number]
            return TrackResult(
                frame=number,
                stamp=line["stamp"],
                state=line["state"],
                reason=line["reason"],
                **arrays,
                poses={int(piece): np.array(pose) for piece, pose in line["poses"].items()},
                events=list(self._events[number]),
                stage_ms={},
                # Folders of the first release have none of these.
                lost_pieces=tuple(line.get("lost_pieces", ())),
                touching=tuple((one, other) for one, other in line.get("touching", ())),
                scenery=line.get("scenery"),
                sensor=dict(self._sensor),
                objects=objects,
                model=line.get("models_taken", line["model"] + (line["state"] != "waiting")),
            )

    def _read_cloud(self, number: int) -> dict[str, Any]:
        with self._checked(_frame_file(Path(), number)) as file:
            table = read_ply(file).tables["vertex"]
            cloud = cloud_from_table(table)
            if cloud.normals is None or cloud.colors is None:
                raise KeyError
            return {
                "points": cloud.points,
                "normals": cloud.normals,
                "colors": cloud.colors,
                "blend_weights": table["blend_weight"],
                "visible": table["visible"].astype(bool),
                "piece": table["piece"],
            }

    def _read_objects(self, number: int) -> dict[int, TrackedObject]:
        if self._object_starts is None:
            return {}
        with self._checked(_OBJECTS) as path, path.open("rb") as file:
            file.seek(self._object_starts[number])
            return objects_from_line(file.readline())

    @contextmanager
    def _checked(self, name: str | Path) -> Iterator[Path]:
        with reading(self._path / name):
            try:
                yield self._path / name
            except InputError:
                raise
            except (ValueError, LookupError, TypeError):
                raise InputError("the file is damaged; track the recording again") from None


def _frame_file(path: Path, number: int) -> Path:
    return path / "frames" / f"{number:06d}.ply"


def result_files(path: Path) -> list[Path]:
    """What a run leaves. Other files in the folder are the user's."""
    frames = [file for file in path.glob("frames/*") if re.fullmatch(r"\d{6,}\.ply|\.\d+\.ply\.\d+\.part", file.name)]
    return [path / name for name in (*RESULT_FILES, PREVIEW) if (path / name).exists()] + frames


def _write_frame(path: Path, result: TrackResult) -> None:
    table = table_from_cloud(Cloud(result.points, result.normals, result.colors))
    table["blend_weight"] = result.blend_weights.astype(np.float32)
    table["piece"] = result.piece.astype(np.int32)
    table["visible"] = result.visible.astype(np.uint8)
    with atomic_write(path) as file:
        write_ply(file, {"vertex": table})


def _no_cloud() -> dict[str, Any]:
    return {
        "points": np.zeros((0, 3), np.float32),
        "normals": np.zeros((0, 3), np.float32),
        "colors": np.zeros((0, 3), np.uint8),
        "blend_weights": np.zeros(0, np.float32),
        "visible": np.zeros(0, bool),
        "piece": np.zeros(0, np.int32),
    }


def _line_starts(path: Path) -> list[int]:
    """The lines of a long run are too large to keep, so each is read when it is asked for."""
    with path.open("rb") as file:
        return [0, *accumulate(map(len, file))]


def _whole_lines(path: Path) -> list[dict[str, Any]]:
    # A killed run can leave half a line at the end.
    return [json.loads(line) for line in path.read_bytes().split(b"\n")[:-1] if line.strip()]


def _event(line: dict[str, Any]) -> Event:
    known: dict[str, Any] = {field.name: line[field.name] for field in dataclasses.fields(Event) if field.name in line}
    known.update(centroid=tuple(line["centroid"]), pieces=tuple(line["pieces"]))
    known.update(point_ids=np.array(line["point_ids"], np.int64))
    # Earlier releases wrote no objects, and an outsider's number was then no object's id.
    known.update(objects=tuple(line.get("objects", ())))
    return Event(**known)
