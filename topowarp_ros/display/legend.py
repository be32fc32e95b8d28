"""A line that says what the marks on a picture mean."""

from functools import lru_cache

import cv2
import numpy as np

from .annotations import AXIS_COLORS, STRETCHED_COLOR
from .drawing import EVENT_COLORS, INK, PAPER, PIECE_COLORS
from .text import LINE_HEIGHT, draw_label, label_size
from .tint import DARK_CHECK

_SIDE = 12  # pixels, of each sample


@lru_cache(maxsize=1)
def legend(width: int) -> np.ndarray:
    """An RGB strip, one line high. It is shared, so copy it rather than draw on it."""
    samples = {
        **{kind: np.full((_SIDE, _SIDE, 3), color, np.uint8) for kind, color in EVENT_COLORS.items()},
        "model's points": _checks(),
        "soft graph": _edge(INK, 1),
        "stretched": _edge(STRETCHED_COLOR, 2),
        "x y z": _axes(),
    }
    strip, left, top = np.full((LINE_HEIGHT, width, 3), PAPER, np.uint8), 4, (LINE_HEIGHT - _SIDE) // 2
    for text, sample in samples.items():
        strip[top : top + _SIDE, left : left + _SIDE] = sample
        draw_label(strip, text, left + _SIDE, 0)
        left += _SIDE + label_size(text)[0] + 8
    return strip


def _checks() -> np.ndarray:
    shares = np.kron([[1, DARK_CHECK], [DARK_CHECK, 1]], np.ones((_SIDE // 2, _SIDE // 2)))
    return (shares[..., None] * PIECE_COLORS[1]).astype(np.uint8)


def _edge(color: tuple[int, int, int], thickness: int) -> np.ndarray:
    sample = np.full((_SIDE, _SIDE, 3), PAPER, np.uint8)
    cv2.line(sample, (0, _SIDE - 1), (_SIDE - 1, 0), color, thickness, cv2.LINE_AA)
    return sample


def _axes() -> np.ndarray:
    sample, last = np.full((_SIDE, _SIDE, 3), PAPER, np.uint8), _SIDE - 1
    for end, color in zip(((last, last), (last - 2, 2), (0, 0)), AXIS_COLORS, strict=True):
        cv2.line(sample, (0, last), end, color, 2)
    return sample
