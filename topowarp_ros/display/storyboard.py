"""The demo's picture: the camera image beside the tracked model, above the timeline and the blend weights."""

from functools import partial

import cv2
import numpy as np

from ..geometry.camera import RgbdFrame
from ..io.results.spells import Spells
from ..results import TrackResult
from ..topology.events import Event
from .annotations import Annotations
from .blend_view import BlendView
from .drawing import RecentEvents
from .model_view import ModelView
from .projection import project
from .text import LINE_HEIGHT, draw_label
from .timeline import draw_timeline

PANEL_WIDTH, PANEL_HEIGHT = 440, 330
BLEND_WIDTH, FOOTER_HEIGHT = 280, 180


class Storyboard:
    """Give `note` every result of one model in turn, and call `draw` for those that are to be shown."""

    def __init__(self, seconds: float) -> None:
        """The timeline is `seconds` long."""
        self._seconds, self._spells = seconds, Spells()
        self._model_view, self._blend_view = ModelView(), BlendView(BLEND_WIDTH, FOOTER_HEIGHT)
        self._agents = Annotations(roles=["agent"])
        self._events: list[Event] = []
        self._recent = RecentEvents()
        self._pieces: set[int] = set()
        self._subject = np.zeros(0, bool)  # flags on the points whose blend weights are shown

    def note(self, result: TrackResult) -> None:
        self._spells.update(result)
        self._events = self._recent.update(result)
        self._choose_subject(result)

    def draw(self, frame: RgbdFrame, result: TrackResult) -> np.ndarray:
        seen = cv2.resize(frame.color, (PANEL_WIDTH, PANEL_HEIGHT), interpolation=cv2.INTER_AREA)
        camera, title = frame.intrinsics.resized(PANEL_WIDTH, PANEL_HEIGHT), (0, 0, PANEL_WIDTH, LINE_HEIGHT)
        self._agents.draw(seen, partial(project, camera=camera), result, [], np.zeros_like(seen[..., 0]), [title])
        model = self._model_view.draw(result, self._events, camera)
        blend = self._blend_view.draw(result, self._subject)
        size = 2 * PANEL_WIDTH - BLEND_WIDTH, FOOTER_HEIGHT
        timeline = draw_timeline(self._spells, size, cursor=result.stamp, duration=self._seconds)
        draw_label(seen, "In: an RGB-D stream", 0, 0)
        draw_label(model, "Out: the points of frame 0, tracked in 3-D", 0, 0)
        draw_label(blend, "Blend weights: which warp moves it", 0, 0)
        return np.vstack([np.hstack([seen, model]), np.hstack([timeline, blend])])

    def _choose_subject(self, result: TrackResult) -> None:
        """The piece that last left the scenery. Parts that tear off it stay in view."""
        if len(self._subject) != len(result.points):
            self._subject = np.zeros(len(result.points), bool)
        for piece in sorted(result.poses.keys() - self._pieces - {result.scenery or 0}):
            points = result.piece == piece
            if 2 * np.count_nonzero(points & self._subject) < np.count_nonzero(points):
                self._subject = points
        self._pieces.update(result.poses)
