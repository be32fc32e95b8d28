"""Wilson's run-length, variable-length depth codec, as `compressedDepth` uses it."""

import struct
from typing import Annotated

import numpy as np

from ...base.errors import InputError
from ...base.kernels import Keys, kernel
from ...base.limits import check_image_size

_SIZE = struct.Struct("<II")
_MAX_BITS = 30
_Pixels = Annotated[np.ndarray, "uint16", 1]


def decode_rvl(data: bytes) -> np.ndarray:
    """(H, W) uint16 from columns, rows and the coded words."""
    if len(data) < _SIZE.size:
        raise InputError("the RVL depth data is cut short")
    width, height = _SIZE.unpack_from(data)
    check_image_size(width, height)
    words = np.frombuffer(data, "<u4", (len(data) - _SIZE.size) // 4, _SIZE.size).astype(np.int64)
    pixels = np.zeros(width * height, np.uint16)
    if not _expand(words, pixels):
        raise InputError("the RVL depth data is damaged or cut short")
    return pixels.reshape(height, width)


@kernel
def _expand(words: Keys, pixels: _Pixels) -> bool:
    """Fill zeroed `pixels`. False if the words end early or a run passes the end of the image."""
    filled = previous = number = bits = pending = 0
    zeros_next = True
    for index in range(8 * len(words)):
        nibble = (int(words[index >> 3]) >> (28 - 4 * (index & 7))) & 15
        number |= (nibble & 7) << bits
        bits += 3
        if bits > _MAX_BITS:
            return False
        if nibble & 8:
            continue
        if pending:
            previous += (number >> 1) ^ -(number & 1)
            pixels[filled] = previous & 0xFFFF
            filled += 1
            pending -= 1
        elif number > len(pixels) - filled:
            return False
        elif zeros_next:
            filled += number
            zeros_next = False
        else:
            pending = number
            zeros_next = True
        if filled == len(pixels):
            return True
        number = bits = 0
    return False
