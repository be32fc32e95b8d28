"""The model, its objects and its events, drawn over the camera image."""

from functools import partial

import cv2
import numpy as np

from ..geometry.camera import RgbdFrame
from ..results import TrackedObject, TrackResult
from .annotations import Annotations
from .blend_view import BlendView
from .drawing import EVENT_COLORS, PAPER, RecentEvents, draw_dots, model_of
from .labels import Box
from .legend import legend
from .projection import project
from .text import LINE_HEIGHT, draw_label, label_size, name_of
from .tint import checks_at, tint_pieces

WIDTH = 640
WARNING = (170, 95, 0)
INSET_WIDTH, INSET_HEIGHT = 176, 124
INSET_PATIENCE = 0.1  # share of the inset by which another corner must be freer, for it to move there


class Overlay:
    """Scenery is left as it is and each other piece is tinted. Contacts are blue and separations red."""

    def __init__(self) -> None:
        self._recent, self._annotations = RecentEvents(), Annotations()
        self._blend_view, self._corner = BlendView(INSET_WIDTH, INSET_HEIGHT), 0
        self._model, self._dark = (-1, -1), np.zeros(0, bool)

    def draw(self, frame: RgbdFrame, result: TrackResult) -> np.ndarray:
        """An RGB image `WIDTH` pixels wide. Call it frame after frame, so that events stay long enough to be seen."""
        height = min(max(round(WIDTH * frame.intrinsics.height / frame.intrinsics.width), 2), 4 * WIDTH)
        view = partial(project, camera=frame.intrinsics.resized(WIDTH, height))
        image = cv2.resize(np.ascontiguousarray(frame.color), (WIDTH, height))
        events, pixels = self._recent.update(result), view(result.points)
        if model_of(result) != self._model:
            self._model, self._dark = model_of(result), checks_at(pixels)
        if result.scenery is not None:
            pixels[result.piece == result.scenery] = np.nan

        things = tint_pieces(image, pixels, result, self._dark)
        for event in events:
            colors = np.full((len(event.point_ids), 3), EVENT_COLORS[event.type], np.uint8)
            draw_dots(image, pixels[event.point_ids], colors, size=2)
        status = _status(result)
        reserved = [(0, 0, *label_size(status)), (0, height - LINE_HEIGHT, WIDTH, height)]
        soft = [obj.id for obj in result.objects.values() if _is_blended(obj)]
        inset = self._inset_box(things) if soft and height >= 2 * INSET_HEIGHT else None
        self._annotations.draw(image, view, result, events, things, [*reserved, inset] if inset else reserved)

        if inset:
            left, top, right, bottom = inset
            image[top:bottom, left:right] = self._blend_view.draw(result, np.isin(result.piece, soft))
            draw_label(image, "blend weights", left, top)
        image[-LINE_HEIGHT:] = legend(WIDTH)[:height]
        draw_label(image, status, 0, 0, PAPER if result.state == "tracking" else WARNING)
        return image

    def _inset_box(self, things: np.ndarray) -> Box:
        """The corner in which it hides least of the objects."""
        tops = (len(things) - LINE_HEIGHT - INSET_HEIGHT, LINE_HEIGHT)
        boxes = [(x, y, x + INSET_WIDTH, y + INSET_HEIGHT) for y in tops for x in (WIDTH - INSET_WIDTH, 0)]
        hidden = [things[top:bottom, left:right].mean() for left, top, right, bottom in boxes]
        if min(hidden) < hidden[self._corner] - INSET_PATIENCE:
            self._corner = int(np.argmin(hidden))
        return boxes[self._corner]


def _is_blended(obj: TrackedObject) -> bool:
    """Only soft objects have a backward warp, and agents have none."""
    return not obj.rigid and obj.role == "object" and obj.status != "lost"


def _status(result: TrackResult) -> str:
    """It names the lost pieces too, since they may lie out of view."""
    status = f"frame {result.frame}  {result.state}" + (f": {result.reason}" if result.reason else "")
    lost = ", ".join(name_of(piece, result.objects) for piece in result.lost_pieces)
    return f"{status}  lost: {lost}" if lost else status
