"""The ground: the planes of the scenery that things stand on."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Floats, Matrices, allocating
from ..geometry.rigid import apply_pose
from ..geometry.selection import smallest
from ..geometry.surface import Oriented
from ..geometry.vectors import add, quantile, row, select, transform
from .supports import SUPPORT

SEEDS = 8  # of the largest segments
IN_PLANE = 0.3  # node spacings
NARROWEST = 1.5  # node spacings from its middle line, typically; the side of a tube is flat too
PARALLEL = 0.9  # cosine
TEXTURE = 0.015  # standard deviation of log brightness within a patch
LOWEST = 0.05  # share of a thing's points that tell where it is over a plane
NEIGHBOURS = 6  # nodes that give a support's height near a place, as cameras bend planes


class Plane(NamedTuple):
    patches: np.ndarray  # flags
    origin: np.ndarray
    axes: np.ndarray  # rows: two within the plane, then its normal towards the camera
    pose: np.ndarray  # that takes points onto those axes
    nodes: np.ndarray  # (M, 3) along those axes
    outline: np.ndarray  # their convex hull
    margin: float

    def holds(self, points: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Flags on the canonical points that are over the plane, and within these heights of it."""
        local = apply_pose(self.pose, points)
        flags = np.abs(local[:, 2]) < heights
        flags[flags] = [cv2.pointPolygonTest(self.outline, (x, y), False) >= 0 for x, y in local[flags, :2].tolist()]
        return flags

    def clearances(self, points: np.ndarray) -> np.ndarray | None:
        """The height of canonical points above the plane, if the lowest of them are over it.

        What is far below it is beside it, as an arm is that hangs past a table's edge. That gets an infinite height.
        """
        heights, x, y = _heights(points, self.pose[None], self.margin)
        if math.isnan(x) or cv2.pointPolygonTest(self.outline, (x, y), True) < -self.margin:
            return None
        return heights - np.float32(_height_near(self.nodes, x, y))


@allocating
def _heights(points: FloatRows, pose: Matrices, margin: float) -> tuple[Floats, float, float]:
    """Also the middle of the lowest points, within the plane. That is NaN if most points are far below it."""
    heights, ordered, below = np.empty(len(points), np.float32), np.empty(len(points), np.float32), 0
    for i in range(len(points)):
        height = transform(pose, 0, row(points, i))[2]
        heights[i] = ordered[i] = height if height > -margin else np.inf
        below += not height > -margin
    if 2 * below > len(points) or not len(points):
        return heights, np.nan, np.nan
    low, total, count = select(ordered, int(LOWEST * (len(points) - 1) + 0.5)), (0.0, 0.0, 0.0), 0
    for i in range(len(points)):
        if heights[i] <= low:
            total, count = add(total, transform(pose, 0, row(points, i))), count + 1
    return heights, total[0] / count, total[1] / count


@allocating
def _height_near(nodes: DoubleRows, x: float, y: float) -> float:
    """The median of the nodes that are nearest to a place within the plane."""
    values = np.empty(len(nodes), np.float32)
    for i in range(len(nodes)):
        values[i] = (nodes[i, 0] - x) ** 2 + (nodes[i, 1] - y) ** 2
    near = smallest(values, NEIGHBOURS)
    for k in range(len(near)):
        values[k] = nodes[near[k], 2]
    return select(values[: len(near)], len(near) // 2)


def find_planes(nodes: Oriented, segments: np.ndarray, sizes: np.ndarray, spacings: np.ndarray) -> list[Plane]:
    """The plane that most stands on, and those parallel to it. A wall or a shirt is flat too, but no ground."""
    planes, free = [], np.ones(len(sizes), bool)
    for segment in np.argsort(-np.bincount(segments, sizes), kind="stable")[:SEEDS]:
        seed = (segments == segment) & free
        if (
            seed.sum() >= NEIGHBOURS
            and (plane := _grown(nodes, spacings, seed, free))
            and sizes[plane.patches].sum() > SUPPORT * sizes.sum()
        ):
            planes.append(plane)
            free &= ~plane.patches
    centres, heights = nodes.points[free], 3 * spacings[free]

    def likelihood(plane: Plane) -> float:
        """Cameras are mostly upright, so a plane that faces up in the picture counts for more."""
        borne = sizes[free] @ plane.holds(centres, heights) + sizes[plane.patches].sum() / 10
        return float(borne * 2 ** (-2 * plane.axes[2, 1]))

    planes.sort(key=likelihood, reverse=True)
    return [plane for plane in planes if plane.axes[2] @ planes[0].axes[2] > PARALLEL]


def _grown(nodes: Oriented, spacings: np.ndarray, seed: np.ndarray, free: np.ndarray) -> Plane | None:
    """The plane of a segment, with all that lies in it: a patterned table is many segments."""
    centres, patches = nodes.points.astype(float), seed
    for _ in range(3):
        origin = centres[patches].mean(axis=0)
        axes = np.linalg.eigh((centres[patches] - origin).T @ (centres[patches] - origin))[1].T[::-1]
        axes = axes if axes[2] @ origin < 0 else -axes
        local = (centres - origin) @ axes.T
        patches = free & (np.abs(local[:, 2]) < IN_PLANE * spacings) & (nodes.normals @ axes[2] > PARALLEL)
        if patches.sum() < NEIGHBOURS:
            return None
    width = quantile(np.abs(local[patches, 1]) / spacings[patches])
    if width < NARROWEST or 2 * np.count_nonzero(patches & seed) < seed.sum():
        return None
    outline = cv2.convexHull(local[patches, :2].astype(np.float32))
    pose = np.column_stack([axes, -axes @ origin])
    return Plane(
        patches | seed, origin, axes, np.ascontiguousarray(pose), local[patches], outline, quantile(spacings[patches])
    )


def regrown(plane: Plane, nodes: Oriented, spacings: np.ndarray, free: np.ndarray) -> Plane | None:
    """The same plane on other patches, of which the `free` ones may be part of it."""
    seed = free & (np.abs((nodes.points - plane.origin) @ plane.axes[2]) < spacings)
    return _grown(nodes, spacings, seed, free) if seed.sum() >= NEIGHBOURS else None


def find_plain_ground(brightness: np.ndarray, homes: np.ndarray, planes: list[Plane]) -> np.ndarray:
    """Flag the patches of the planes that have no texture. The few edges on those are mostly of shadows, which move.

    `brightness` is logarithmic, and `homes` has the patch of each point.
    """
    sizes, values = np.bincount(homes), brightness[: len(homes)].astype(float)
    variances = np.bincount(homes, values**2) / sizes - (np.bincount(homes, values) / sizes) ** 2
    plain = np.zeros(len(sizes), bool)
    for plane in planes:
        plain |= plane.patches & (quantile(variances[plane.patches], 0.6) < TEXTURE**2)
    return plain
