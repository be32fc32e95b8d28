"""What really happens in a generated scene: where each point goes, and when bodies touch and part."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from topowarp_ros.scenes.depth_cameras import FATTENING, OUTLINE_STEP
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.scene import Scene

TOUCHING = 0.004  # two bodies touch when their gap is smaller
APART = 0.02  # and are apart from this gap on; between the two they keep their state. Both follow `Scene.scale`


@dataclass(frozen=True)
class TrueEvent:
    """The change lies between frame `first`, the last in the old state, and `last`, the first in the new one."""

    type: str
    first: int
    last: int
    bodies: tuple[int, int]

    @property
    def touching_frame(self) -> int:
        return self.last if self.type == "contact" else self.first


class PointTruth:
    """Pins points, given in the camera's frame at frame 0, to the surfaces that their pixels show."""

    def __init__(self, footage: Footage, points: np.ndarray) -> None:
        self.footage, hits, camera = footage, footage.hits(0), footage.intrinsics
        column, row, _ = np.rint(points / points[:, 2:] @ camera.matrix.T).astype(int).T
        pixel = row.clip(0, camera.height - 1), column.clip(0, camera.width - 1)
        bodies = np.where(hits.triangle < 0, -1, footage.scene.owners[hits.triangle])
        # Noise moves an outline by a pixel, so there the body that a point came from is not known.
        self.body = np.where(_outline(bodies, 1), -1, bodies)[pixel]  # -1: not known
        # Nor is it further out, for a point that a fat outline or a mixed echo has taken off its pixel's surface.
        off_surface = np.abs(points[:, 2] - hits.depth[pixel]) > OUTLINE_STEP * points[:, 2]
        self.body[off_surface & _outline(bodies, round(camera.fx * FATTENING) + 1)[pixel]] = -1
        self._corners, self._weights = footage.scene.mesh.triangles[hits.triangle[pixel]], hits.weights[pixel]
        self._noise = points - self._on_surface(0)

    def at(self, frame: int) -> np.ndarray:
        """Each point as it was given, plus the true displacement of its spot on the surface."""
        return self._on_surface(frame) + self._noise

    def in_world(self, frame: int) -> np.ndarray:
        """Each point's spot on the surface, before `Scene.scale`. The camera's motion does not change it."""
        scene = self.footage.scene
        return np.einsum("nk,nkd->nd", self._weights, scene.vertices(scene.tick(frame))[self._corners])

    def seam(self, event: TrueEvent) -> np.ndarray:
        """Which points of the event's bodies are near the other body while they touch."""
        scene, frame = self.footage.scene, event.touching_frame
        points, vertices = self._on_surface(frame), self.footage.vertices(frame)
        near = np.zeros(len(points), bool)
        for own, other in (event.bodies, event.bodies[::-1]):
            surface = vertices[scene.mesh.triangles[scene.owners == other]]
            near[self.body == own] = distances_to(surface, points[self.body == own]) < APART * scene.scale
        return near

    def _on_surface(self, frame: int) -> np.ndarray:
        return np.einsum("nk,nkd->nd", self._weights, self.footage.vertices(frame)[self._corners])


def _outline(bodies: np.ndarray, pixels: int) -> np.ndarray:
    return ndimage.maximum_filter(bodies, 2 * pixels + 1) != ndimage.minimum_filter(bodies, 2 * pixels + 1)


def true_events(scene: Scene) -> list[TrueEvent]:
    events, known = [], {}  # pair of bodies -> (whether they touch, the last frame at which that was clear)
    for frame, gaps in enumerate(_gaps(scene)):
        for pair, gap in gaps.items():
            if TOUCHING <= gap < APART:
                continue
            touching = gap < TOUCHING
            if pair in known and known[pair][0] != touching:
                events.append(TrueEvent("contact" if touching else "separation", known[pair][1], frame, pair))
            known[pair] = touching, frame
    return events


def _gaps(scene: Scene):
    """For each frame, the gap between every two bodies; exact up to `APART`."""
    gaps, before = {}, []
    for frame in range(scene.frames):
        now = [body.motion(body.mesh.vertices, scene.tick(frame)) for body in scene.bodies]
        moved = [frame == 0 or not np.array_equal(vertices, before[k]) for k, vertices in enumerate(now)]
        for a, b in combinations(range(len(now)), 2):
            if moved[a] or moved[b]:
                gaps[a, b] = min(_gap(now[j], now[k], scene.bodies[k].mesh.triangles) for j, k in ((a, b), (b, a)))
        before = now
        yield gaps


def _gap(points: np.ndarray, vertices: np.ndarray, triangles: np.ndarray) -> float:
    close = points[((points > vertices.min(0) - APART) & (points < vertices.max(0) + APART)).all(1)]
    return distances_to(vertices[triangles], close).min() if len(close) else np.inf


def distances_to(surface: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each point to the nearest of a fine mesh's (T, 3, 3) triangles."""
    _, nearest = KDTree(surface.mean(1), balanced_tree=False).query(points, k=4)
    corners = surface[nearest] - points[:, None, None]  # (N, 4, 3, 3), with the point at the origin
    edges = np.roll(corners, -1, axis=2) - corners
    along = (-(corners * edges).sum(3) / (edges**2).sum(3).clip(1e-30)).clip(0, 1)
    to_edges = np.linalg.norm(corners + along[..., None] * edges, axis=3).min(2)
    normal = np.cross(edges[:, :, 0], edges[:, :, 1])
    area = np.linalg.norm(normal, axis=2)
    above = ((np.cross(corners, edges) * normal[:, :, None]).sum(3) > 0).all(2) & (area > 1e-12)
    to_plane = np.abs((corners[:, :, 0] * normal).sum(2)) / area.clip(1e-30)
    return np.where(above, to_plane, to_edges).min(1)
