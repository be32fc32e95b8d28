"""The camera that projects points onto their pixels, by least squares."""

from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.camera import Intrinsics

_DECIMALS = 3  # of a pixel: the rest is the rounding of float32 points
_LENS_ROUNDS = 3  # the lens terms are scaled by the focal lengths, so each round uses those of the one before


class Sightings(NamedTuple):
    """Points of one image, and where they lie in it."""

    rays: np.ndarray  # (N, 2): x / z and y / z
    pixels: np.ndarray  # (N, 2): column and row
    size: tuple[int, int]  # width and height

    def error(self, camera: Intrinsics) -> float:
        """The distance in pixels within which the camera projects 95 % of the points."""
        return float(np.percentile(np.linalg.norm(_projected(self.rays, camera) - self.pixels, axis=1), 95))


def fit_camera(seen: Sightings, with_lens: bool) -> Intrinsics | None:
    """A pinhole, with plumb_bob's five terms if asked for. None if the image would have to be mirrored."""
    x, y = seen.rays.T
    one, zero, square = np.ones_like(x), np.zeros_like(x), x * x + y * y
    # Unknowns: fx, fy, cx, cy, then k1, k2, p1, p2, k3.
    pinhole = np.array([[x, zero, one, zero], [zero, y, zero, one]])
    lens = np.array(
        [
            [x * square, x * square**2, 2 * x * y, square + 2 * x * x, x * square**3],
            [y * square, y * square**2, square + 2 * y * y, 2 * x * y, y * square**3],
        ]
    )
    values = _solve(pinhole, seen.pixels)
    for _ in range(_LENS_ROUNDS if with_lens else 0):
        values = _solve(np.concatenate([pinhole, lens * values[:2, None, None]], axis=1), seen.pixels)
    fx, fy, cx, cy = values[:4].round(_DECIMALS)
    return Intrinsics(*seen.size, fx, fy, cx, cy, tuple(values[4:])) if min(fx, fy) > 0 else None


def _solve(terms: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """`terms` is (2, unknowns, N): what each unknown adds to each point's column and row."""
    return np.linalg.lstsq(np.concatenate(terms, axis=1).T, pixels.T.ravel(), rcond=None)[0]


def _projected(rays: np.ndarray, camera: Intrinsics) -> np.ndarray:
    if not camera.distorts:
        return rays * (camera.fx, camera.fy) + (camera.cx, camera.cy)
    project = cv2.fisheye.projectPoints if camera.fisheye else cv2.projectPoints
    points = np.column_stack([rays, np.ones(len(rays))])[:, None]
    return project(points, np.zeros(3), np.zeros(3), camera.matrix, np.array(camera.distortion))[0].reshape(-1, 2)
