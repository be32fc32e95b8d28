"""Surfaces that the camera did not see but that things can touch: the table under a box, the back of a ball."""

import cv2
import numpy as np
from scipy.spatial import ConvexHull

from ..geometry.neighbours import ids_where, nearest
from ..geometry.rigid import moved
from ..geometry.surface import Oriented, Surface
from ..topology.supports import Plane
from ..warp.pulls import Gates
from .evidence import HIDDEN, verdicts_on
from .model import Model

SMALLEST_BODY = 4  # nodes
FILL_SPACING = 0.25  # of the node spacing
ROUNDNESS = (0.08, 0.6)  # depth of the centre over the width; outside this, a segment is a sheet


def hidden_shape(model: Model, surface: Surface, gates: Gates) -> tuple[np.ndarray, np.ndarray]:
    """Guessed points at rest, and the node that carries each. None lies where the camera can see that it is not."""
    bodies = np.flatnonzero(np.bincount(model.graph.groups) >= SMALLEST_BODY)
    planes = {model.graph.groups[plane.nodes[0]]: plane for plane in model.supports}
    points, homes = [np.zeros((0, 3), np.float32)], [np.zeros(0, np.int32)]
    for segment in bodies:
        plane = planes.get(segment)
        carriers = ids_where(model.graph.groups == segment) if plane is None else plane.nodes
        seen = model.rest.points[np.isin(model.homes, carriers)]
        if plane is None:
            points.append(_above(_far_side(seen, model.nodes.take(carriers), model.spacing), seen, model.supports))
        else:
            points.append(_holes(seen, plane, model.spacing))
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


def _far_side(points: np.ndarray, nodes: Oriented, spacing: float) -> np.ndarray:
    """A segment mirrored through its centre, where its normals meet, and the band of surface between the halves."""
    across = np.eye(3) - nodes.normals[:, :, None] * nodes.normals[:, None] + 0.01 * np.eye(3)
    centre = np.linalg.solve(across.sum(axis=0), (across @ nodes.points[:, :, None]).sum(axis=0))[:, 0]
    offsets = points - points.mean(axis=0)
    width = np.ptp(offsets @ np.linalg.eigh(offsets.T @ offsets)[1][:, 1])
    if not ROUNDNESS[0] < np.linalg.norm(centre - points.mean(axis=0)) / (width + 1e-9) < ROUNDNESS[1]:
        return points[:0]
    both = np.concatenate([points, 2 * centre - points])
    corners = both[ConvexHull(both, qhull_options="QJ").simplices]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2
    count = min(int(areas.sum() / (FILL_SPACING * spacing) ** 2), 4 * len(points))
    facets = np.searchsorted(areas.cumsum(), (np.arange(count) + 0.5) / max(count, 1) * areas.sum())
    shares = np.random.default_rng(0).dirichlet(np.ones(3), count)
    hull = np.einsum("nc,nci->ni", shares, corners[facets]).astype(np.float32)
    return hull[nearest(points, hull, 1)[0][:, 0] > FILL_SPACING * spacing]


def _above(points: np.ndarray, body: np.ndarray, supports: list[Plane]) -> np.ndarray:
    """What stands on a support does not reach through it."""
    for plane in supports:
        if plane.height(body).mean() > 0:
            points = points - np.minimum(plane.height(points), 0)[:, None] * plane.axes[2]
    return points.astype(np.float32)
