"""Reading a damaged sqlite3 bag page by page, after https://sqlite.org/fileformat2.html.

SQLite reaches rows through a tree whose inner pages may lie in the lost part of the file.
The rows themselves are in leaf pages, which can be found without the tree.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from .records import MAX_RECORD_BYTES, Record, read_exactly

_TABLE_LEAF = b"\x0d"
_DAMAGE = (EOFError, ValueError, IndexError, struct.error)
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)
_TOPIC_ROW, _MESSAGE_ROW = [type(None), str, str, str], [type(None), int, int, bytes]  # the id is stored as NULL


def scan_sqlite(path: Path) -> Iterator[Record]:
    with path.open("rb") as file, suppress(*_DAMAGE):
        pages = _Pages(file)
        topics, messages = {}, []
        for cell in pages.cells():
            # The start of a row is enough to sort it: the rest of an image can wait.
            row_id, row = pages.row(cell, whole=False)
            kinds = [type(value) for value in row[:4]]
            if kinds == _TOPIC_ROW and row[3] == "cdr":
                topics[row_id] = row[1], row[2]
            elif kinds == _MESSAGE_ROW:
                messages.append((row[2], row_id, row[1], cell))
        for time, _, topic_id, cell in sorted(messages):
            if topic_id in topics and (row := pages.row(cell, whole=True)[1]):
                yield Record(*topics[topic_id], time, row[3])


class _Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        size, reserved = struct.unpack_from(">H2xB", file.read(100), 16)
        self._size = 65536 if size == 1 else size
        self._usable = self._size - reserved
        if self._usable < 480:
            raise ValueError
        self._end = file.seek(0, io.SEEK_END)

    def cells(self) -> Iterator[int]:
        """Where in the file each row of any table starts. The first page holds only the schema."""
        for start in range(self._size, self._end, self._size):
            self._file.seek(start)
            if self._file.read(1) == _TABLE_LEAF:
                with suppress(*_DAMAGE):
                    (count,) = struct.unpack("> 2x H 3x", self._file.read(7))
                    offsets = struct.unpack(f">{count}H", self._file.read(2 * count))
                    yield from (start + offset for offset in offsets if offset < self._size)

    def row(self, cell: int, whole: bool) -> tuple[int, list[Any]]:
        """The row's id and values; no values if it is damaged or runs into the lost part."""
        with suppress(*_DAMAGE):
            self._file.seek(cell)
            size, row_id = _varint(self._file), _varint(self._file)
            if size <= min(self._end, MAX_RECORD_BYTES):
                payload = read_exactly(self._file, self._local_size(size))
                if whole and len(payload) < size:
                    payload += self._overflow(size - len(payload))
                return row_id, _values(payload)
        return 0, []

    def _local_size(self, size: int) -> int:
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return size
        fitted = least + (size - least) % (self._usable - 4)
        return fitted if fitted <= most else least

    def _overflow(self, size: int) -> bytes:
        """Follow the chain of pages whose first number stands at the file's position."""
        blocks, link = [], read_exactly(self._file, 4)
        while size:
            page = int.from_bytes(link, "big")
            if page < 2:
                raise ValueError
            self._file.seek((page - 1) * self._size)
            link = read_exactly(self._file, 4)
            blocks.append(read_exactly(self._file, min(size, self._usable - 4)))
            size -= len(blocks[-1])
        return b"".join(blocks)


def _varint(file: BinaryIO) -> int:
    value = 0
    for _ in range(8):
        byte = file.read(1)[0]
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value
    return value << 8 | file.read(1)[0]


def _values(payload: bytes) -> list[Any]:
    header, body = io.BytesIO(payload), io.BytesIO(payload)
    header_end = body.seek(min(_varint(header), len(payload)))
    values: list[Any] = []
    while header.tell() < header_end:
        kind = _varint(header)
        if kind >= 12:
            data = body.read(min((kind - 12) // 2, len(payload)))
            values.append(data.decode(errors="replace") if kind % 2 else data)
        elif kind in (8, 9):
            values.append(kind - 8)
        else:  # bags store no floats, so other kinds are damage
            values.append(int.from_bytes(body.read(_INTEGER_BYTES[kind]), "big", signed=True) if kind else None)
    return values
