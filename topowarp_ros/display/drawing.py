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
LOST_COLOR: Color = (96, 96, 96)
_VIRIDIS = cv2.applyColorMap(np.arange(256, dtype=np.uint8)[:, None], cv2.COLORMAP_VIRIDIS)[:, 0, ::-1]


class RecentEvents:
    """The events of the last few frames, for as long as their model lasts."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._model = (0, 0)

    def update(self, result: TrackResult) -> list[Event]:
        earlier = self._events if model_of(result) == self._model else []
        self._events = [event for event in earlier if 0 < result.frame - event.frame < EVENT_FRAMES] + result.events
        self._model = model_of(result)
        return self._events


def model_of(result: TrackResult) -> tuple[int, int]:
    """What changes when a new model is taken. Results from older folders do not count their models."""
    return result.model, len(result.points)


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


def weight_colors(weights: np.ndarray) -> np.ndarray:
    """RGB for blend weights: violet at 0, through green, to yellow at 1."""
    return _VIRIDIS.take(np.rint(255 * weights).astype(np.intp), axis=0, mode="clip")
