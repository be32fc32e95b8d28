"""What is known of one body."""

from dataclasses import dataclass, field

import numpy as np

YOUNG = 15  # frames in which a body is still finding its extent


@dataclass(eq=False)
class Body:
    number: int  # private, and never used twice
    votes: np.ndarray  # by patch: how much better this body has lately explained it than its rival has
    patches: np.ndarray  # flags; replaced when they change, never written to
    size: int = 0  # captured points
    limb: int = 0  # the one that most of it belongs to, or 0
    parent: int = 0  # the number of the body that it came from
    piece: int | None = None  # the id that is given out, once the body has proved itself
    ids: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))  # its points, learnt ones included
    reliable: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))  # less the first frame's faults
    velocity: np.ndarray = field(default_factory=lambda: np.zeros(6))  # a twist about its centre, each second
    misfit: float = 0.0  # standard deviation of its points from the frame, as a share of the depth
    quality: float = 0.0  # mean score of its points in recent frames
    settled: float = 0.0  # the score when it was last fitted
    bending: float = 0.0  # seconds for which it is still taken to be deforming
    moving: bool = True  # against the scenery
    refuted: float = 0.0  # seconds for which the frames have contradicted it
    lost: bool = False
    waited: int = 1  # frames since it was last looked for
    searches: int = 0  # how often it has been looked for
    vacated: float = 0.0  # share of its points at whose place in the scenery there is another colour
    proof: float = 0.0  # seconds for which it has been seen to move
    probation: float = 0.0  # seconds for which it has had no id
    age: int = 0  # frames

    @property
    def is_young(self) -> bool:
        return self.age < YOUNG

    def has_turn(self, period: int) -> bool:
        """For work that is due once in so many frames. Bodies take different ones."""
        return (self.age + self.number) % period == 0
