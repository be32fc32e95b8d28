"""Triangle meshes. Solids stand on the plane z = 0, centred on the z axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

SPACING = 0.005  # between vertices: fine enough for smooth shading and bending


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: np.ndarray  # (V, 3) float64
    triangles: np.ndarray  # (T, 3) int32

    def shifted(self, x: float, y: float, z: float) -> "Mesh":
        return Mesh(self.vertices + np.array([x, y, z]), self.triangles)


def joined(meshes: Sequence[Mesh]) -> Mesh:
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes)])
    triangles = [mesh.triangles + start for mesh, start in zip(meshes, starts, strict=False)]
    return Mesh(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(triangles).astype(np.int32))


def plate(width: float, length: float, spacing: float = SPACING) -> Mesh:
    x, y = np.meshgrid(_span(width, spacing), _span(length, spacing))
    return gridded(np.dstack([x, y, np.zeros_like(x)]))


def block(width: float, length: float, height: float, rounding: float = 0.006, spacing: float = SPACING) -> Mesh:
    """A box with rounded edges. Rounded by half its least side, it is a capsule or a ball."""
    size = np.array([width, length, height])
    faces = []
    for axis in range(3):
        u, v = np.meshgrid(_span(size[(axis + 1) % 3], spacing), _span(size[(axis + 2) % 3], spacing))
        for side in (-0.5, 0.5):
            faces.append(gridded(np.roll(np.dstack([np.full_like(u, side * size[axis]), u, v]), axis, axis=2)))
    box = joined(faces)
    core = box.vertices.clip(rounding - size / 2, size / 2 - rounding)
    outwards = box.vertices - core
    surface = core + rounding * outwards / np.linalg.norm(outwards, axis=1, keepdims=True)
    return Mesh(surface, box.triangles).shifted(0, 0, height / 2)


def turned(outline: Sequence[tuple[float, float]]) -> Mesh:
    """The solid of revolution of (radius, height) pairs, from the bottom up: a can, a cup, a bottle."""
    corners = np.array([(0, outline[0][1]), *outline, (0, outline[-1][1])])
    travelled = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    steps = np.union1d(np.arange(0, travelled[-1], SPACING), travelled)
    radius, height = (np.interp(steps, travelled, column)[:, None] for column in corners.T)
    angle = np.linspace(0, 2 * np.pi, 64)
    return gridded(np.dstack(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle), height)))


def _span(size: float, spacing: float = SPACING) -> np.ndarray:
    return np.linspace(-size / 2, size / 2, int(np.ceil(size / spacing)) + 1)


def gridded(grid: np.ndarray) -> Mesh:
    """The mesh over a (rows, columns, 3) grid of vertices."""
    index = np.arange(grid.shape[0] * grid.shape[1], dtype=np.int32).reshape(grid.shape[:2])
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return Mesh(grid.reshape(-1, 3), np.dstack([a, b, c, a, c, d]).reshape(-1, 3))
