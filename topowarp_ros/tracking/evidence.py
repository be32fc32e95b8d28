"""What a frame says about each predicted point."""

import numpy as np

from ..base.kernels import Bytes, inlined, kernel
from ..geometry.surface import Oriented, Surface, cell_of
from ..geometry.vectors import Vector, dot, length, row
from ..warp.pulls import Gates, color_distance_squared

UNKNOWN = 0  # out of view, facing away, or no reading there
HIDDEN = 1  # something is in front of it
SEEN = 2
RECOLORED = 3  # a surface is there, but of another colour
FLOATING = 4  # the camera sees through it


@inlined
def depth_tolerance(z: float) -> float:
    return 0.004 + 0.007 * z * z


@inlined
def judge(p: Vector, normal: Vector, color: Vector, surface: Surface, gates: Gates) -> tuple[int, float]:
    """A verdict, and how far the point is off the surface, in tolerances."""
    cell = cell_of(surface.lens, p)
    if cell < 0 or surface.range[cell] <= 0:
        return UNKNOWN, 0.0
    facing = -dot(normal, p) / length(p)
    off = (surface.range[cell] - p[2]) * max(facing, 0.3) / depth_tolerance(p[2])
    if off < -1:
        return HIDDEN, off
    if off > 1:
        return (UNKNOWN if _beside_surface(p, cell, surface) else FLOATING), off
    if facing < 0 or surface.cells.points[cell, 2] <= 0:
        return UNKNOWN, off
    recolored = color_distance_squared(color, row(surface.cells.colors, cell), gates) > gates.color**2
    return (RECOLORED if recolored else SEEN), off


@inlined
def _beside_surface(p: Vector, cell: int, surface: Surface) -> bool:
    """Outlines jitter by a cell, so a point next to a surface as near as itself is not floating."""
    for step in (-1, 1, -surface.lens.width, surface.lens.width):
        if 0 <= cell + step < len(surface.range) and 0 < surface.range[cell + step] < p[2] + depth_tolerance(p[2]):
            return True
    return False


def verdicts_on(cloud: Oriented, surface: Surface, gates: Gates) -> np.ndarray:
    verdicts = np.empty(len(cloud.points), np.uint8)
    _judge_all(cloud, surface, gates, verdicts)
    return verdicts


@kernel
def _judge_all(cloud: Oriented, surface: Surface, gates: Gates, verdicts: Bytes) -> None:
    for i in range(len(verdicts)):
        verdicts[i] = judge(row(cloud.points, i), row(cloud.normals, i), row(cloud.colors, i), surface, gates)[0]


def tally(verdicts: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """How many points of each label got each verdict, (count, 5)."""
    return np.bincount(labels * 5 + verdicts, minlength=5 * count).reshape(count, 5)


def why_lost(verdicts: np.ndarray) -> str:
    """Empty if the frame bears the model out."""
    counts = np.bincount(verdicts, minlength=5)
    against = counts[FLOATING] + counts[RECOLORED]
    if counts[SEEN] >= max(0.02 * len(verdicts), 0.5 * against):
        return ""
    if against > 0.1 * len(verdicts):
        return "the frame does not match the model; bring the scene back, or reset"
    return "the model is hidden or out of view; uncover it, or reset"
