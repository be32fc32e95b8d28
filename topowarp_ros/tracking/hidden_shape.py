"""Surfaces that the camera did not see but that things can touch: the table under a box, the back of a ball."""

import cv2
import numpy as np

from ..geometry.neighbours import ids_where, nearest
from ..geometry.rigid import moved
from ..geometry.surface import Oriented, Surface
from ..topology.supports import Plane
from ..warp.pulls import Gates
from .evidence import HIDDEN, verdicts_on
from .model import Model

SMALLEST_BODY = 4  # nodes
FILL_SPACING = 0.25  # of the node spacing
LOPSIDED = 0.15  # of a segment's width: the scatter of its outline's midpoints past which it has no centre


def hidden_shape(model: Model, surface: Surface, gates: Gates) -> tuple[np.ndarray, np.ndarray]:
    """Guessed points at rest, and the node that carries each. None lies where the camera can see that it is not."""
    bodies = np.flatnonzero(np.bincount(model.graph.groups) >= SMALLEST_BODY)
    planes = {model.graph.groups[plane.nodes[0]]: plane for plane in model.supports}
    points, homes = [np.zeros((0, 3), np.float32)], [np.zeros(0, np.int32)]
    for segment in bodies:
        plane = planes.get(segment)
        carriers = ids_where(model.graph.groups == segment) if plane is None else plane.nodes
        seen = model.rest.points[np.isin(model.homes, carriers)]
        points.append(_far_side(seen, model.supports) if plane is None else _holes(seen, plane, model.spacing))
        homes.append(carriers[nearest(model.graph.centres[carriers], points[-1], 1)[1][:, 0]])
    guessed, carried_by = np.concatenate(points), np.concatenate(homes)
    now = moved(model.graph.transforms, guessed, carried_by)
    towards = -now / np.linalg.norm(now, axis=1, keepdims=True)
    unseen = verdicts_on(Oriented(now, towards, np.zeros_like(now)), surface, gates) <= HIDDEN
    return guessed[unseen], carried_by[unseen]


def _holes(points: np.ndarray, plane: Plane, spacing: float) -> np.ndarray:
    """A grid of points in the plane, wherever its convex hull has none."""
    step = max(FILL_SPACING * spacing, float(np.ptp(points, axis=0).max()) / 1000)
    across = (points - plane.origin) @ plane.axes[:2].T / step
    corner = across.min(axis=0)
    cells = np.rint(across - corner).astype(np.int32)
    holes = np.zeros(cells.max(axis=0)[::-1] + 1, np.uint8)
    cv2.fillConvexPoly(holes, cv2.convexHull(cells), (1,))
    holes[cells[:, 1], cells[:, 0]] = 0
    found = np.argwhere(cv2.morphologyEx(holes, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8)))
    return ((found[:, ::-1] + corner) * step @ plane.axes[:2] + plane.origin).astype(np.float32)


def _far_side(points: np.ndarray, supports: list[Plane]) -> np.ndarray:
    """The segment mirrored through its centre, which lies midway between opposite points of its outline."""
    angles = np.arange(12) * np.pi / 12
    extents = points[:, :2] / np.maximum(points[:, 2:], 0.01) @ np.array([np.cos(angles), np.sin(angles)])
    order = np.argsort(extents, axis=0)
    low, high = points[order[:3]].mean(axis=0), points[order[-3:]].mean(axis=0)
    middles = (low + high) / 2
    centre = np.median(middles, axis=0)
    if np.median(np.linalg.norm(middles - centre, axis=1)) > LOPSIDED * np.linalg.norm(high - low, axis=1).min():
        return points[:0]
    mirrored = (2 * centre - points).astype(np.float32)
    for plane in supports:
        if plane.height(centre) > 0:
            mirrored = mirrored[plane.height(mirrored) > 0]
    return mirrored
