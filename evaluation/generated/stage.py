"""Seeded props for the catalogue: shapes, paints, a table, a viewpoint, a pace."""

import colorsys
import zlib
from dataclasses import replace

import numpy as np

from topowarp_ros.scenes.motion import Timeline, following, posed, standing, viewpoint
from topowarp_ros.scenes.scene import Body, Paint, Scene
from topowarp_ros.scenes.shapes import Mesh, block, joined, plate, turned

UP = np.array([0, 0, 1, 0])  # in a pose (x, y, z, degrees)
FINGER = (0.012, 0.024, 0.065)  # thickness, width, length


class Stage:
    """Everything that varies from seed to seed is drawn here."""

    def __init__(self, name: str, seed: int) -> None:
        self.random = np.random.default_rng([zlib.crc32(name.encode()), seed])
        self.between = self.random.uniform
        self.plain = False
        self.pace = self.between(0.8, 1.25)
        self.view = np.array([self.between(-20, 20), self.between(35, 58), self.between(0.62, 0.85)])
        self.sun = np.array([self.between(-60, 60), self.between(55, 80), 1.4])

    def frames(self, count: float) -> int:
        return round(count / self.pace)

    def paint(self) -> Paint:
        """Mottled, patchy, streaked or checked."""
        hue, saturation = self.between(), self.between(0.3, 0.8)
        base = colorsys.hsv_to_rgb(hue, saturation, self.between(0.45, 0.7))
        accent = colorsys.hsv_to_rgb((hue + self.between(-0.1, 0.1)) % 1, saturation * 0.7, self.between(0.8, 0.95))
        kind, grain = self.random.choice(4, p=(0.4, 0.25, 0.2, 0.15)), self.between(0.01, 0.022)
        sharpness = 0 if self.plain else (1.5, 6, 2.5, 3)[kind]
        return Paint(base, accent, (grain * (4 if kind == 2 else 1), grain, grain), sharpness, checked=kind == 3)

    def box(self) -> Mesh:
        return block(*self.between((0.07, 0.06, 0.07), (0.12, 0.09, 0.1)), rounding=self.between(0.003, 0.015))

    def lump(self) -> Mesh:
        """Something like dough or a plush toy."""
        size = self.between((0.09, 0.08, 0.07), (0.13, 0.11, 0.1))
        ball = block(*size, rounding=0.47 * size.min())
        bumps = 0.003 * np.sin(ball.vertices[:, [1, 2, 0]] * self.between(40, 70, 3) + self.between(0, 6, 3))
        return Mesh(ball.vertices + bumps - (0, 0, (ball.vertices + bumps)[:, 2].min()), ball.triangles)

    def shape(self) -> Mesh:
        """A box, a lump, a can, a cup or a bottle."""
        r, h = self.between(0.033, 0.048), self.between(0.075, 0.12)
        can, cup = [(r, 0), (r, h)], [(0.75 * r, 0), (1.15 * r, h)]
        bottle = [(r, 0), (r, 0.65 * h), (0.4 * r, 0.9 * h), (0.4 * r, 1.15 * h)]
        kind = self.random.integers(5)
        return self.box() if kind == 0 else self.lump() if kind == 1 else turned((can, cup, bottle)[kind - 2])

    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """Two poses on the table, left and right in either order."""
        side, heading = self.random.choice([-1, 1]), self.between(-45, 45)
        start, end = ((x * self.between(0.09, 0.14), self.between(-0.07, 0.04), 0) for x in (side, -side))
        return np.array([*start, heading]), np.array([*end, heading + self.between(-40, 40)])

    def carry(self, route: Timeline, end: np.ndarray, height: float | None = None) -> Timeline:
        """Add to a route: up, across, and down onto `end`."""
        start = route(route.duration)
        above = np.array([0, 0, height or self.between(0.07, 0.12), 0])
        level = np.array([1, 1, 0, 1])
        route.go(start * level + above, self.frames(15)).go(end * level + above, self.frames(22))
        return route.go(end, self.frames(15))

    def thing(self, route: Timeline, mesh: Mesh | None = None) -> Body:
        return Body(mesh or self.shape(), self.paint(), following(route))

    def gripper(self, route: Timeline, opening: Timeline) -> Body:
        """Two fingers under a palm and an arm. `route` is the pose of the point between the fingertips."""
        fingers = [block(*FINGER, rounding=0.003).shifted(side * FINGER[0] / 2, 0, 0) for side in (-1, 1)]
        palm = block(0.2, 0.04, 0.025).shifted(0, 0, FINGER[2])
        arm = turned([(0.022, FINGER[2] + 0.02), (0.022, 0.25)])
        parts = [*fingers, palm, arm]
        slide = np.repeat([-0.5, 0.5, 0, 0], [len(part.vertices) for part in parts])[:, None] * (1, 0, 0)
        metal = Paint((0.35, 0.37, 0.4), (0.6, 0.62, 0.65), sharpness=0.6)
        return Body(joined(parts), metal, lambda rest, frame: posed(rest + slide * opening(frame), route(frame)))

    def scene(self, frames: int, *bodies: Body, **changes) -> Scene:
        """The bodies on a table, with a bystander at the back. The table is body 0."""
        pale = np.array(colorsys.hsv_to_rgb(self.between(), self.between(0, 0.35), self.between(0.6, 0.85)))
        cover = replace(self.paint(), base=tuple(pale), accent=tuple(pale * self.between(0.65, 0.85)))
        table = Body(plate(0.9, 0.66, spacing=0.02), cover, standing())
        bystander = Body(self.shape(), self.paint(), standing(self.random.choice([-0.24, 0.24]), 0.21))
        scene = Scene(
            [table, bystander, *bodies],
            frames,
            camera=lambda frame: viewpoint(*self.view),
            lamp=lambda frame: viewpoint(*self.sun),
            shadow=self.between(0.05, 0.45),
            noise=self.between(0.7, 1.5),
            seed=int(self.random.integers(2**31)),
        )
        return replace(scene, **changes)
