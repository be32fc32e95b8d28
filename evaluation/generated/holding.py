"""Whether a tracker holds each body of a generated scene, keeps it in one piece, and admits when it has lost it."""

from collections.abc import Iterable

import numpy as np

from topowarp_ros.results import TrackResult
from topowarp_ros.scenes.footage import Footage

from .scoring import MOVING
from .truth import PointTruth

HELD = 0.015  # a point this near its true place is held; it follows `Scene.scale`
EVERY = slice(None)


class Holding:
    """Methods take a mask of `points`, and `frames` as an index into `results`. Hidden points count."""

    def __init__(self, footage: Footage, results: Iterable[TrackResult]) -> None:
        """The model must be taken before anything moves. Results from before it are left out."""
        self.footage, self.results = footage, [result for result in results if result.state != "waiting"]
        truth, scene = PointTruth(footage, self.results[0].points), footage.scene
        self.body = truth.body
        self.errors = np.array([np.linalg.norm(r.points - truth.at(r.frame), axis=1) for r in self.results])
        self.errors /= scene.scale
        self.lost = np.array([np.isin(r.piece, r.lost_pieces) | (r.state == "lost") for r in self.results])
        start = truth.in_world(0)
        self.travel = np.array([np.linalg.norm(truth.in_world(r.frame) - start, axis=1) for r in self.results])
        self.moving = (self.body >= 0) & (self.travel.max(axis=0) > MOVING)
        self.scenery = (self.body >= 0) & ~np.isin(self.body, self.body[self.moving])

    def held(self, points: np.ndarray, frames=EVERY, within: float = HELD) -> float:
        """The share that lies in its true place, and is not said to be lost."""
        return float(np.mean(((self.errors <= within) & ~self.lost)[frames][..., points]))

    def misled(self, points: np.ndarray, frames=EVERY, within: float = HELD) -> float:
        """The share that lies elsewhere, while the tracker does not say so."""
        return float(np.mean((~(self.errors <= within) & ~self.lost)[frames][..., points]))

    def piece(self, points: np.ndarray, frame: int = -1) -> int:
        """The commonest id."""
        return int(np.bincount(self.results[frame].piece[points]).argmax())

    def whole(self, points: np.ndarray, frame: int = -1) -> float:
        """The share that has the commonest id."""
        return float(np.mean(self.results[frame].piece[points] == self.piece(points, frame)))
