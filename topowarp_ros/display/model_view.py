"""The tracked model alone, in its own colours, from a little to the side of the camera."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.camera import Intrinsics
from ..results import TrackResult
from ..topology.events import Event
from .annotations import Annotations
from .drawing import PAPER, draw_dots, with_events
from .projection import project
from .text import LINE_HEIGHT

# From the side, it can be seen to be a solid and not a picture.
TURN = Rotation.from_rotvec(np.radians(10) * np.array([0, 0.64, 0.77])).as_matrix()
NEARER = 0.9  # of the camera's distance
SCENERY_LIGHT = 0.4  # of its colour, so that the objects stand out
DOT_PIXELS = 7  # at twice the size


class ModelView:
    """Call `draw` frame after frame, with the results of one model."""

    def __init__(self) -> None:
        self._annotations = Annotations(roles=["object"])  # an agent that came later has no points to show
        self._pivot: np.ndarray | None = None

    def draw(self, result: TrackResult, events: list[Event], camera: Intrinsics) -> np.ndarray:
        """An RGB image of the camera's size, with its first line left free for a title."""
        size = camera.width, camera.height
        large = np.full((2 * camera.height, 2 * camera.width, 3), PAPER, np.uint8)  # reduced, the dots are smooth
        if len(result.points) == 0:
            return cv2.resize(large, size)
        if self._pivot is None:
            self._pivot = np.array([0, 0, np.median(result.points[:, 2])])
        pivot = self._pivot

        def view(points: np.ndarray) -> np.ndarray:
            return project((points - pivot) @ TURN.T + NEARER * pivot, camera)

        scenery, pixels = result.piece == (result.scenery or 0), view(result.points)
        colors = np.where(scenery[:, None], SCENERY_LIGHT * result.colors, result.colors).astype(np.uint8)
        # The scenery goes first: a cloth lies within the table's noise.
        order = np.lexsort((-result.points @ TURN[2], ~scenery))
        draw_dots(large, 2 * pixels[order], with_events(colors, events)[order], DOT_PIXELS)
        image = cv2.resize(large, size, interpolation=cv2.INTER_AREA)

        things = np.zeros_like(image)
        draw_dots(things, pixels[~scenery], np.ones_like(colors[~scenery]), DOT_PIXELS)
        title = (0, 0, camera.width, LINE_HEIGHT)
        self._annotations.draw(image, view, result, events, things[..., 0].copy(), [title])
        return image
