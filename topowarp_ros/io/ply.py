"""PLY files as tables of named columns."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..base.errors import InputError
from ..base.limits import check_cloud_size

Table = dict[str, np.ndarray]
_NAMES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_NAMES |= {"float": "f4", "double": "f8"}
_TYPES = {name: np.dtype(code) for name, code in _NAMES.items()} | {
    np.dtype(c).name: np.dtype(c) for c in _NAMES.values()
}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_MAX_HEADER_LINES = 10_000
_CUT_SHORT = "the PLY data is cut short; export the file again"


@dataclass
class _Property:
    name: str
    type: np.dtype
    length_type: np.dtype | None = None  # set for lists


@dataclass
class _Element:
    count: int
    properties: list[_Property] = field(default_factory=list)

    @property
    def scalars(self) -> list[_Property]:
        return [item for item in self.properties if item.length_type is None]


@dataclass
class Ply:
    comments: list[str]
    counts: dict[str, int]  # rows of every element, read or not
    tables: dict[str, Table]


def is_ply(path: Path) -> bool:
    with path.open("rb") as file:
        return _is_magic(file.read(6))


def read_ply(path: Path, wanted: Sequence[str] = ("vertex",)) -> Ply:
    """The wanted elements that the file has, without their list properties."""
    with path.open("rb") as file:
        try:
            order, comments, elements = _read_header(file)
        except InputError:
            raise
        except (ValueError, KeyError, IndexError):
            raise InputError("the PLY header is damaged; export the file again") from None
        ply = Ply(comments, {name: element.count for name, element in elements.items()}, {})
        for name, element in elements.items():
            if set(wanted) & set(elements) <= set(ply.tables):
                break
            if name in wanted:
                check_cloud_size(element.count)
            table = _read_table(file, element, order, path.stat().st_size)
            if name in wanted:
                ply.tables[name] = table
    return ply


def write_ply(file: BinaryIO, tables: dict[str, Table], comments: Sequence[str] = ()) -> None:
    """Binary, little-endian. Each column keeps its own type."""
    type_names = {np.dtype(code): name for name, code in _NAMES.items()}
    lines = ["ply", "format binary_little_endian 1.0", *(f"comment {comment}" for comment in comments)]
    blocks = []
    for name, table in tables.items():
        layout = [(key, column.dtype.newbyteorder("<")) for key, column in table.items()]
        rows = np.empty(len(next(iter(table.values()))), layout)
        lines.append(f"element {name} {len(rows)}")
        for key, column in table.items():
            rows[key] = column
            lines.append(f"property {type_names[column.dtype]} {key}")
        blocks.append(rows.tobytes())
    file.write("\n".join([*lines, "end_header\n"]).encode())
    file.writelines(blocks)


def _is_magic(start: bytes) -> bool:
    return start.removeprefix(b"\xef\xbb\xbf").lower().startswith(b"ply")


def _read_header(file: BinaryIO) -> tuple[str, list[str], dict[str, _Element]]:
    if not _is_magic(file.readline(16)):
        raise InputError("this is not a PLY file")
    encoding = ""
    comments: list[str] = []
    elements: dict[str, _Element] = {}
    for _ in range(_MAX_HEADER_LINES):
        keyword, *words = file.readline(4096).decode("latin-1").split() or [""]
        if keyword == "end_header":
            return _BYTE_ORDERS[encoding], comments, elements
        if keyword == "format":
            encoding = words[0]
        elif keyword == "comment":
            comments.append(" ".join(words))
        elif keyword == "element":
            if words[0] in elements or not words[1].isdecimal():
                raise ValueError
            elements[words[0]] = _Element(int(words[1]))
        elif keyword == "property":
            length_type = _TYPES[words[1]] if words[0] == "list" else None
            if length_type is not None and length_type.kind == "f":
                raise ValueError
            list(elements.values())[-1].properties.append(_Property(words[-1], _TYPES[words[-2]], length_type))
    raise ValueError


def _read_table(file: BinaryIO, element: _Element, order: str, file_size: int) -> Table:
    if not element.count or not element.properties:
        return {item.name: np.empty(0, item.type) for item in element.scalars}
    least_row = sum(item.type.itemsize if order and item.length_type is None else 1 for item in element.properties)
    if element.count * least_row > file_size - file.tell():
        raise InputError(_CUT_SHORT)
    try:
        columns = _binary_columns(file, element, order) if order else _text_columns(file, element)
    except (ValueError, IndexError, OSError, struct.error):
        raise InputError("the PLY data is damaged or cut short; export the file again") from None
    with np.errstate(invalid="ignore", over="ignore"):
        return {item.name: column.astype(item.type) for item, column in zip(element.scalars, columns, strict=True)}


def _binary_columns(file: BinaryIO, element: _Element, order: str) -> list[np.ndarray]:
    layout = np.dtype([(f"f{index}", order + item.type.char) for index, item in enumerate(element.scalars)])
    if len(element.scalars) == len(element.properties):
        data = file.read(element.count * layout.itemsize)
    else:
        data = b"".join(_scalar_bytes(file, element, order))
    if not element.scalars:
        return []
    rows = np.frombuffer(data, layout, element.count)
    return [rows[name] for name in layout.names or ()]


def _scalar_bytes(file: BinaryIO, element: _Element, order: str) -> Iterator[bytes]:
    for _ in range(element.count):
        for item in element.properties:
            if item.length_type is None:
                yield file.read(item.type.itemsize)
            else:
                (length,) = struct.unpack(order + item.length_type.char.upper(), file.read(item.length_type.itemsize))
                file.seek(length * item.type.itemsize, 1)


def _text_columns(file: BinaryIO, element: _Element) -> list[np.ndarray]:
    rows = np.empty((element.count, len(element.scalars)))
    has_lists = rows.shape[1] < len(element.properties)
    lines = islice(filter(None, map(bytes.split, file)), element.count)
    done = 0
    for done, words in enumerate(lines, 1):
        scalars = _without_lists(words, element) if has_lists else words
        if len(scalars) != rows.shape[1]:
            raise ValueError
        rows[done - 1] = [float(word) for word in scalars]
    if done < element.count:
        raise ValueError
    return list(rows.T)


def _without_lists(words: list[bytes], element: _Element) -> list[bytes]:
    scalars, position = [], 0
    for item in element.properties:
        if item.length_type is None:
            scalars.append(words[position])
        else:
            position += int(words[position])
        position += 1
    return scalars
