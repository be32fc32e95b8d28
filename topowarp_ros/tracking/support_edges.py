"""The edges of a table. On a plain one, nothing else shows that the camera has moved along it."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import DoubleRows, Doubles, kernel
from ..bodies.supports import Plane
from ..geometry.rigid import moved, turned
from ..geometry.surface import Oriented, Surface, cell_of
from ..geometry.vectors import add, cauchy, dot, row, scale
from ..warp.pulls import no_pulls, pull_along
from .evidence import depth_tolerance
from .model import Model

SPACING = 0.01  # metres between marks
STEP, STEPS = 0.002, 10  # of the search to either side of a mark
WIDTH = 0.006


class SupportEdges(NamedTuple):
    marks: Oriented  # at rest; a mark's normal points outwards, within the plane
    nodes: np.ndarray

    def at(self, transforms: np.ndarray) -> Oriented:
        own = transforms[self.nodes]
        return Oriented(moved(own, self.marks.points), turned(own, self.marks.normals), self.marks.colors)


_NONE = np.zeros((0, 3), np.float32)
NO_EDGES = SupportEdges(Oriented(_NONE, _NONE, _NONE), np.zeros(0, np.int32))


def find_support_edges(model: Model, surface: Surface) -> SupportEdges:
    """Marks along the hull of the largest support, wherever this frame shows that it really ends there."""
    if not model.supports:
        return NO_EDGES
    plane = max(model.supports, key=lambda plane: len(plane.nodes))
    points, outwards = _along_hull(model.rest.points[np.isin(model.homes, plane.nodes)], plane)
    nodes = plane.nodes[np.linalg.norm(points[:, None] - model.graph.centres[plane.nodes], axis=2).argmin(axis=1)]
    offsets = _offsets(SupportEdges(Oriented(points, outwards, points), nodes).at(model.graph.transforms), surface)
    real = np.isfinite(offsets)
    points = (points + offsets[:, None] * outwards).astype(np.float32)
    return SupportEdges(Oriented(points, outwards, points).take(np.flatnonzero(real)), nodes[real])


def _along_hull(points: np.ndarray, plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    hull = cv2.convexHull(((points - plane.origin) @ plane.axes[:2].T).astype(np.float32))[:, 0]
    sides = np.roll(hull, -1, axis=0) - hull
    lengths = np.linalg.norm(sides, axis=1)
    along = np.arange(0, lengths.sum(), max(SPACING, lengths.sum() / 400))
    side = np.searchsorted(lengths.cumsum(), along).clip(max=len(hull) - 1)
    ahead = sides[side] / lengths[side, None]
    marks = hull[side] + ahead * (along - (lengths.cumsum() - lengths)[side])[:, None]
    outwards = ahead[:, ::-1] * (1, -1)
    outwards *= np.sign((outwards * marks).sum(axis=1, keepdims=True))
    return (marks @ plane.axes[:2] + plane.origin).astype(np.float32), (outwards @ plane.axes[:2]).astype(np.float32)


def edge_pulls(marks: Oriented, surface: Surface) -> np.ndarray:
    pulls = no_pulls(len(marks.points))
    _pull_to_edges(marks, _offsets(marks, surface), pulls)
    return pulls


def _offsets(marks: Oriented, surface: Surface) -> np.ndarray:
    offsets = np.full(len(marks.points), np.nan)
    _find_edges(marks, surface, offsets)
    return offsets


@kernel
def _find_edges(marks: Oriented, surface: Surface, offsets: Doubles) -> None:
    """How far outwards of each mark the surface ends. Left alone if that is hidden, out of view or not near."""
    for i in range(len(offsets)):
        on_surface = 0
        for k in range(-STEPS, STEPS + 1):
            p = add(row(marks.points, i), scale(row(marks.normals, i), k * STEP))
            cell = cell_of(surface.lens, p)
            off = (surface.range[cell] - p[2]) / depth_tolerance(p[2]) if surface.range[cell] > 0 else np.inf
            if cell < 0 or off < -1.5 or (k == -STEPS and off > 1.5) or (k == STEPS and off < 3):
                break
            on_surface += off < 1.5
            if k == STEPS:
                offsets[i] = (on_surface - STEPS - 0.5) * STEP


@kernel
def _pull_to_edges(marks: Oriented, offsets: Doubles, pulls: DoubleRows) -> None:
    for i in range(len(offsets)):
        if abs(offsets[i]) < np.inf:
            outwards = row(marks.normals, i)
            goal = dot(outwards, row(marks.points, i)) + offsets[i]
            pull_along(pulls, i, outwards, goal, cauchy(offsets[i] ** 2, WIDTH))
