"""What is known of one object."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..geometry.cloud import Keypoints
from ..measurement.likelihood import Samples
from ..measurement.support import Support

Status = Literal["tracked", "occluded", "lost"]
YOUNG = 15  # frames in which an object is still finding its extent
MEMORY = 1.0  # seconds over which an object's usual score is averaged


@dataclass(frozen=True, eq=False)
class Grasp:
    ids: np.ndarray  # of the points that an agent may hold
    anchors: np.ndarray  # where the agent has taken them
    template: Samples  # of the agent's surface near them
    gap: float  # between them and the agent when they were chosen, as a share of the depth
    around: np.ndarray  # the ids of the points around them
    around_start: np.ndarray  # where those were then
    start: np.ndarray  # and where the first anchor was
    motion: np.ndarray | None = None  # of the template in the last frame
    step: float = 0.0  # how far that has moved the anchors against the scenery
    pulling: bool = False  # the object has come along
    set_down: bool = False  # the agent has carried it, and put it down at `start`


def _no_ids() -> np.ndarray:
    return np.zeros(0, np.int32)


@dataclass(eq=False)
class ObjectState:
    number: int  # private, and never used twice
    patches: np.ndarray  # flags; replaced when they change, never written to
    votes: np.ndarray  # by patch: how much better this object has lately explained it than its rival has
    parent: int = 0  # the number of the object that it came from
    confirmed: bool = False  # it has been seen to move, or the user has chosen it
    chosen: np.ndarray | None = None  # flags on the patches that the user has said are this object
    age: int = 0  # frames

    # These follow from its patches.
    size: int = 0  # captured points
    ids: np.ndarray = field(default_factory=_no_ids)  # its points: the captured ones, then the fused ones
    reliable: np.ndarray = field(default_factory=_no_ids)  # less the first frame's faults
    proposal: int = 0  # the one that most of it belongs to
    agent: int = 0  # likewise, or 0
    may_deform: bool = False  # it is large enough for the frames to tell
    slender: bool = False  # a rope or a sheet

    velocity: np.ndarray = field(default_factory=lambda: np.zeros(6))  # a twist about its centre, each second
    moving: bool = True  # against the scenery, in this frame
    speed: float = 0.0  # against the scenery, in depths a second, over recent frames
    misfit: float = 0.0  # standard deviation of its points from the frame, as a share of the depth
    score: float = 0.0  # mean of its points when it was last fitted
    quality: float = 0.0  # mean of that in recent frames

    deformation: float = 0.0  # the evidence that it deforms, summed over frames
    deformable: bool = False  # if not, all of its nodes have one transform, which is its pose
    grasps: list[Grasp] = field(default_factory=list)
    keypoints: Callable[[], Keypoints] | None = None  # waits for those on its pixels in the frame in which it was set
    keypoints_age: int = 0  # its age in that frame

    support: Support | None = None
    usual_match: float = 0.0  # the mean of its `match` while it was not in doubt
    doubt: float = 0.0  # the probability that it is not where the model has it
    status: Status = "tracked"
    waited: int = 1  # frames since it was last looked for
    searches: int = 0  # how often it has been looked for

    # Only while it is tentative.
    vacated: float = 0.0  # share of its points at whose place in the scenery there is another colour
    moved_for: float = 0.0  # seconds for which it has been seen to move
    tentative_for: float = 0.0  # seconds

    @property
    def lost(self) -> bool:
        return self.status == "lost"

    @property
    def is_young(self) -> bool:
        return self.age < YOUNG

    def note_score(self, dt: float) -> None:
        """Count the present score towards the usual one."""
        self.quality += min(dt / MEMORY, 1.0) * (self.score - self.quality) if self.quality else self.score

    def has_turn(self, period: int) -> bool:
        """For work that is due once in so many frames. Objects take different ones."""
        return (self.age + self.number) % period == 0
