"""Which point of the other cloud a point is matched with, and whether it has a counterpart there at all."""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import tree_of
from ..geometry.rigid import apply_rotations, apply_transforms
from ..geometry.selection import ids_where
from ..geometry.surface import Oriented
from ..warp.pair import SEARCH_SLACK, Side
from ..warp.residuals import Gates, drop_mismatches
from .landmarks import Landmarks
from .scans import Scan

TOLERANCE = 0.1  # of the distance gate, for clouds with little noise
NOISE = 3  # roughnesses: two standard deviations
ONE_SIDED = 0.8  # the share of the normals that must agree, or disagree, for their signs to count


class Matcher(NamedTuple):
    gates: Gates
    facing: int  # 1 if the normals of both clouds leave the same side of the surface, -1 if opposite, 0 if unknown
    own_share: float  # of the moving point's normal in the plane of a match; the sparser cloud's counts less
    tolerance: float  # a point this close to a surface lies on it

    def within(self, distance: float) -> "Matcher":
        return self._replace(gates=self.gates._replace(distance=distance))

    def reversed(self) -> "Matcher":
        """For matching the other way."""
        return self._replace(own_share=1 - self.own_share)


class Matches(NamedTuple):
    planes: Oriented  # each point's nearest, with the normal that they share; arbitrary where there is no match
    gaps: np.ndarray  # the distance to it; infinite beyond the gate
    found: np.ndarray  # flags

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """From the points to their planes, with a sign."""
        return dots(self.planes.points - points, self.planes.normals)


class Problem(NamedTuple):
    """One direction of a registration."""

    source: Scan
    target: Scan
    matcher: Matcher
    landmarks: list[Landmarks]

    def lands(self, points: Oriented) -> np.ndarray:
        """Flags on the points that lie on the target."""
        return on_surface(points, self.target.detail, self.matcher, self.target.pitch)

    def misfits(self, points: Oriented) -> np.ndarray:
        """Each point's distance to the target's surface, or the tolerance if that is less."""
        matches = nearest_alike(points, self.target.detail, self.matcher)
        residuals = np.where(matches.found, np.abs(matches.residuals(points.points)), np.inf)
        return np.minimum(residuals, self.matcher.tolerance)


def matcher_for(source: Scan, target: Scan, gates: Gates) -> Matcher:
    """One that does not yet know which way the normals face."""
    own_share = target.pitch**2 / (source.pitch**2 + target.pitch**2) if target.pitch else 0.0
    noise = NOISE * max(source.roughness, target.roughness)
    tolerance = min(max(TOLERANCE * gates.distance, noise), gates.distance)
    return Matcher(gates, 0, own_share, tolerance)


def facing_of(moving: Oriented, fixed: Side) -> int:
    """`Matcher.facing`, for clouds that roughly lie on each other."""
    nearest = fixed.tree.query(moving.points, eps=SEARCH_SLACK)[1]
    agreeing = (dots(moving.normals, fixed.cloud.normals[nearest]) > 0).mean()
    return 1 if agreeing > ONE_SIDED else -1 if 1 - agreeing > ONE_SIDED else 0


def transformed(cloud: Oriented, transforms: np.ndarray) -> Oriented:
    """Under one (3, 4) transform, or one for each point."""
    transforms = np.require(np.broadcast_to(transforms, (len(cloud.points), 3, 4)), requirements=("C", "W"))
    return Oriented(
        apply_transforms(transforms, cloud.points), apply_rotations(transforms, cloud.normals), cloud.colors
    )


def dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", first, second)


def nearest_alike(moving: Oriented, fixed: Side, matcher: Matcher) -> Matches:
    """Each point's nearest, if it passes the gates."""
    gaps, nearest = fixed.tree.query(moving.points, eps=SEARCH_SLACK, distance_upper_bound=matcher.gates.distance)
    near = nearest < fixed.tree.n
    planes = fixed.cloud.take(np.where(near, nearest, 0))
    if not matcher.facing:
        planes.normals[dots(moving.normals, planes.normals) < 0] *= -1
    elif matcher.facing < 0:
        planes.normals[:] *= -1
    rows = np.where(near, np.arange(len(near)), -1).astype(np.int32)
    drop_mismatches(moving, planes, rows, matcher.gates)
    # Two points of a curved surface lie in the plane of their mean normal, but neither lies in the other's.
    planes.normals[:] += np.float32(matcher.own_share) * (moving.normals - planes.normals)
    return Matches(planes, gaps, rows >= 0)


def on_surface(moving: Oriented, fixed: Side, matcher: Matcher, pitch: float) -> np.ndarray:
    """Flags on the points that lie on the surface of `fixed`, whose points are `pitch` apart."""
    # Random samples leave no place further than a pitch and a half from the next, but for one in a thousand.
    matches = nearest_alike(moving, fixed, matcher.within(1.5 * pitch + matcher.tolerance))
    return matches.found & (np.abs(matches.residuals(moving.points)) < matcher.tolerance)


def counterparts(moving: Oriented, fixed: Side, matcher: Matcher, whole: np.ndarray, pitch: float) -> Matches:
    """As `nearest_alike`, but a point has no match if its nearest lies twice as close to another point of its cloud.

    Such a point is beyond a border, hidden, or between the points of a sparse cloud.
    `whole` holds all points of the moving cloud, which are `pitch` apart.
    """
    matches = nearest_alike(moving, fixed, matcher)
    doubtful = ids_where(matches.found & (matches.gaps > pitch / 2))
    if len(doubtful):
        gaps_back = tree_of(whole).query(matches.planes.points[doubtful], eps=SEARCH_SLACK)[0]
        matches.found[doubtful] = 2 * gaps_back > matches.gaps[doubtful]
    return matches
