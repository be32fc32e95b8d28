"""What a generated scene consists of."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .motion import Motion
from .shapes import Mesh, joined

Color = tuple[float, float, float]  # RGB, 0 to 1


@dataclass(frozen=True)
class Paint:
    """Two colours, mixed by a pattern that fills the body's volume and so moves with it."""

    base: Color
    accent: Color
    grain: tuple[float, float, float] = (0.015, 0.015, 0.015)  # size of the pattern along each axis
    sharpness: float = 2.0  # 0 is plain, 2 is mottled, 10 has crisp patches
    checked: bool = False  # a regular pattern in place of a random one
    echo: float = 1.0  # share of a depth camera's light that comes back; 0.1 is like black cloth


@dataclass(frozen=True, eq=False)
class Body:
    mesh: Mesh
    paint: Paint
    motion: Motion


@dataclass(frozen=True, eq=False)
class Scene:
    bodies: Sequence[Body]
    frames: int
    camera: Callable[[float], np.ndarray]  # tick -> `viewpoint`
    lamp: Callable[[float], np.ndarray]  # likewise
    shadow: float = 0.5  # share of the lamp's light that a cast shadow takes away
    exposure: Callable[[float], float] = lambda tick: 1.0
    covered: Container[int] = ()  # frames in which the lens is covered
    noise: float = 1.0  # 1 is like a first-generation Kinect
    seed: int = 0
    depth_camera: str = "structured_light"  # one of `DEPTH_CAMERAS`
    color_lag: float = 0.0  # seconds by which the colour image is older than its depth and stamp
    shutter: float = 0.0  # seconds over which motion blurs the colour image
    ticks: Sequence[float] | None = None  # when each frame is taken, if not one a tick
    scale: float = 1.0  # of every length that the camera gives out, its noise included

    def tick(self, frame: int) -> float:
        return frame if self.ticks is None else self.ticks[frame]

    @cached_property
    def mesh(self) -> Mesh:
        """All bodies at rest, as one mesh."""
        return joined([body.mesh for body in self.bodies])

    @cached_property
    def owners(self) -> np.ndarray:
        """The body of each triangle of `mesh`."""
        return np.repeat(np.arange(len(self.bodies)), [len(body.mesh.triangles) for body in self.bodies])

    def vertices(self, tick: float) -> np.ndarray:
        """The vertices of `mesh` in the world."""
        return np.concatenate([body.motion(body.mesh.vertices, tick) for body in self.bodies])
