"""A stored message, and the unpacking that every storage format needs."""

import bz2
import sys
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_RECORD_BYTES = 1 << 29  # well above a chunk of the largest images
UNPACK_ERRORS = (ValueError, EOFError, OSError, RuntimeError, zstd.ZstdError)
_DECOMPRESSORS: dict[str, Any] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_STEP = 1 << 22


class Record(NamedTuple):
    topic: str
    type: str  # as ROS 2 spells it
    time: int  # of recording, in nanoseconds
    data: bytes
    ros1: bool = False


def unpack(data: bytes, compression: str) -> bytes:
    """As much as `data` holds, even if it is cut short."""
    if compression not in _DECOMPRESSORS:
        raise ValueError(f"unknown compression {compression!r}")
    decompressor = _DECOMPRESSORS[compression]()
    blocks = [decompressor.decompress(data, max_length=_STEP)]
    while len(blocks[-1]) == _STEP and not decompressor.eof:
        if len(blocks) * _STEP > MAX_RECORD_BYTES:
            raise ValueError("the data unpacks to more than any recorder writes")
        blocks.append(decompressor.decompress(b"", max_length=_STEP))
    return b"".join(blocks)


def unpack_file(source: BinaryIO, target: BinaryIO) -> None:
    """Unpack zstd as far as it goes."""
    with suppress(EOFError, zstd.ZstdError), zstd.open(source) as packed:
        while block := packed.read1(1 << 16):
            target.write(block)


def read_exactly(file: BinaryIO, size: int) -> bytes:
    data = file.read(size) if 0 <= size <= MAX_RECORD_BYTES else b""
    if len(data) != size:
        raise EOFError
    return data
