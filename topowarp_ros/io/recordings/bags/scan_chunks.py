"""Reading MCAP and ROS 1 files front to back, for those whose index is lost or whose chunks are damaged.

Both are a row of length-prefixed records, some of which are chunks that hold more records.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from .parts import MCAP, ROS1
from .records import MAX_RECORD_BYTES, UNPACK_ERRORS, Record, read_exactly, unpack

_DAMAGE = (*UNPACK_ERRORS, KeyError, struct.error)
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_Channels = dict[bytes, tuple[str, str]]  # id -> topic, type


def scan_mcap(path: Path) -> Iterator[Record]:
    with path.open("rb") as file:
        file.seek(len(MCAP))
        yield from _mcap_records(file, {}, {}, inside_chunk=False)


def scan_ros1(path: Path) -> Iterator[Record]:
    with path.open("rb") as file:
        file.seek(len(ROS1))
        yield from _ros1_records(file, {}, inside_chunk=False)


def _sized(file: BinaryIO) -> bytes:
    return read_exactly(file, int.from_bytes(read_exactly(file, 4), "little"))


def _mcap_records(file: BinaryIO, types: dict[bytes, str], channels: _Channels, inside_chunk: bool) -> Iterator[Record]:
    with suppress(*_DAMAGE):
        while True:
            opcode, size = struct.unpack("<BQ", file.read(9))
            if opcode in (0, _DATA_END):
                return
            if opcode == _CHUNK and not inside_chunk:
                yield from _mcap_records(_mcap_chunk(file.read(min(size, MAX_RECORD_BYTES))), types, channels, True)
                continue
            body = io.BytesIO(read_exactly(file, size))
            key = body.read(2)
            if opcode == _SCHEMA:
                types[key] = _sized(body).decode()
            elif opcode == _CHANNEL:
                type_name = types.get(body.read(2), "")
                channels[key] = _sized(body).decode(), type_name
            elif opcode == _MESSAGE and key in channels:
                _, time, _ = struct.unpack("<IQQ", body.read(20))
                yield Record(*channels[key], time, body.read())


def _mcap_chunk(record: bytes) -> BinaryIO:
    """The records inside; none if they are damaged, and the whole ones if the chunk is cut short."""
    with suppress(*_DAMAGE):
        body = io.BytesIO(record)
        _, _, size, checksum = struct.unpack("<QQQI", body.read(28))
        compression = _sized(body).decode()
        data = body.read(min(int.from_bytes(body.read(8), "little"), len(record)))
        data = unpack(data, compression) if compression else data
        if len(data) < size or checksum in (0, zlib.crc32(data)):
            return io.BytesIO(data)
    return io.BytesIO()


def _ros1_records(file: BinaryIO, channels: _Channels, inside_chunk: bool) -> Iterator[Record]:
    with suppress(*_DAMAGE):
        while True:
            header = _ros1_fields(_sized(file))
            if header[b"op"] == _ROS1_CHUNK and not inside_chunk:
                yield from _ros1_records(_ros1_chunk(file, header[b"compression"].decode()), channels, True)
                continue
            data = _sized(file)
            if header[b"op"] == _ROS1_CONNECTION:
                type_name = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
                channels[header[b"conn"]] = header[b"topic"].decode(), type_name
            elif header[b"op"] == _ROS1_MESSAGE and header[b"conn"] in channels:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Record(*channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data, ros1=True)


def _ros1_chunk(file: BinaryIO, compression: str) -> BinaryIO:
    # The recorder fills in the size when it closes the chunk: 0 means that it runs to the end of the file.
    size = int.from_bytes(file.read(4), "little") or MAX_RECORD_BYTES
    data = file.read(min(size, MAX_RECORD_BYTES))
    with suppress(*_DAMAGE):
        return io.BytesIO(data if compression == "none" else unpack(data, compression))
    return io.BytesIO()


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    fields, file = {}, io.BytesIO(header)
    while file.tell() < len(header):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields
