"""Reading text as editors save it, and writing files whole or not at all."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ...base.errors import InputError

MAX_TEXT_BYTES = 1 << 20
MAX_TABLE_BYTES = 64 << 20  # for a file with a line for each frame
UNREADABLE = "\ufffd"
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: Path, called: str = "") -> Iterator[None]:
    """Put the file's name on whatever goes wrong while it is read."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {called or path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{called or path}: {error}") from None


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A text file in any Unicode encoding, with plain spaces and line ends.

    Bytes of a legacy code page become `UNREADABLE`, as no file says which one it is. In a comment they do no harm;
    whoever uses a piece of the text calls `refuse_unreadable`.
    """
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise InputError(f"this is too large for its kind of file, past the limit of {limit >> 20} MiB; check the path")
    text = data.decode(_encoding(data), errors="replace").replace("\ufeff", "").replace("\xa0", " ")
    if not text.strip():
        raise InputError("the file is empty; save or export it again")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\0")


def refuse_unreadable(text: str) -> None:
    if (place := text.find(UNREADABLE)) >= 0:
        piece = " ".join(text[max(place - 30, 0) : place + 30].replace(UNREADABLE, "?").split())
        raise InputError(
            f"the encoding of {piece!r} is not UTF-8, but perhaps a legacy code page such as Windows-1252; "
            "save the file as UTF-8"
        )


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"


@contextmanager
def atomic_write(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """A file that replaces `path` once it is complete. A `durable` one also outlasts a power cut."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        if os.path.exists(partial):
            partial.unlink()


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror or error}; make room or choose another place")


def natural_order(path: Path) -> list[str | int]:
    """A sort key that puts `part_2` before `part_10`."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", path.name))]
