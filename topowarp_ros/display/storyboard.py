"""The demo's picture: the camera image beside the tracked model, above a time line of the events."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.camera import Intrinsics, RgbdFrame
from ..results import TrackResult
from ..topology.events import Event
from .drawing import (
    EVENT_COLORS,
    INK,
    PAPER,
    RecentEvents,
    draw_callouts,
    draw_dots,
    draw_label,
    label_size,
    with_events,
)
from .overlay import project

PANEL_WIDTH, PANEL_HEIGHT = 440, 330
FOOTER_HEIGHT, MARGIN = 50, 16
RAIL = (80, 80, 88)
# The model is seen from a little to the side, which shows that it is a solid and not a picture.
TURN = Rotation.from_rotvec(np.radians(16) * np.array([0, 0.77, 0.64])).as_matrix()
STEP_BACK = 1.12


class Storyboard:
    def __init__(self, frames: int) -> None:
        self._frames, self._recent = frames, RecentEvents()
        self._history: list[Event] = []
        self._pivot: np.ndarray | None = None

    def draw(self, frame: RgbdFrame, result: TrackResult) -> np.ndarray:
        self._history += result.events
        seen = cv2.resize(frame.color, (PANEL_WIDTH, PANEL_HEIGHT), interpolation=cv2.INTER_AREA)
        model = self._model(result, frame.intrinsics.resized(PANEL_WIDTH, PANEL_HEIGHT))
        draw_label(seen, "In: an RGB-D stream", 0, 0)
        draw_label(model, "Out: the points of frame 0, tracked in 3-D", 0, 0)
        return np.vstack([np.hstack([seen, model]), self._time_line(result.frame)])

    def _model(self, result: TrackResult, camera: Intrinsics) -> np.ndarray:
        """Drawn at twice the size and reduced, so that the dots are smooth."""
        large = np.full((2 * camera.height, 2 * camera.width, 3), PAPER, np.uint8)
        events = self._recent.update(result)
        if len(result.points) == 0:
            return large[::2, ::2].copy()
        if self._pivot is None:
            self._pivot = np.array([0, 0, np.median(result.points[:, 2])])
        centroids = np.array([event.centroid for event in events]).reshape(-1, 3)
        points, centroids = ((p - self._pivot) @ TURN.T + STEP_BACK * self._pivot for p in (result.points, centroids))
        far_first = np.argsort(-points[:, 2], kind="stable")
        colors = with_events(result.colors, events)
        draw_dots(large, 2 * project(points[far_first], camera), colors[far_first], size=6)
        image = cv2.resize(large, (camera.width, camera.height), interpolation=cv2.INTER_AREA)
        draw_callouts(image, events, project(centroids, camera))
        return image

    def _time_line(self, now: int) -> np.ndarray:
        footer = np.full((FOOTER_HEIGHT, 2 * PANEL_WIDTH, 3), PAPER, np.uint8)

        def place(frame: int) -> tuple[int, int]:
            return MARGIN + (footer.shape[1] - 2 * MARGIN) * frame // max(self._frames - 1, 1), 13

        cv2.line(footer, place(0), place(self._frames - 1), RAIL, 2)
        cv2.line(footer, place(0), place(now), INK, 2)
        for event in self._history:
            text, (x, y) = f"{event.type}, frame {event.frame}", place(event.frame)
            cv2.circle(footer, (x, y), 6, EVENT_COLORS[event.type], cv2.FILLED, cv2.LINE_AA)
            draw_label(footer, text, x - label_size(text)[0] / 2, y + 11, EVENT_COLORS[event.type])
        return footer
