"""The colours and marks that every picture of a result shares."""

import cv2
import numpy as np

from ..results import TrackResult
from ..topology.events import Event

Color = tuple[int, int, int]
EVENT_COLORS: dict[str, Color] = {"contact": (40, 120, 255), "separation": (240, 45, 45)}
# No red and no blue: those mean events.
PIECE_COLORS = np.array(
    [(190, 225, 205), (255, 215, 40), (70, 230, 90), (235, 110, 240), (60, 225, 225), (255, 150, 50), (170, 140, 255)],
    np.uint8,
)
EVENT_FRAMES = 20  # for how long an event stays in view
INK: Color = (255, 255, 255)
PAPER: Color = (24, 24, 28)
_FONT, _FONT_SCALE = cv2.FONT_HERSHEY_SIMPLEX, 0.5


class RecentEvents:
    """The events of the last few frames, for as long as their model lasts."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._model_size = 0

    def update(self, result: TrackResult) -> list[Event]:
        earlier = self._events if len(result.points) == self._model_size else []
        self._events = [event for event in earlier if 0 < result.frame - event.frame < EVENT_FRAMES] + result.events
        self._model_size = len(result.points)
        return self._events


def piece_colors(piece: np.ndarray) -> np.ndarray:
    return PIECE_COLORS.take(piece, axis=0, mode="wrap")


def with_events(colors: np.ndarray, events: list[Event]) -> np.ndarray:
    """A copy of per-point colours in which the points of each event have its colour."""
    marked = colors.copy()
    for event in events:
        marked[event.point_ids] = EVENT_COLORS[event.type]
    return marked


def draw_dots(image: np.ndarray, pixels: np.ndarray, colors: np.ndarray, size: int = 1) -> None:
    """Squares at (column, row) `pixels`, later ones on top. Those outside the image, or NaN, are left out."""
    height, width = image.shape[:2]
    column, row = np.rint(pixels.T) - (size - 1) // 2
    inside = (column >= 0) & (column <= width - size) & (row >= 0) & (row <= height - size)
    square = (np.arange(size)[:, None] * width + np.arange(size)).ravel()
    corners = (row[inside] * width + column[inside]).astype(np.intp)
    # Whole pixels as single items: several times faster than assigning rows of three.
    rgb = np.ascontiguousarray(colors).view("V3")[:, 0][inside]
    image.view("V3").reshape(-1)[(corners[:, None] + square).ravel()] = rgb.repeat(len(square))


def draw_label(image: np.ndarray, text: str, left: float, top: float, background: Color = PAPER) -> None:
    """Text on a plate, moved as far as needed to lie within the image."""
    width, height = label_size(text)
    x, y = int(max(min(left, image.shape[1] - width), 0)), int(max(min(top, image.shape[0] - height), 0))
    cv2.rectangle(image, (x, y), (x + width, y + height), background, cv2.FILLED)
    cv2.putText(image, text, (x + 6, y + height - 7), _FONT, _FONT_SCALE, INK, 1, cv2.LINE_AA)


def label_size(text: str) -> tuple[int, int]:
    return cv2.getTextSize(text, _FONT, _FONT_SCALE, 1)[0][0] + 12, 22


def draw_callouts(image: np.ndarray, events: list[Event], pixels: np.ndarray) -> None:
    """Name each event on a label that points at the pixel of its centroid."""
    for rank, (event, pixel) in enumerate(zip(events, pixels, strict=True)):
        if (pixel >= 0).all() and (pixel < image.shape[1::-1]).all():
            color, (x, y) = EVENT_COLORS[event.type], map(int, pixel)
            below = y + 45 + 26 * (rank % 3)  # staggered, as events often share a place
            cv2.line(image, (x, y), (x, below), color, 2)
            cv2.circle(image, (x, y), 4, INK, cv2.FILLED, cv2.LINE_AA)
            draw_label(image, event.type, x - label_size(event.type)[0] / 2, below, color)
