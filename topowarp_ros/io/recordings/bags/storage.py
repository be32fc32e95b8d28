"""The messages of a bag's files: through their index where it works, else by scanning."""

import functools
import shutil
import sqlite3
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ....base.errors import InputError
from ...formats.files import cannot_write, reading
from ..source import Report
from .parts import MCAP, ROS1, SQLITE, ZSTD, magic_of
from .records import UNPACK_ERRORS, Record, unpack, unpack_file
from .scan_chunks import scan_mcap, scan_ros1
from .scan_sqlite import scan_sqlite

TF_TYPE = "tf2_msgs/msg/TFMessage"
_SCANNERS = {MCAP: scan_mcap, SQLITE: scan_sqlite, ROS1: scan_ros1}
_SUFFIXES = {MCAP: ".mcap", SQLITE: ".db3", ROS1: ".bag"}


@dataclass
class Listing:
    type: str
    count: int = 0


class Storage:
    def __init__(self, parts: list[Path], report: Report) -> None:
        self._parts, self._report = parts, report
        self._scratch: Path | None = None
        self._prepared: dict[Path, Path] = {}  # at most one part, since a copy can be large
        self._topics: dict[str, Listing] | None = None

    def topics(self) -> dict[str, Listing]:
        """Those that have messages."""
        if self._topics is None:
            topics: dict[str, Listing] = {}
            for part in self._parts:
                for (topic, type_name), count in self._counts(part).items():
                    topics.setdefault(topic, Listing(type_name)).count += count
            self._topics = {topic: listing for topic, listing in topics.items() if listing.count}
        return self._topics

    def first(self, topic: str, most: int) -> Iterator[Record]:
        """Stops at the topic's last message, so that later parts need not be opened."""
        return islice(self.records([topic]), min(most, self.topics().get(topic, Listing("")).count))

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for part in self._parts:
            file = self._readable(part)
            last_time = -1
            told: set[str] = set()  # the topics already given at `last_time`
            try:
                for record in _indexed_records(file, topics):
                    if record.time != last_time:
                        last_time, told = record.time, set()
                    told.add(record.topic)
                    yield record
            except Exception:  # rosbags lets through whatever its parsers and SQLite raise on damage.
                for record in self._scan(part, file):
                    is_new = record.time > last_time or (record.time == last_time and record.topic not in told)
                    if is_new and record.topic in topics:
                        yield record

    def _counts(self, part: Path) -> Counter[tuple[str, str]]:
        file = self._readable(part)
        with suppress(Exception), _reader(file) as reader:
            counts: Counter[tuple[str, str]] = Counter()
            for connection in reader.connections:
                counts[connection.topic, connection.msgtype] += connection.msgcount
            return counts
        return Counter((record.topic, record.type) for record in self._scan(part, file))

    def _scan(self, part: Path, file: Path) -> Iterator[Record]:
        self._report(f"{part.name} is cut short or damaged; reading every whole message and skipping the rest")
        with reading(part):
            if (magic := magic_of(file)) in _SCANNERS:
                yield from _SCANNERS[magic](file)

    def _readable(self, part: Path) -> Path:
        """The part itself, or a temporary copy: unpacked, or with its write-ahead log applied."""
        log = part.with_name(part.name + "-wal")
        with reading(part):
            magic = magic_of(part)
        if magic != ZSTD and not (log.exists() and log.stat().st_size):
            return part
        if part not in self._prepared:
            try:
                self._prepared = {part: self._unpacked(part) if magic == ZSTD else self._with_log(part, log)}
            except OSError as error:
                raise cannot_write(Path(tempfile.gettempdir()), error) from None
        return self._prepared[part]

    def _empty_scratch(self) -> Path:
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(prefix="topowarp-"))
            weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        self._prepared = {}
        for file in self._scratch.iterdir():
            file.unlink()
        return self._scratch

    def _unpacked(self, part: Path) -> Path:
        copy = self._empty_scratch() / "part"
        with part.open("rb") as source, copy.open("wb") as target:
            unpack_file(source, target)
        return copy.rename(copy.with_suffix(_SUFFIXES.get(magic_of(copy) or b"", "")))

    def _with_log(self, part: Path, log: Path) -> Path:
        copy = self._empty_scratch() / "part.db3"
        shutil.copyfile(part, copy)
        shutil.copyfile(log, f"{copy}-wal")
        with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return copy


def deserialize(record: Record) -> Any:
    """By the standard definitions, which Humble's bags leave out and no distribution has changed."""
    try:
        if record.ros1:
            data = record.data[: -len(end)] if (end := image_trailer(record)) else record.data
            return _types(Stores.ROS1_NOETIC).deserialize_ros1(data, record.type)
        return _types(Stores.ROS2_HUMBLE).deserialize_cdr(payload(record), record.type)
    except Exception:  # The generated parsers raise nearly every kind on damage.
        raise InputError("the message is damaged") from None


def payload(record: Record) -> bytes:
    try:
        return unpack(record.data, "zstd") if not record.ros1 and record.data.startswith(ZSTD) else record.data
    except UNPACK_ERRORS:
        raise InputError("the message is damaged") from None


def image_trailer(record: Record) -> bytes:
    """The four bytes that librealsense adds to a ROS 1 image, without changing its type: the depth's unit."""
    if not record.ros1 or record.type != "sensor_msgs/msg/Image":
        return b""
    end = 0
    for fixed in (12, 8, 5):  # bytes before the frame id, the encoding and the pixels, each of which has a length
        end += fixed + 4 + int.from_bytes(record.data[end + fixed : end + fixed + 4], "little")
    return record.data[end:] if len(record.data) == end + 4 else b""


@functools.cache
def _types(store: Stores) -> Any:
    types = get_typestore(store)
    if TF_TYPE not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_TYPE))
    return types


def _reader(file: Path) -> Any:
    return rosbag1.Reader(file) if magic_of(file) == ROS1 else rosbag2.Reader(file)


def _indexed_records(file: Path, topics: Collection[str]) -> Iterator[Record]:
    with _reader(file) as reader:
        if connections := [connection for connection in reader.connections if connection.topic in topics]:
            for connection, time, data in reader.messages(connections):
                yield Record(connection.topic, connection.msgtype, time, data, isinstance(reader, rosbag1.Reader))
