"""What is reported when things touch or come apart."""

import json
from dataclasses import dataclass
from typing import Literal

import numpy as np

EventType = Literal["contact", "separation"]
OUTSIDE = -1  # stands in `Event.pieces` for a thing that is not in the model


@dataclass(frozen=True, eq=False)
class Event:
    """A contact or a separation, in the frame in which it is noticed."""

    type: EventType
    centroid: tuple[float, float, float]  # metres, in the camera's optical frame; from `register`, in the target's
    point_ids: np.ndarray  # (K,) rows of the model, or of the source: the points around the place
    pieces: tuple[int, ...] = ()  # the ids of its sides, with -1 for what is not in the model
    confidence: float = 1.0  # the probability that it is true
    id: int = 0  # counts a tracker's events from 0, across resets
    frame: int = 0  # as in its `TrackResult`
    stamp: float = 0.0  # seconds
    outsider: int | None = None  # the id of the agent that is -1 in `pieces`
    objects: tuple[int, ...] = ()  # as `pieces`, but with the id of each agent in place of its -1

    def to_json(self) -> str:
        """One line of `events.jsonl`."""
        return json.dumps(
            {
                "id": self.id,
                "frame": self.frame,
                "stamp": self.stamp,
                "type": self.type,
                "pieces": list(self.pieces),
                "outsider": self.outsider,
                "objects": list(self.objects),
                "confidence": round(self.confidence, 3),
                "centroid": [round(value, 5) for value in self.centroid],
                "point_ids": self.point_ids.tolist(),
            }
        )


def event_at(kind: EventType, ids: np.ndarray, points: np.ndarray, pieces: tuple[int, ...], confidence: float) -> Event:
    x, y, z = (float(value) for value in points[ids].mean(axis=0))
    return Event(kind, (x, y, z), ids, pieces, float(confidence))
