"""Labels that point at things, placed so that none covers another."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from .drawing import Color
from .text import draw_label, label_size

Box = tuple[int, int, int, int]  # left, top, right, bottom
GAP = 2  # pixels between two labels
COVERING = 250  # pixels of leader line that are as bad as a label that lies wholly on the things shown
MOVING = 30  # and as bad as a label's leaving its place in the last frame
DRIFT = 20  # pixels that its anchor may move before a label goes along
# From the anchor to the middle of a label: the places that are tried.
_OFFSETS = np.mgrid[-200:201:40, -200:201:20].reshape(2, -1).T


class Label(NamedTuple):
    key: Hashable  # the same in every frame
    text: str
    color: Color
    anchor: tuple[int, int]  # the column and row that it points at


class LabelPlacer:
    """Greedy: each label in turn takes the best free place. One that finds none is left out."""

    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[np.ndarray, np.ndarray]] = {}  # the anchor and the label's middle

    def place(self, labels: Sequence[Label], things: np.ndarray, reserved: Sequence[Box]) -> dict[Label, Box]:
        """`things` is an image of 0 and 1, with 1 on what had better stay in view. Labels keep off `reserved`."""
        sums, limit = cv2.integral(things), np.array(things.shape[::-1])
        taken = [*reserved, *((*label.anchor, *label.anchor) for label in labels)]
        last, self._last, boxes = self._last, {}, {}
        # Those that are already in view go first, so that a new one does not push them away.
        for label in sorted(labels, key=lambda label: label.key not in last):
            anchor, size = np.array(label.anchor), np.array(label_size(label.text))
            was_at, middle = last.get(label.key, (anchor, anchor))
            if np.abs(anchor - was_at).max() > DRIFT:
                was_at, middle = anchor, middle + anchor - was_at
            low = np.maximum(np.minimum(np.vstack([middle, anchor + _OFFSETS]) - size // 2, limit - size), 0)
            high = np.minimum(low + size, limit)
            costs = np.hypot(*(anchor.clip(low, high) - anchor).T) + COVERING * _sum_in(sums, low, high) / size.prod()
            costs[0] -= MOVING * (label.key in last)
            costs[_overlaps(low, high, np.array(taken))] = np.inf
            best = int(costs.argmin())
            if np.isfinite(costs[best]):
                (left, top), (right, bottom) = low[best].tolist(), high[best].tolist()
                boxes[label] = left, top, right, bottom
                taken.append(boxes[label])
                self._last[label.key] = anchor if best else was_at, low[best] + size // 2
        return boxes


def draw_labels(image: np.ndarray, boxes: dict[Label, Box]) -> None:
    """The leader lines go first, so that none crosses a text."""
    for label, (left, top, right, bottom) in boxes.items():
        column, row = label.anchor
        nearest = min(max(column, left), right - 1), min(max(row, top), bottom - 1)
        cv2.line(image, label.anchor, nearest, label.color, 1, cv2.LINE_AA)
        cv2.circle(image, label.anchor, 3, label.color, cv2.FILLED, cv2.LINE_AA)
    for label, (left, top, _, _) in boxes.items():
        draw_label(image, label.text, left, top, label.color)


def _sum_in(sums: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The sum over each box of the image whose integral is `sums`."""
    (left, top), (right, bottom) = low.T, high.T
    return sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]


def _overlaps(low: np.ndarray, high: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Flag the candidates that come within `GAP` of any of the boxes."""
    left, top, right, bottom = boxes.T
    across = (low[:, :1] < right + GAP) & (high[:, :1] > left - GAP)
    down = (low[:, 1:] < bottom + GAP) & (high[:, 1:] > top - GAP)
    return (across & down).any(axis=1)
