"""Surfaces that the camera did not see but that things can touch: the table under a box, the back of a ball."""

import cv2
import numpy as np

from ..geometry.neighbours import ids_where, nearest
from ..geometry.surface import Oriented, Surface
from ..warp.pulls import Gates
from .evidence import HIDDEN, verdicts_on
from .model import Model

SMALLEST_SUPPORT = 30  # nodes
FLATNESS = 0.004  # metres
FILL_SPACING = 0.25  # of the node spacing
LARGEST_RADIUS = 0.1  # a flatter surface says nothing of its other side


def hidden_shape(model: Model, surface: Surface, gates: Gates) -> tuple[np.ndarray, np.ndarray]:
    """Guessed points at rest, and the node that carries each. None lies where the camera can see that it is not."""
    segments = np.flatnonzero(np.bincount(model.graph.groups) >= SMALLEST_SUPPORT)
    guesses = [_far_sides(model), *(_filled_plane(model, ids_where(model.graph.groups == s)) for s in segments)]
    points, homes = (np.concatenate(values) for values in zip(*guesses, strict=True))
    now = np.einsum("nij,nj->ni", model.graph.transforms[homes], np.c_[points, np.ones(len(points))]).astype(np.float32)
    towards = -now / np.linalg.norm(now, axis=1, keepdims=True)
    unseen = verdicts_on(Oriented(now, towards, np.zeros_like(now)), surface, gates) <= HIDDEN
    return points[unseen], homes[unseen]


def _far_sides(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Mirror each rounded patch through the centre of its sharpest curvature."""
    centres, normals, _ = model.nodes
    others = np.where(model.allies[:, 1:7] < 0, model.allies[:, :1], model.allies[:, 1:7])
    offsets = centres[others] - centres[:, None]
    turning = ((normals[others] - normals[:, None]) * offsets).sum(axis=2)
    curvatures = np.sort(turning / np.maximum((offsets**2).sum(axis=2), (0.5 * model.spacing) ** 2), axis=1)
    sharpest = curvatures[:, -2:].mean(axis=1)
    rounded = (sharpest > 1 / LARGEST_RADIUS) & (curvatures[:, 0] > -0.5 * sharpest)
    ids = ids_where(rounded[model.homes])
    homes = model.homes[ids]
    return 2 * (centres[homes] - normals[homes] / sharpest[homes, None]) - model.rest.points[ids], homes


def _filled_plane(model: Model, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points in the holes of a segment's main plane, within its convex hull."""
    centres = model.nodes.points[nodes]
    normal = np.median(model.nodes.normals[nodes], axis=0)
    heights = centres @ normal
    flat = np.abs(heights - np.median(heights)) < 3 * FLATNESS
    for _ in range(3):
        if flat.sum() < max(SMALLEST_SUPPORT, 0.4 * len(nodes)):
            return np.zeros((0, 3), np.float32), nodes[:0]
        origin = centres[flat].mean(axis=0)
        axes = np.linalg.svd(centres[flat] - origin, full_matrices=False)[2]
        flat = np.abs((centres - origin) @ axes[2]) < FLATNESS
    step = max(FILL_SPACING * model.spacing, float(np.ptp(centres, axis=0).max()) / 1000)
    across = (model.rest.points[np.isin(model.homes, nodes[flat])] - origin) @ axes[:2].T / step
    corner = across.min(axis=0)
    cells = np.rint(across - corner).astype(np.int32)
    holes = np.zeros(cells.max(axis=0)[::-1] + 1, np.uint8)
    cv2.fillConvexPoly(holes, cv2.convexHull(cells), (1,))
    holes[cells[:, 1], cells[:, 0]] = 0
    holes = cv2.morphologyEx(holes, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))
    points = ((np.argwhere(holes)[:, ::-1] + corner) * step @ axes[:2] + origin).astype(np.float32)
    return points, nodes[flat][nearest(centres[flat], points, 1)[1][:, 0]]
