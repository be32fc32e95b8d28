"""What contact is told from: the surface of each object in one frame."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.neighbours import some_of
from ..geometry.surface import Lens, cells_of
from ..geometry.vectors import Extent, extent_of
from ..model.planes import Plane

THICKEST = 0.05  # of its depth: a thing is taken to be as thick as it is wide, up to this
BLIND = 0.1  # pixels without depth for each one with
HIDDEN_POINTS = 600
NO_POINTS = np.zeros((0, 3), np.float32)


class Pairs(NamedTuple):
    """Two points in each row."""

    first: np.ndarray
    second: np.ndarray


class Traits(NamedTuple):
    """What kind of object it is, and how well it is known."""

    agent: bool = False
    modelled: bool = True  # it was there at capture
    resting: bool = False  # it has never moved
    tentative: bool = False
    deformable: bool = False
    slender: bool = False
    stray: bool = False  # an agent that does not reach in from outside, or a thing that was none of its own at capture
    moved_for: float = 0.0  # seconds since it first moved, up to one
    doubt: float = 0.0
    misfit: float = 0.0  # of its surface, as a share of the depth


@dataclass(frozen=True, eq=False)
class Shape:
    """All points are in this frame's camera."""

    traits: Traits
    lens: Lens
    points: np.ndarray  # its surface, as far as that is known
    sure: np.ndarray  # flags on the points that the frame plainly shows to be its own
    moving: bool = False
    as_at_capture: bool = False  # it has at most just begun to move, so its contacts start from those that it had
    motion: Pairs = field(default=Pairs(NO_POINTS, NO_POINTS))  # points, and their shifts against the scenery
    material: Pairs = field(default=Pairs(NO_POINTS, NO_POINTS))  # its captured points: as captured, and now
    seams: Pairs = field(default=Pairs(NO_POINTS, NO_POINTS))  # the ends of its most stretched edges
    stretches: np.ndarray = field(default_factory=lambda: np.zeros(0))  # by how much those have grown
    blind: np.ndarray = field(default_factory=NO_POINTS.copy)  # its pixels without depth, as points at a depth of 1
    up: np.ndarray | None = None  # the ground's normal, for a solid thing that may stand on it

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.points if len(self.points) else self.blind)

    @property
    def is_partly_blind(self) -> bool:
        """Whether it may touch something with a part that gives no depth."""
        return len(self.blind) > BLIND * len(self.points)

    @cached_property
    def hidden(self) -> np.ndarray:
        """A guess at the sides that the camera does not see. A thing's are also under its top, as a box's are."""
        if self.up is None or not len(self.points):
            return self.far_side
        points = some_of(self.points, HIDDEN_POINTS)
        heights = points @ self.up
        shares = (np.arange(len(points), dtype=np.float32) % 3 + 1) / 3
        return np.concatenate([self.far_side, points - np.outer(shares * (heights - heights.min()), self.up)])

    @cached_property
    def far_side(self) -> np.ndarray:
        """Each point, moved back by twice its distance from the outline."""
        pixels = cells_of(self.lens, self.points)
        if not (pixels >= 0).any():
            return NO_POINTS
        lines, columns = np.divmod(pixels.compress(pixels >= 0), self.lens.width)
        lines, columns = lines - lines.min() + 2, columns - columns.min() + 2
        image = np.zeros((lines.max() + 3, columns.max() + 3), np.uint8)
        image[lines, columns] = 1
        closed = cv2.morphologyEx(image, cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
        inside = cv2.distanceTransform(closed, cv2.DIST_L2, 3)[lines, columns]
        thickness = np.minimum(2 * inside / np.float32(self.lens.fx), np.float32(THICKEST))
        return some_of(self.points.compress(pixels >= 0, axis=0) * (1 + thickness[:, None]), HIDDEN_POINTS)

    def as_captured(self) -> "Shape":
        points = self.material.first
        return Shape(
            self.traits, self.lens, points, np.ones(len(points), bool), material=Pairs(points, points), up=self.up
        )


class Scene(NamedTuple):
    """One frame."""

    shapes: dict[int, Shape]  # by key: all that has moved, and what rests near that
    planes: list[Plane]  # the ground, in the scenery's frame
    scenery_from_camera: np.ndarray
    lens: Lens
    depths: np.ndarray  # of each pixel
    camera_moves: bool
    dt: float
    merged: dict[int, int]  # keys that have ended in this frame, and those that they are now part of
    parted: list[tuple[int, int]]  # keys that have come apart in this frame, each with the new key of one part
