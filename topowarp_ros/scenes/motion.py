"""How bodies and cameras move. The world's z axis points up; time is in ticks, the frames of a 30 Hz camera."""

import bisect
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

RATE = 30.0  # ticks a second

Motion = Callable[[np.ndarray, float], np.ndarray]  # (mesh vertices, tick) -> world positions


class Timeline:
    """A number or vector over time, written move by move: `Timeline(0).wait(5).go(1, frames=10)`."""

    def __init__(self, start: ArrayLike) -> None:
        self._frames = [0]
        self._values = [np.asarray(start, float)]
        self._steady = [True]

    @property
    def duration(self) -> int:
        return self._frames[-1]

    def go(self, value: ArrayLike, frames: int, steady: bool = False) -> "Timeline":
        """Move to a value, starting and stopping gently unless `steady`."""
        self._frames.append(self.duration + frames)
        self._values.append(np.asarray(value, float))
        self._steady.append(steady)
        return self

    def wait(self, frames: int) -> "Timeline":
        return self.go(self._values[-1], frames)

    def follow(self, path: Callable[[float], ArrayLike], frames: int) -> "Timeline":
        """Take the value of `path` in each of the next frames."""
        for _ in range(frames):
            self.go(path(self.duration + 1), 1, steady=True)
        return self

    def __call__(self, frame: float) -> np.ndarray:
        if frame >= self.duration:
            return self._values[-1]
        move = bisect.bisect_right(self._frames, frame)
        done = (frame - self._frames[move - 1]) / (self._frames[move] - self._frames[move - 1])
        share = done if self._steady[move] else np.sin(done * np.pi / 2) ** 2
        return (1 - share) * self._values[move - 1] + share * self._values[move]


def posed(vertices: np.ndarray, pose: ArrayLike) -> np.ndarray:
    """Vertices under a pose (x, y, z, degrees about z)."""
    values = np.asarray(pose, float)
    return Rotation.from_rotvec([0, 0, np.radians(values[3])]).apply(vertices) + values[:3]


def following(poses: Callable[[float], ArrayLike]) -> Motion:
    return lambda vertices, frame: posed(vertices, poses(frame))


def standing(x: float = 0, y: float = 0, degrees: float = 0) -> Motion:
    return following(lambda frame: (x, y, 0, degrees))


def viewpoint(azimuth: float, elevation: float, distance: float, target: ArrayLike = (0, 0, 0.04)) -> np.ndarray:
    """The 4x4 from the world into the optical frame of a level camera. At azimuth 0 it looks along +y; degrees."""
    around, up = np.radians([azimuth, elevation])
    forward = np.array([-np.sin(around) * np.cos(up), np.cos(around) * np.cos(up), -np.sin(up)])
    right = np.array([np.cos(around), np.sin(around), 0])
    camera_from_world = np.eye(4)
    camera_from_world[:3, :3] = right, np.cross(forward, right), forward
    camera_from_world[:3, 3] = camera_from_world[:3, :3] @ (distance * forward - np.asarray(target))
    return camera_from_world


def transformed(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.einsum("ij,nj->ni", matrix[:3, :3], points) + matrix[:3, 3]
