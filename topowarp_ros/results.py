"""What the tracker and `register` return."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .topology.events import Event

State = Literal["waiting", "tracking", "lost"]


@dataclass(frozen=True, eq=False)
class TrackResult:
    """The model after one frame. While `waiting` there is no model, and the arrays have no rows."""

    frame: int
    stamp: float
    state: State
    reason: str  # why the state is not `tracking`, else empty
    points: np.ndarray  # (N, 3) float32
    normals: np.ndarray  # (N, 3) float32
    colors: np.ndarray  # (N, 3) uint8 RGB, as captured
    blend_weights: np.ndarray  # (N,) float32
    visible: np.ndarray  # (N,) bool
    piece: np.ndarray  # (N,) int32
    poses: dict[int, np.ndarray]  # piece id -> 4x4 that maps its points as captured onto this frame
    events: list[Event]
    stage_ms: dict[str, float]
    lost_pieces: tuple[int, ...] = ()  # ids of the pieces whose place is not known in this frame
    touching: tuple[tuple[int, int], ...] = ()  # the pairs in contact now, named as in `Event.pieces`
    scenery: int | None = None  # the piece that stands still in the world, if the model has one
    sensor: dict[str, float] = field(default_factory=dict)  # what has been measured of the camera so far


@dataclass(frozen=True, eq=False)
class Registration:
    """The source warped onto the target, in the source's order."""

    points: np.ndarray  # (N, 3) float32
    normals: np.ndarray  # (N, 3) float32
    transforms: np.ndarray  # (N, 4, 4) float32
    blend_weights: np.ndarray  # (N,) float32
    events: list[Event]
    source_matched: float = math.nan  # the share of the warped source that lies on the target
    target_matched: float = math.nan  # the share of the target that lies on the warped source
    disagreement: float = math.nan  # metres between the forward and the inverted backward warp; NaN with only one
    converged: bool = True
    warnings: tuple[str, ...] = ()  # why the warp should not be trusted, and what to try
