"""Text in pictures."""

import unicodedata
from functools import lru_cache

import cv2
import numpy as np

from ..results import TrackedObject
from ..topology.events import OUTSIDE
from .drawing import INK, PAPER, Color

LINE_HEIGHT = 18  # pixels
LONGEST_NAME = 20  # characters
_PADDING = 4  # pixels
_FONT, _FONT_SCALE = cv2.FONT_HERSHEY_SIMPLEX, 0.45
_BRIGHT = 150  # the grey level of a plate from which dark text is easier to read


def name_of(piece: int, objects: dict[int, TrackedObject]) -> str:
    """What a picture calls an object. Its role says more than a default name does."""
    obj = objects.get(piece)
    if obj is None:
        return "outside" if piece == OUTSIDE else f"piece {piece}"
    if obj.named:
        return short_name(obj.name, piece)
    return "scenery" if obj.role == "scenery" else f"{obj.role} {piece}"


@lru_cache(maxsize=256)
def short_name(name: str, piece: int) -> str:
    """The name in ASCII, which is all that OpenCV 4 draws. One that loses letters gets its id, to stay distinct."""
    letters = [letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter)]
    plain = "".join(letter if " " <= letter <= "~" else "?" for letter in letters)
    if len(plain) > LONGEST_NAME:
        return f"{plain[: LONGEST_NAME - 2]}.. #{piece}"
    return plain if plain == "".join(letters) else f"{plain} #{piece}"


@lru_cache(maxsize=256)
def label_size(text: str) -> tuple[int, int]:
    return cv2.getTextSize(text, _FONT, _FONT_SCALE, 1)[0][0] + 2 * _PADDING, LINE_HEIGHT


def draw_label(image: np.ndarray, text: str, left: int, top: int, background: Color = PAPER) -> None:
    """Text on a plate of `label_size`."""
    width, height = label_size(text)
    ink = PAPER if np.dot(background, (0.3, 0.59, 0.11)) > _BRIGHT else INK
    cv2.rectangle(image, (left, top), (left + width - 1, top + height - 1), background, cv2.FILLED)
    cv2.putText(image, text, (left + _PADDING, top + height - 5), _FONT, _FONT_SCALE, ink, 1, cv2.LINE_AA)
