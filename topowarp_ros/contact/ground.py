"""The ground: the large planes of the scenery, and where things stood on them."""

from typing import NamedTuple

import cv2
import numpy as np

from ..bodies.background import Background
from ..bodies.model import Model
from ..geometry.vectors import quantile
from .gaps import FAR, gap_between

NEIGHBOURS = 6  # nodes that give a support's height near a place, as cameras bend planes


class Plane(NamedTuple):
    origin: np.ndarray
    axes: np.ndarray  # rows: two within the plane, then its normal towards the camera
    nodes: np.ndarray  # (M, 3) along those axes
    outline: np.ndarray  # their convex hull
    margin: float

    def holds(self, points: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Flags on the points at rest that are over the plane, and within these heights of it."""
        local = (points - self.origin) @ self.axes.T
        over = [cv2.pointPolygonTest(self.outline, (x, y), False) >= 0 for x, y in local[:, :2].tolist()]
        return np.array(over) & (np.abs(local[:, 2]) < heights)

    def clearances(self, points: np.ndarray) -> np.ndarray | None:
        """The height of points at rest above the plane, if the lowest of them are over it."""
        local = (points - self.origin) @ self.axes.T
        low = local[local[:, 2] <= quantile(local[:, 2], 0.05), :2].mean(axis=0)
        if cv2.pointPolygonTest(self.outline, (float(low[0]), float(low[1])), True) < -self.margin:
            return None
        near = np.argsort(((self.nodes[:, :2] - low) ** 2).sum(axis=1))[:NEIGHBOURS]
        heights = local[:, 2] - quantile(self.nodes[near, 2])
        return heights if quantile(heights) > -self.margin else None


def find_planes(model: Model) -> list[Plane]:
    planes = []
    for segment in np.unique(model.segments[model.supports]):
        mine = model.segments == segment
        centres, margin = model.nodes.points[mine].astype(float), quantile(model.spacings[mine])
        flat = centres
        for _ in range(3):
            origin = flat.mean(axis=0)
            axes = np.linalg.eigh((flat - origin).T @ (flat - origin))[1].T[::-1]
            heights = np.abs((centres - origin) @ axes[2])
            flat = centres[heights <= 3 * quantile(heights)]
        axes = axes if axes[2] @ origin < 0 else -axes
        local = (flat - origin) @ axes.T
        planes.append(Plane(origin, axes, local, cv2.convexHull(local[:, :2].astype(np.float32)), margin))
    return planes


def feet_of(
    rest: np.ndarray, others: np.ndarray, planes: list[Plane], resting: float, background: Background
) -> tuple[np.ndarray, np.ndarray]:
    """Where a thing stood on the ground, and the rows of its points above there.

    Its foot is often out of sight. So it stood there if it came within `resting`, or if no one saw that it did not
    and none of the `others` was under it.
    """
    for plane in planes if len(rest) else ():
        if (heights := plane.clearances(rest)) is None:
            continue
        low = np.flatnonzero(heights <= quantile(heights, 0.05))
        drops, inwards = heights[low, None] * plane.axes[2], 0.7 * (rest.mean(axis=0) - rest[low])
        inwards -= (inwards @ plane.axes[2])[:, None] * plane.axes[2]
        under = np.concatenate([rest[low] + inwards - share * drops for share in (0.4, 0.8)]).astype(np.float32)
        gap, size = heights[low].max(), np.ptp(rest, axis=0).max()
        upon = gap_between(rest, others[(others - plane.origin) @ plane.axes[2] < gap + resting], resting) is not FAR
        if gap < resting or (gap < size and not upon and background.was_hidden(under).mean() > 0.9):
            return (rest[low] - drops).astype(np.float32), low
    return rest[:0], np.zeros(0, int)
