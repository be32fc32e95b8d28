"""Surfaces that the camera did not see but that things can touch: the table under a box, the back of a ball."""

from collections.abc import Callable

import cv2
import numpy as np
from scipy.spatial import ConvexHull

from ..bodies.segments import RAISED
from ..bodies.supports import Plane
from ..geometry.neighbours import ids_where, nearest
from ..geometry.rigid import moved
from ..geometry.surface import Oriented, Surface
from ..tracking.evidence import FLOATING, verdicts_on
from ..tracking.model import Model
from ..warp.pulls import Gates

SMALLEST_BODY = 4  # nodes
FILL_SPACING = 0.25  # of the node spacing
TALLEST = 0.25  # of a thing that is taken to stand on a support unseen
ROUNDNESS = (0.08, 0.6)  # depth of the centre over the width; outside this, a segment is a sheet

Possible = Callable[[np.ndarray, np.ndarray], np.ndarray]


def hidden_shape(model: Model, surface: Surface, gates: Gates) -> tuple[np.ndarray, np.ndarray]:
    """Guessed points at rest, and the node that carries each. None lies where the camera can see that it is not."""

    def possible(points: np.ndarray, homes: np.ndarray) -> np.ndarray:
        now = moved(model.graph.transforms, points, homes)
        towards = -now / np.linalg.norm(now, axis=1, keepdims=True)
        return verdicts_on(Oriented(now, towards, np.zeros_like(now)), surface, gates) != FLOATING

    bodies = np.flatnonzero(np.bincount(model.graph.groups) >= SMALLEST_BODY)
    planes = {model.graph.groups[plane.nodes[0]]: plane for plane in model.supports}
    points, homes = [np.zeros((0, 3), np.float32)], [np.zeros(0, np.int32)]
    for segment in bodies:
        plane = planes.get(segment)
        carriers = ids_where(model.graph.groups == segment) if plane is None else plane.nodes
        mine = np.isin(model.homes, carriers)
        seen = model.rest.points[mine]
        if plane is None:
            guessed = _above(_far_side(seen, model.nodes.take(carriers), model.spacing), seen, model.supports)
            feet = [_footing(model, mine, guessed, support, possible) for support in model.supports]
            guessed = np.concatenate([guessed, *feet])
        else:
            guessed = _holes(seen, plane, model.spacing)
            carriers = _inland(model, carriers)
        carried_by = carriers[nearest(model.graph.centres[carriers], guessed, 1)[1][:, 0]]
        kept = possible(guessed, carried_by)
        points.append(guessed[kept])
        homes.append(carried_by[kept])
    return np.concatenate(points), np.concatenate(homes)


def _inland(model: Model, nodes: np.ndarray) -> np.ndarray:
    """Those of a support's nodes that border no other segment, and so cannot be carried off with one."""
    edges, groups = model.graph.edges, model.graph.groups
    inland = np.setdiff1d(nodes, edges[groups[edges[:, 0]] != groups[edges[:, 1]]])
    return inland.astype(np.int32) if len(inland) else nodes


def _footing(model: Model, mine: np.ndarray, far_side: np.ndarray, plane: Plane, possible: Possible) -> np.ndarray:
    """The foot of a thing seen from above: if all that is under it is out of sight, it stands on the support."""
    points, homes = model.rest.points[mine], model.homes[mine]
    heights = plane.height(points)
    lowest = min(heights.min(), plane.height(far_side).min(initial=np.inf))
    foot = (points - heights[:, None] * plane.axes[2]).astype(np.float32)
    if lowest < 2 * RAISED or heights.min() > TALLEST:
        return foot[:0]
    levels = [foot + np.float32(share * heights.min()) * plane.axes[2] for share in (0.25, 0.5, 0.75)]
    if np.mean([possible(level, homes) for level in levels]) < 0.95:
        return foot[:0]
    others = model.rest.points[~mine]
    others = others[(plane.height(others) > 2 * RAISED) & (plane.height(others) < heights.max())]
    beside = nearest(foot, others - plane.height(others)[:, None] * plane.axes[2], 1)[0] < model.spacing
    return foot[:0] if beside.sum() >= 10 else foot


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
