"""Known frames as the tracker's stages take them: views, samples and models. Their surfaces have every pixel."""

import numpy as np

from known_shapes import CAMERA, carried, f32, frame_of, rays, ripples
from topowarp_ros import Config, RgbdFrame
from topowarp_ros.geometry.surface import Oriented
from topowarp_ros.measurement.likelihood import Samples, View
from topowarp_ros.model.model import Model
from topowarp_ros.sensing.observation import LOG_GREY, Observation, observe
from topowarp_ros.warp.residuals import gates_of

CONFIG = Config(threads=1)
GATES = gates_of(CONFIG)._replace(distance=0.04)
NOISE, COLOR_NOISE = 0.002, 0.03
PIXEL = 0.6 / CAMERA.fx
MIDDLE = np.s_[40:80, 60:100]
RED, BLUE = (200, 40, 40), (40, 40, 200)


def flags(window) -> np.ndarray:
    """(H, W): true in the window."""
    inside = np.zeros((CAMERA.height, CAMERA.width), bool)
    inside[window] = True
    return inside


def painted(frame: RgbdFrame, window, color=None, depth=None) -> RgbdFrame:
    """The frame with another colour, depth or both in the window."""
    colors, depths = frame.color.copy(), frame.depth.copy()
    if color is not None:
        colors[window] = color
    if depth is not None:
        depths[window] = depth
    return RgbdFrame(colors, depths, frame.intrinsics)


def relief(motion: np.ndarray, color_motion: np.ndarray | None = None, height: float = 0.012) -> RgbdFrame:
    """A rippled wall with bumps, after a rigid motion. The colour image may show another motion."""

    def cast(pose):
        depth, undo = np.full((CAMERA.height, CAMERA.width), 0.6), np.linalg.inv(np.vstack([pose, (0, 0, 0, 1)]))
        for _ in range(15):
            rest = carried(undo, rays() * depth[..., None])
            depth += 0.6 + height * (np.sin(55 * rest[..., 0]) + np.cos(45 * rest[..., 1])) - rest[..., 2]
        return depth, ripples(rest)

    depth, grey = cast(motion)
    return frame_of(depth, grey if color_motion is None else cast(color_motion)[1])


def seen_in(frame: RgbdFrame, earlier: Observation | None = None) -> Observation:
    return observe(frame, CONFIG, earlier)


def view_of(frame: RgbdFrame, taken=np.s_[:0], gates=GATES) -> View:
    seen = seen_in(frame)
    return View(seen.surface, seen.picture, gates, COLOR_NOISE, flags(taken).ravel())


def pixels_in(frame: RgbdFrame, window=MIDDLE) -> Oriented:
    return seen_in(frame).surface.pixels.take(np.flatnonzero(flags(window)))


def samples_of(cloud: Oriented, noise: float = NOISE) -> Samples:
    """At rest, and all under one light."""
    count, brightness = len(cloud.points), np.log(cloud.colors @ (255 * np.array([0.299, 0.587, 0.114])) + 20)
    return Samples(cloud, f32(brightness), 0 * cloud.points, np.zeros(count, np.int32), f32(np.full(count, noise)))


def samples_in(frame: RgbdFrame, noise: float = NOISE) -> Samples:
    """The middle of a frame, with the very brightness that its picture shows."""
    return samples_of(pixels_in(frame), noise)._replace(
        brightness=LOG_GREY[seen_in(frame).picture.grey[MIDDLE]].ravel()
    )


def model_of(frame: RgbdFrame) -> Model:
    surface = seen_in(frame).surface
    return Model(surface.pixels.take(surface.valid), len(surface.valid), CONFIG)


def places_of(points: np.ndarray) -> np.ndarray:
    """(2, N): rows and columns, not rounded."""
    x, y, z = points.astype(float).T
    return np.array([y / z * CAMERA.fy + CAMERA.cy, x / z * CAMERA.fx + CAMERA.cx])


def points_at(rows, columns, depths) -> np.ndarray:
    x, y, z = np.broadcast_arrays((columns - CAMERA.cx) / CAMERA.fx, (rows - CAMERA.cy) / CAMERA.fy, depths)
    return f32(np.column_stack([x * z, y * z, z]))
