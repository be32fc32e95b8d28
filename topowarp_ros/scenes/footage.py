"""A scene as a camera records it, and the exact truth behind every pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..geometry.camera import Intrinsics, RgbdFrame
from .depth_cameras import View
from .motion import RATE, transformed
from .raster import rasterise, shade
from .scene import Scene
from .sensor import sense_color, sense_depth

FOCAL_PER_WIDTH = 0.82  # 63 degrees across
BACKDROP = 0.16  # grey, and too far away for depth
LAMP_PIXELS = 320
LAMP_FOCAL = 400.0
BLUR_STEPS = np.linspace(-0.375, 0.375, 4)  # the moments that are averaged, as shares of the shutter's time


@dataclass(frozen=True, eq=False)
class Hits:
    """Where the ray of each pixel meets the scene's mesh."""

    depth: np.ndarray  # (H, W), inf for nowhere
    triangle: np.ndarray  # (H, W), -1 for nowhere
    weights: np.ndarray  # (H, W, 3), barycentric


class Ideal(NamedTuple):
    """A frame before the camera has added its faults."""

    color: np.ndarray
    depth: np.ndarray
    facing: np.ndarray  # how squarely each pixel's surface faces the camera
    echo: np.ndarray


class Footage(Sequence[RgbdFrame]):
    """Frames are rendered when asked for, in any order, and come out the same every time."""

    def __init__(self, scene: Scene, width: int = 640) -> None:
        height, focal = width * 3 // 4, FOCAL_PER_WIDTH * width
        self.scene = scene
        self.intrinsics = Intrinsics(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)
        random = np.random.default_rng(scene.seed)
        self._lattice = random.random((32, 32, 32), np.float32) - np.float32(0.5)
        self._pattern_places = np.concatenate(
            [body.mesh.vertices / body.paint.grain + random.uniform(0, 32, 3) for body in scene.bodies]
        )
        paints = [body.paint for body in scene.bodies]
        self._paints = np.array([(*p.base, *p.accent, p.sharpness, p.checked) for p in paints], np.float32)
        # By triangle. The last entry serves the pixels that hit none.
        self._echoes = np.append(np.array([p.echo for p in paints])[scene.owners], 1).astype(np.float32)

    def __len__(self) -> int:
        return self.scene.frames

    def __getitem__(self, index: Any) -> Any:
        chosen = range(len(self))[index]
        return [self._render(frame) for frame in chosen] if isinstance(chosen, range) else self._render(chosen)

    def stamp(self, frame: int) -> float:
        return self.scene.tick(frame) / RATE

    def vertices(self, frame: int) -> np.ndarray:
        """The vertices of the scene's mesh in the camera's frame."""
        return self.scene.scale * self._unscaled(self.scene.tick(frame))

    def hits(self, frame: int) -> Hits:
        hits = self._seen(self._unscaled(self.scene.tick(frame)))
        return Hits(np.float32(self.scene.scale) * hits.depth, hits.triangle, hits.weights)

    def _unscaled(self, tick: float) -> np.ndarray:
        return transformed(self.scene.camera(tick), self.scene.vertices(tick))

    def _seen(self, vertices: np.ndarray) -> Hits:
        camera = self.intrinsics
        return _cast(vertices, self.scene.mesh.triangles, camera.fx, (camera.height, camera.width))

    def ideal(self, frame: int) -> Ideal:
        tick = self.scene.tick(frame)
        if frame in self.scene.covered:
            color, facing = self._blank()
            return Ideal(color / 4, np.full_like(facing, np.inf), facing, np.ones_like(facing))
        color, facing, hits = self._draw(tick)
        if self.scene.color_lag or self.scene.shutter:
            color = self._exposed(tick)
        return Ideal(color, hits.depth, facing, self._echoes[hits.triangle])

    def _render(self, frame: int) -> RgbdFrame:
        scene, camera, (color, depth, facing, echo) = self.scene, self.intrinsics, self.ideal(frame)
        random = np.random.default_rng([scene.seed, frame])
        return RgbdFrame(
            sense_color(color, float(scene.exposure(scene.tick(frame))), scene.noise, random),
            sense_depth(View(depth, facing, camera.fx), echo, scene, random),
            camera,
            self.stamp(frame),
        )

    def _exposed(self, tick: float) -> np.ndarray:
        """The light that a late, slow shutter gathers. Before tick 0 nothing moves."""
        moments = tick + RATE * (self.scene.shutter * BLUR_STEPS - self.scene.color_lag)
        return np.mean([self._draw(moment)[0] for moment in np.unique(moments.clip(0))], axis=0)

    def _blank(self) -> tuple[np.ndarray, np.ndarray]:
        shape = self.intrinsics.height, self.intrinsics.width
        return np.full((*shape, 3), BACKDROP, np.float32), np.zeros(shape, np.float32)

    def _draw(self, tick: float) -> tuple[np.ndarray, np.ndarray, Hits]:
        """The noiseless colour, how squarely each pixel's surface faces the camera, and the hits."""
        scene, triangles = self.scene, self.scene.mesh.triangles
        world, (color, facing) = scene.vertices(tick), self._blank()
        in_camera, in_lamp = transformed(scene.camera(tick), world), transformed(scene.lamp(tick), world)
        normals = _vertex_normals(world, triangles)
        attributes = np.column_stack(
            [
                self._pattern_places,
                LAMP_FOCAL * in_lamp[:, :2] / in_lamp[:, 2:] + (LAMP_PIXELS - 1) / 2,
                in_lamp[:, 2],
                _cosines(normals, in_lamp, scene.lamp(tick)),
                _cosines(normals, in_camera, scene.camera(tick)),
            ]
        ).astype(np.float32, order="C")
        hits, lamp_depth = self._seen(in_camera), _cast(in_lamp, triangles, LAMP_FOCAL, (LAMP_PIXELS,) * 2).depth
        shade(
            hits.triangle, hits.weights, triangles, attributes, scene.owners,
            self._paints, self._lattice, lamp_depth, float(scene.shadow), color, facing, np.empty_like(attributes[0]),
        )  # fmt: skip
        return color, facing, hits


def _cast(vertices: np.ndarray, triangles: np.ndarray, focal: float, shape: tuple[int, int]) -> Hits:
    hits = Hits(np.full(shape, np.inf, np.float32), np.full(shape, -1, np.int32), np.zeros((*shape, 3), np.float32))
    rasterise(np.ascontiguousarray(vertices), triangles, focal, hits.depth, hits.triangle, hits.weights)
    return hits


def _vertex_normals(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    a, b, c = (vertices[corner] for corner in triangles.T)
    faces = np.cross(b - a, c - a)
    sums = np.column_stack([np.bincount(triangles.ravel(), axis.repeat(3), len(vertices)) for axis in faces.T])
    return sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-20)


def _cosines(world_normals: np.ndarray, in_view: np.ndarray, view_from_world: np.ndarray) -> np.ndarray:
    """Between each vertex's normal and its line of sight."""
    normals = np.einsum("ij,nj->ni", view_from_world[:3, :3], world_normals)
    return -np.einsum("ni,ni->n", normals, in_view) / np.linalg.norm(in_view, axis=1)
