"""What the tracker and `register` return."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from .topology.events import Event
from .tracking.state import Status

State = Literal["waiting", "tracking", "lost"]
Role = Literal["scenery", "object", "agent"]


@dataclass(frozen=True, eq=False)
class TrackedObject:
    """One object in one frame. Lengths are in metres, and all vectors are in the camera's optical frame."""

    id: int  # its piece's
    name: str
    role: Role
    status: Status
    confidence: float  # the probability that it is where it is said to be
    pose: np.ndarray  # 4x4: its own frame, at the middle of its box, in the camera's
    size: np.ndarray  # (3,): the sides of that box, along its own axes
    velocity: np.ndarray  # (6,): linear in m/s, then angular in rad/s, of its own frame against the scenery
    rigid: bool
    nodes: np.ndarray  # (K, 3) float32: the same ones in every frame, in order along a rope
    edges: np.ndarray  # (E, 2) int32: rows of `nodes`
    strain: np.ndarray  # (E,) float32: by what share each edge is longer than it was at first
    nodes_visible: np.ndarray  # (K,) bool: the camera sees the node
    touches: tuple[int, ...] = ()  # the ids of the objects that it is in contact with; -1 is what a mask left out
    held_by: int | None = None  # the id of the agent that holds it
    slip: float = 0.0  # its speed in m/s against that agent, where the two touch

    @property
    def named(self) -> bool:
        """Whether the user has given it its name."""
        return self.name != default_name(self.id)


def default_name(piece: int) -> str:
    return f"piece_{piece}"


@dataclass(frozen=True, eq=False)
class TrackResult:
    """The model after one frame. Lengths are in metres, and all vectors are in this frame's camera's optical frame.

    The arrays have a row for each of the model's N points, in the same order in every frame.
    While `waiting` there is no model, and they have no rows.
    """

    frame: int  # counts the calls of `update` from 0
    stamp: float  # seconds
    state: State
    reason: str  # why the state is not `tracking`, else empty
    points: np.ndarray  # (N, 3) float32
    normals: np.ndarray  # (N, 3) float32
    colors: np.ndarray  # (N, 3) uint8 RGB, as captured
    blend_weights: np.ndarray  # (N,) float32, 0 to 1: the inverted backward warp's share in this frame's motion
    visible: np.ndarray  # (N,) bool: the camera sees the point
    piece: np.ndarray  # (N,) int32: the id of each point's object
    poses: dict[int, np.ndarray]  # piece id -> 4x4 that maps its points as captured onto this frame
    events: list[Event]  # those noticed in this frame
    stage_ms: dict[str, float]  # milliseconds that each stage took
    lost_pieces: tuple[int, ...] = ()  # ids of the pieces whose place is not known in this frame
    touching: tuple[tuple[int, int], ...] = ()  # the pairs in contact now, named as in `Event.pieces`
    scenery: int | None = None  # the piece that stands still in the world, if the model has one
    sensor: dict[str, float] = field(default_factory=dict)  # what has been measured of the camera so far
    objects: dict[int, TrackedObject] = field(default_factory=dict)  # by id
    model: int = 0  # how many models have been taken so far


@dataclass(frozen=True, eq=False)
class Registration:
    """The source warped onto the target: a row for each source point, in metres in the target's frame."""

    points: np.ndarray  # (N, 3) float32
    normals: np.ndarray  # (N, 3) float32
    transforms: np.ndarray  # (N, 4, 4) float32: the rigid motion that carries each source point to its place
    blend_weights: np.ndarray  # (N,) float32, 0 to 1: the inverted backward warp's share in that motion
    events: list[Event]
    source_matched: float = math.nan  # the share of the warped source that lies on the target
    target_matched: float = math.nan  # the share of the target that lies on the warped source
    disagreement: float = math.nan  # metres between the forward and the inverted backward warp; NaN with only one
    converged: bool = True
    warnings: tuple[str, ...] = ()  # why the warp should not be trusted, and what to try
