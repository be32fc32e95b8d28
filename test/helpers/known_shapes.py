"""Clouds, frames and motions that are known in closed form."""

import numpy as np
from scipy.spatial.transform import Rotation

from topowarp_ros import Intrinsics, RgbdFrame
from topowarp_ros.geometry.surface import Oriented

CAMERA = Intrinsics(160, 120, 150.0, 140.0, 81.0, 58.5)


def f32(values) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)


def i32(values) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def rigid(turn, shift, about=(0, 0, 0)) -> np.ndarray:
    """(..., 3, 4), from rotation vectors and shifts."""
    rotation = Rotation.from_rotvec(turn).as_matrix()
    offset = np.add(shift, about) - (rotation @ np.asarray(about, float)[..., None])[..., 0]
    return np.concatenate([rotation, offset[..., None]], axis=-1)


def random_motions(random: np.random.Generator, count: int, turn: float = 1.0, shift: float = 0.1) -> np.ndarray:
    return rigid(random.normal(0, turn, (count, 3)), random.normal(0, shift, (count, 3)))


def carried(transforms: np.ndarray, points: np.ndarray) -> np.ndarray:
    return (transforms[..., :3, :3] @ points[..., None])[..., 0] + transforms[..., :3, 3]


def mean_mm(points: np.ndarray, expected: np.ndarray) -> float:
    return 1000 * float(np.linalg.norm(points - expected, axis=1).mean())


def random_cloud(random: np.random.Generator, count: int, size: float = 0.1) -> Oriented:
    points = random.uniform(-size, size, (count, 3)) + np.array([0, 0, 0.6])
    return Oriented(f32(points), f32(unit(random.normal(size=(count, 3)))), f32(random.random((count, 3))))


def hills(seed: int, count: int = 6000) -> Oriented:
    """Random points on a 24 cm sheet whose bumps hold it in every direction."""
    x, y = np.random.default_rng(seed).uniform(-0.12, 0.12, (2, count))
    z = 0.6 + 0.012 * np.sin(55 * x) + 0.012 * np.cos(45 * y)
    normals = unit(np.column_stack([0.66 * np.cos(55 * x), -0.54 * np.sin(45 * y), -np.ones(count)]))
    colors = 0.5 + 0.3 * np.sin(np.column_stack([20 * x, 25 * y, 15 * (x + y)]))
    return Oriented(f32(np.column_stack([x, y, z])), f32(normals), f32(colors))


def sheet(columns: int, rows: int = 20, pitch: float = 0.003) -> np.ndarray:
    """A grid that faces the camera, from x = 0 on."""
    y, x = pitch * (np.indices((rows, columns)).reshape(2, -1) + 0.5)
    return f32(np.column_stack([x, y, np.full_like(x, 0.61)]))


def rays(camera: Intrinsics = CAMERA) -> np.ndarray:
    """(H, W, 3): each pixel's point at a depth of 1."""
    v, u = np.indices((camera.height, camera.width))
    return np.dstack([(u - camera.cx) / camera.fx, (v - camera.cy) / camera.fy, np.ones(u.shape)])


def ripples(points: np.ndarray) -> np.ndarray:
    """A smooth pattern of grey levels. It repeats, but only after some 60 cm."""
    x, y = points[..., 0], points[..., 1]
    return 128 + 35 * np.sin(70 * x + 20 * y) + 35 * np.sin(85 * y - 25 * x) + 20 * np.sin(41 * x - 53 * y)


def frame_of(depth, grey=128, camera: Intrinsics = CAMERA) -> RgbdFrame:
    depth, grey = (np.broadcast_to(image, (camera.height, camera.width)) for image in (depth, grey))
    return RgbdFrame(np.dstack([np.rint(grey).astype(np.uint8)] * 3), depth.astype(np.float32, order="C"), camera)


def wall(shift=(0, 0, 0)) -> RgbdFrame:
    """A rippled wall that faces the camera at 0.6 m, shifted."""
    depth = 0.6 + shift[2]
    return frame_of(depth, ripples(rays() * depth - shift))
