"""A polygon mesh, and points all over it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .cloud import Cloud
from .readings import has_reading


class Lists(NamedTuple):
    """Rows of different lengths."""

    sizes: np.ndarray  # (F,)
    values: np.ndarray  # row after row

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.sizes) - self.sizes


NO_FACES = Lists(np.zeros(0, np.int64), np.zeros(0, np.int32))


@dataclass(frozen=True, eq=False)
class Mesh:
    """A cloud is a mesh without faces."""

    vertices: Cloud
    faces: Lists = NO_FACES


class Skin:
    """The triangles of a mesh whose corners hold readings."""

    def __init__(self, mesh: Mesh) -> None:
        self._vertices, points = mesh.vertices, mesh.vertices.points
        triangles = _triangles(mesh.faces)
        self.read = _read_vertices(points, triangles)
        self._triangles = triangles[self.read[triangles].all(axis=1)]
        a, b, c = (points[corner].astype(float) for corner in self._triangles.T)
        self._spans = np.cross(b - a, c - a) / 2  # along each normal, and as long as the area
        self._areas = np.linalg.norm(self._spans, axis=1)
        self.area = float(self._areas.sum())

    def sample(self, count: int) -> Cloud:
        """Points spread evenly, and the same ones each time. The area must not be 0."""
        random = np.random.default_rng(0)
        steps = (np.arange(count) + random.random(count)) * (self.area / count)
        chosen = np.searchsorted(np.cumsum(self._areas), steps, side="right").clip(0, len(self._areas) - 1)
        shares, corners = random.dirichlet(np.ones(3), count), self._triangles[chosen]
        points = np.einsum("nk,nkd->nd", shares, self._vertices.points[corners])
        normals = self._spans[chosen] / self._areas[chosen, None]
        colors = self._vertices.colors
        if colors is not None:
            colors = np.rint(np.einsum("nk,nkd->nd", shares, colors[corners])).astype(np.uint8)
        return Cloud(points.astype(np.float32), normals.astype(np.float32), colors)

    def vertex_normals(self) -> np.ndarray:
        """The mean of each vertex's faces, by area. It is zero for a vertex that has none."""
        corners, count = self._triangles.ravel(), len(self.read)
        sums = np.column_stack([np.bincount(corners, axis.repeat(3), count) for axis in self._spans.T])
        return (sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-300)).astype(np.float32)


def _triangles(faces: Lists) -> np.ndarray:
    """(T, 3): each face as a fan from its first corner."""
    fans = Lists((faces.sizes - 2).clip(0), faces.values)
    first = faces.starts.repeat(fans.sizes)
    second = first + 1 + np.arange(len(first)) - fans.starts.repeat(fans.sizes)
    return faces.values[np.column_stack([first, second, second + 1])]


def _read_vertices(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """A face's corner may lie at the origin. Only a mesh over a camera's pixels has whole faces there."""
    read = has_reading(points)
    zero = ~read & np.isfinite(points).all(axis=1)
    if zero.any() and not zero[triangles].all(axis=1).any():
        read[triangles[zero[triangles]]] = True
    return read
