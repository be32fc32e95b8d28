"""Finding the rigid pose in which a whole model explains the side of it that a frame shows."""

import cv2
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from .camera import RgbdFrame
from .cloud import Cloud
from .selection import some_of, spread_sample
from .units import span_of

# Poses that are tried, points that are matched, and steps of ICP: each round keeps the best of the one before.
_ROUNDS = ((500, 60, 6), (60, 250, 12), (8, 1000, 40))
_MODEL_POINTS, _PROBES = 20_000, 500
_TOLERANCE, _LEAST_TOLERANCE = 0.04, 0.005  # a share of the model's span, and in metres: within it, surfaces agree


def depth_behind(points: np.ndarray, frame: RgbdFrame) -> np.ndarray:
    """What the frame measured at each point's pixel; NaN where it has no reading or the point is out of view."""
    camera, readings = frame.intrinsics, np.full(len(points), np.nan)
    ahead = np.flatnonzero(points[:, 2] > 0)
    if len(ahead):
        project = cv2.fisheye.projectPoints if camera.fisheye else cv2.projectPoints
        terms, still = np.array(camera.distortion or (0.0,) * 4), np.zeros(3)
        pixels = np.rint(project(points[ahead, None].astype(float), still, still, camera.matrix, terms)[0][:, 0])
        inside = ((pixels >= 0) & (pixels < (camera.width, camera.height))).all(axis=1)
        columns, rows = pixels[inside].astype(int).T
        readings[ahead[inside]] = frame.depth[rows, columns]
    return np.where((readings > 0) & (readings < np.inf), readings, np.nan)


def share_on_surface(points: np.ndarray, frame: RgbdFrame) -> float:
    points = some_of(points, 4 * _PROBES)
    return float(np.mean(np.abs(depth_behind(points, frame) - points[:, 2]) < _tolerance(points)))


def find_pose(model: Cloud, seen: Cloud, frame: RgbdFrame) -> tuple[np.ndarray, float]:
    """The 4x4 that puts the model where `seen` is, and the share of `seen` that it then explains.

    Of the poses that fit a symmetric thing, any may come out, unless its colours tell them apart.
    """
    ids = spread_sample(len(model.points), _MODEL_POINTS)
    points = model.points[ids].astype(float)
    tree, tolerance, probes = cKDTree(points), _tolerance(points), some_of(points, _PROBES)
    turns, shifts = _first_guesses(probes, seen.points)
    for count, samples, steps in _ROUNDS:
        chosen = spread_sample(len(seen.points), samples)
        targets, turns, shifts = seen.points[chosen].astype(float), turns[:count], shifts[:count]
        for _ in range(steps):
            gaps, nearest = tree.query((targets - shifts[:, None]) @ turns, eps=0.5)
            turns, shifts = _fit(points[nearest], targets, 1 / (1 + (gaps / (2 * tolerance)) ** 2))
        gaps, nearest = tree.query((targets - shifts[:, None]) @ turns)
        costs = np.minimum(gaps / tolerance, 1).mean(axis=1)
        if model.colors is not None and seen.colors is not None:
            costs += np.abs(model.colors[ids][nearest] / 255 - seen.colors[chosen] / 255).mean(axis=(1, 2))
        if len(costs) < _ROUNDS[0][0]:  # the frame shows free space where a wrong pose puts the far side
            placed = (probes @ turns.transpose(0, 2, 1) + shifts[:, None]).reshape(-1, 3)
            costs += (depth_behind(placed, frame) > placed[:, 2] + tolerance).reshape(len(costs), -1).mean(axis=1)
        order = np.argsort(costs, kind="stable")
        turns, shifts, gaps = turns[order], shifts[order], gaps[order]
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = turns[0], shifts[0]
    return pose, float(np.mean(gaps[0] < tolerance))


def _tolerance(points: np.ndarray) -> float:
    return max(_TOLERANCE * span_of(points), _LEAST_TOLERANCE)


def _first_guesses(points: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The model where it is, then turned every way with its nearer half on what is seen."""
    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(_ROUNDS[0][0], 4))).as_matrix()
    middle, turned = seen.mean(axis=0), points @ turns.transpose(0, 2, 1)
    along = turned @ middle
    nearer = along <= np.median(along, axis=1, keepdims=True)
    shifts = middle - (turned * nearer[..., None]).sum(axis=1) / nearer.sum(axis=1, keepdims=True)
    turns[0], shifts[0] = np.eye(3), 0
    return turns, shifts


def _fit(sources: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Kabsch's fit, for (P, N, 3) sources at once."""
    weights = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    source_middles, target_middles = (weights * sources).sum(axis=1), (weights * targets).sum(axis=1)
    spread = (weights * (targets - target_middles[:, None])).transpose(0, 2, 1) @ (sources - source_middles[:, None])
    left, _, right = np.linalg.svd(spread)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    turns = left @ right
    return turns, target_middles - (turns @ source_middles[..., None])[..., 0]
