"""PLY files as tables of named columns."""

import struct
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...base.errors import InputError
from ...base.limits import check_cloud_size
from ...geometry.mesh import Lists

Table = dict[str, np.ndarray]
ListTable = dict[str, Lists]
_NAMES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_NAMES |= {"float": "f4", "double": "f8"}
_TYPES = {name: np.dtype(code) for name, code in _NAMES.items()} | {
    np.dtype(c).name: np.dtype(c) for c in _NAMES.values()
}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_MAX_HEADER_LINES = 10_000
_NO_SIZES = np.zeros(0, np.int64)  # of a property that is no list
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


@dataclass
class Ply:
    comments: list[str]
    counts: dict[str, int]  # rows of every element, read or not
    tables: dict[str, Table]
    lists: dict[str, ListTable]  # the list properties of the same elements


def is_ply(path: Path) -> bool:
    with path.open("rb") as file:
        return _is_magic(file.read(6))


def read_ply(path: Path, wanted: Sequence[str] = ("vertex",)) -> Ply:
    """The wanted elements that the file has."""
    with path.open("rb") as file:
        try:
            order, comments, elements = _read_header(file)
        except InputError:
            raise
        except (ValueError, KeyError, IndexError):
            raise InputError("the PLY header is damaged; export the file again") from None
        ply = Ply(comments, {name: element.count for name, element in elements.items()}, {}, {})
        for name, element in elements.items():
            if set(wanted) & set(elements) <= set(ply.tables):
                break
            if name in wanted:
                check_cloud_size(element.count // 2 if name == "face" else element.count)  # two faces to a vertex
            columns = _read_columns(file, element, order, path.stat().st_size)
            if name in wanted:
                ply.tables[name] = {key: one for key, one in columns.items() if not isinstance(one, Lists)}
                ply.lists[name] = {key: one for key, one in columns.items() if isinstance(one, Lists)}
    return ply


def write_ply(
    file: BinaryIO, tables: Mapping[str, Mapping[str, np.ndarray | Lists]], comments: Sequence[str] = ()
) -> None:
    """Binary, little-endian. Each column keeps its own type."""
    type_names = {np.dtype(code): name for name, code in _NAMES.items()}
    lines = ["ply", "format binary_little_endian 1.0", *(f"comment {comment}" for comment in comments)]
    blocks = []
    for name, table in tables.items():
        first = next(iter(table.values()))
        lines.append(f"element {name} {len(first.sizes if isinstance(first, Lists) else first)}")
        parts: list[np.ndarray | Lists] = []
        for key, column in table.items():
            if isinstance(column, Lists):
                sizes = column.sizes.astype("u1" if column.sizes.max(initial=0) < 256 else "i4")
                lines.append(f"property list {type_names[sizes.dtype]} {type_names[column.values.dtype]} {key}")
                parts += [sizes, column]
            else:
                lines.append(f"property {type_names[column.dtype]} {key}")
                parts.append(column)
        scalars = [part for part in parts if not isinstance(part, Lists)]
        blocks.append(_packed(scalars) if len(scalars) == len(parts) else _packed_lists(parts))
    file.write("\n".join([*lines, "end_header\n"]).encode("latin-1"))
    file.writelines(blocks)


def _packed(columns: list[np.ndarray]) -> bytes:
    """Row after row."""
    rows = np.empty(len(columns[0]), [(f"f{k}", column.dtype.newbyteorder("<")) for k, column in enumerate(columns)])
    for k, column in enumerate(columns):
        rows[f"f{k}"] = column
    return rows.tobytes()


def _packed_lists(parts: list[np.ndarray | Lists]) -> bytes:
    """The same for rows of different lengths."""
    columns = [part if isinstance(part, Lists) else Lists(np.ones(len(part), np.int64), part) for part in parts]
    widths = np.column_stack([sizes * values.itemsize for sizes, values in columns])
    owners = np.tile(np.arange(len(columns), dtype=np.uint16), len(widths)).repeat(widths.ravel())  # of each byte
    data = np.empty(len(owners), np.uint8)
    for k, (_, values) in enumerate(columns):
        data[owners == k] = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).view(np.uint8)
    return data.tobytes()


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


def _read_columns(file: BinaryIO, element: _Element, order: str, file_size: int) -> dict[str, np.ndarray | Lists]:
    least_row = sum(_first_type(item).itemsize if order else 1 for item in element.properties)
    if element.count * least_row > file_size - file.tell():
        raise InputError(_CUT_SHORT)
    if not element.properties:
        return {}
    try:
        columns = _binary_columns(file, element, order, file_size) if order else _text_columns(file, element)
    except (ValueError, IndexError, OverflowError, OSError, struct.error):
        raise InputError("the PLY data is damaged or cut short; export the file again") from None
    typed: dict[str, np.ndarray | Lists] = {}
    with np.errstate(invalid="ignore", over="ignore"):
        for item, (sizes, values) in zip(element.properties, columns, strict=True):
            values = values.astype(item.type)
            typed[item.name] = values if item.length_type is None else Lists(sizes.astype(np.int64), values)
    return typed


def _first_type(item: _Property) -> np.dtype:
    return item.type if item.length_type is None else item.length_type


def _binary_columns(file: BinaryIO, element: _Element, order: str, file_size: int) -> list[Lists]:
    """All rows at once if their lists are as long as those of the first, and else one by one."""
    start = file.tell()
    first = _ragged_columns(file, element, order, min(element.count, 1), file_size)
    layout: list[tuple] = []
    for k, (item, column) in enumerate(zip(element.properties, first, strict=True)):
        if item.length_type is not None:
            layout.append((f"size{k}", order + item.length_type.char))
        layout.append((f"values{k}", order + item.type.char, (len(column.values),)))
    file.seek(start)
    length = element.count * np.dtype(layout).itemsize
    if 0 < length <= file_size - start:
        rows = np.frombuffer(file.read(length), layout)
        sizes = {name: rows[name] for name, *_ in layout if name.startswith("size")}
        if all((column == column[0]).all() for column in sizes.values()):
            return [Lists(sizes.get(f"size{k}", _NO_SIZES), rows[f"values{k}"].reshape(-1)) for k in range(len(first))]
        file.seek(start)
    return _ragged_columns(file, element, order, element.count, file_size)


def _ragged_columns(file: BinaryIO, element: _Element, order: str, count: int, file_size: int) -> list[Lists]:
    sizes: list[list[int]] = [[] for _ in element.properties]
    chunks: list[list[bytes]] = [[] for _ in element.properties]
    for _ in range(count):
        for k, item in enumerate(element.properties):
            size = 1
            if item.length_type is not None:
                (size,) = struct.unpack(order + item.length_type.char.upper(), file.read(item.length_type.itemsize))
                sizes[k].append(size)
            length = size * item.type.itemsize
            chunks[k].append(file.read(min(length, file_size)))
            if len(chunks[k][-1]) < length:
                raise ValueError
    return [
        Lists(np.array(sizes[k], np.int64), np.frombuffer(b"".join(chunks[k]), order + item.type.char))
        for k, item in enumerate(element.properties)
    ]


def _text_columns(file: BinaryIO, element: _Element) -> list[Lists]:
    sizes: list[list[int]] = [[] for _ in element.properties]
    values = [array("d") for _ in element.properties]
    done = 0
    for words in islice(filter(None, map(bytes.split, file)), element.count):
        position, done = 0, done + 1
        for k, item in enumerate(element.properties):
            if item.length_type is None:
                values[k].append(float(words[position]))
            else:
                size = int(words[position])
                if not 0 <= size < len(words) - position:
                    raise ValueError
                sizes[k].append(size)
                values[k].extend(map(float, words[position + 1 : position + 1 + size]))
                position += size
            position += 1
        if position < len(words) and not any(sizes):
            raise ValueError
    if done < element.count:
        raise ValueError
    return [Lists(np.array(some, np.int64), np.array(numbers)) for some, numbers in zip(sizes, values, strict=True)]
