"""What contact is told from: the surface of each object in one frame."""

import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import FloatRows, Floats, kernel
from ..geometry.selection import some_of
from ..geometry.surface import Pinhole, pixel_of
from ..geometry.vectors import Extent, dot, extent_of, put, row, scale, sub
from ..measurement.visibility import SQUARE, draw
from ..model.planes import Plane

THICKEST = 0.05  # of its depth: a thing is taken to be as thick as it is wide, up to this
BLIND = 0.1  # pixels without depth for each one with
HIDDEN_POINTS = 600
NO_POINTS = np.zeros((0, 3), np.float32)


def rays_of(points: np.ndarray) -> np.ndarray:
    """Each point, moved along its line of sight to a depth of 1."""
    rays = np.empty_like(points)
    _flatten(points, rays)
    return rays


@kernel
def _flatten(points: FloatRows, rays: FloatRows) -> None:
    for i in range(len(points)):
        put(rays, i, 0, scale(row(points, i), 1 / max(points[i, 2], 1e-3)))


class Pairs(NamedTuple):
    """Two points in each row."""

    first: np.ndarray
    second: np.ndarray


NO_PAIRS = Pairs(NO_POINTS, NO_POINTS)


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
    intrinsics: Pinhole
    points: np.ndarray  # its surface, as far as that is known
    sure: np.ndarray  # flags on the points that the frame plainly shows to be its own
    moving: bool = False
    as_at_capture: bool = False  # it has at most just begun to move, so its contacts start from those that it had
    motion: Pairs = NO_PAIRS  # points, and their velocities against the scenery
    material: Pairs = NO_PAIRS  # its captured points: as captured, and now
    seams: Pairs = NO_PAIRS  # the ends of its most stretched edges
    stretches: np.ndarray = field(default_factory=lambda: np.zeros(0))  # by how much those have grown
    blind: np.ndarray = field(default_factory=NO_POINTS.copy)  # its pixels without depth, as points at a depth of 1
    up: np.ndarray | None = None  # the ground's normal, for a solid thing that may stand on it

    @cached_property
    def extent(self) -> Extent:
        return extent_of(self.points if len(self.points) else self.blind)

    @cached_property
    def depth(self) -> float:
        return float(self.extent.centre[2])

    @cached_property
    def rays(self) -> np.ndarray:
        """All of its pixels, as points at a depth of 1."""
        return np.concatenate([rays_of(self.points), self.blind])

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
        under = np.empty_like(points)
        _lower(points, self.up, under)
        return np.concatenate([self.far_side, under])

    @cached_property
    def far_side(self) -> np.ndarray:
        """Each point, moved back by twice its distance from the outline."""
        if not (drawing := draw(self.points, self.intrinsics, 2)):
            return NO_POINTS
        closed = cv2.morphologyEx(np.isfinite(drawing.depths).view(np.uint8), cv2.MORPH_CLOSE, SQUARE)
        points = some_of(self.points, HIDDEN_POINTS).copy()
        return points[: _move_back(drawing.intrinsics, cv2.distanceTransform(closed, cv2.DIST_L2, 3), points)]

    def seen_at(self, sure: np.ndarray) -> "Shape":
        """The same surface, of which the frame now plainly shows these points."""
        shape = copy.copy(self)
        vars(shape)["sure"] = sure
        return shape

    def as_captured(self) -> "Shape":
        points = self.material.first
        return Shape(
            self.traits, self.intrinsics, points, np.ones(len(points), bool), material=Pairs(points, points), up=self.up
        )


@kernel
def _lower(points: FloatRows, up: Floats, under: FloatRows) -> None:
    """Move the points down by a third, two thirds and all of their height over the lowest, in turn."""
    normal, lowest = (up[0], up[1], up[2]), np.inf
    for i in range(len(points)):
        lowest = min(lowest, dot(row(points, i), normal))
    for i in range(len(points)):
        height = dot(row(points, i), normal) - lowest
        put(under, i, 0, sub(row(points, i), scale(normal, (i % 3 + 1) / 3 * height)))


@kernel
def _move_back(intrinsics: Pinhole, inside: FloatRows, points: FloatRows) -> int:
    """`inside` has each pixel's distance from the outline. Returns how many points are in view; those come first."""
    count = 0
    for i in range(len(points)):
        pixel = pixel_of(intrinsics, row(points, i))
        if pixel >= 0:
            put(points, count, 0, scale(row(points, i), 1 + min(2 * inside.flat[pixel] / intrinsics.fx, THICKEST)))
            count += 1
    return count


class Depths(NamedTuple):
    """A depth image."""

    intrinsics: Pinhole
    values: np.ndarray  # of each pixel
    from_camera: np.ndarray  # carries points of this frame into its axes


class Scene(NamedTuple):
    """One frame."""

    shapes: dict[int, Shape]  # by key: all that has moved, and what rests near that
    planes: list[Plane]  # the ground, in the scenery's frame
    scenery_from_camera: np.ndarray
    depths: Depths
    first_depths: Depths  # when the model was captured
    camera_moves: bool
    dt: float
    merged: dict[int, int]  # keys that have ended in this frame, and those that they are now part of
    parted: list[tuple[int, int]]  # keys that have come apart in this frame, each with the new key of one part
