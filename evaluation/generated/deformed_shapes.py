"""Pairs of clouds from generated shapes under a known deformation, so that every point's true place is known."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

SIZE = 0.3  # metres: the length of every shape
CENTRE = np.array([0.0, 0.0, 0.7])


def _relief(points: np.ndarray, random: np.random.Generator, waves: float) -> np.ndarray:
    """A smooth random height of about 1, with so many waves along a unit."""
    directions = random.normal(size=(8, 3)) * 2 * np.pi * waves / 3**0.5
    return np.sin(points @ directions.T + random.uniform(0, 2 * np.pi, 8)).sum(axis=1) / 2


def sheet(u: np.ndarray, v: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A crumpled sheet: open, with a border."""
    flat = np.column_stack([u - 0.5, 0.7 * (v - 0.5), np.zeros_like(u)])
    return flat + np.outer(0.035 * _relief(flat, random, 2.5), (0, 0, 1))


def lump(u: np.ndarray, v: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A closed, bumpy ellipsoid."""
    x, angle = 2 * u - 1, 2 * np.pi * v
    ball = np.column_stack([x, np.sqrt(1 - x**2) * np.cos(angle), np.sqrt(1 - x**2) * np.sin(angle)])
    return ball * (0.5, 0.3, 0.22) * (1 + 0.12 * _relief(ball, random, 0.8))[:, None]


def limb(u: np.ndarray, v: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A thin tube that narrows, with bumps."""
    ring = np.column_stack([np.zeros_like(u), np.cos(2 * np.pi * v), 0.7 * np.sin(2 * np.pi * v)])
    axis = np.outer(u - 0.5, (1, 0, 0))
    return axis + ring * ((0.13 - 0.05 * u) * (1 + 0.15 * _relief(axis + 0.12 * ring, random, 3)))[:, None]


SHAPES = {"sheet": sheet, "lump": lump, "limb": limb}


@dataclass(frozen=True)
class Case:
    bend: float = 20.0  # degrees from end to end, with a twist of half as much
    shift: float = 0.02  # a share of the size
    turn: float = 2.0  # degrees
    overlap: float = 1.0  # the share of the source that the target shows
    beyond: float = 0.0  # the share of the shape that only the target shows
    counts: tuple[int, int] = (20_000, 20_000)  # points on the whole shape, for the source and for the target
    noise: float = 0.001  # a share of the size


class Pair(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    truth: np.ndarray  # where each source point belongs
    shown: np.ndarray  # flags on the source points whose place the target shows


def bent(points: np.ndarray, angle: float, direction: float) -> np.ndarray:
    """A shape of length 1, twisted about the x axis, which is then rolled into an arc of the same length."""
    if not angle:
        return points
    x, y, z = Rotation.from_rotvec(np.outer(angle / 2 * points[:, 0] + direction, (1, 0, 0))).apply(points).T
    radius = 1 / angle - z
    arc = np.column_stack([radius * np.sin(angle * x), y, 1 / angle - radius * np.cos(angle * x)])
    return Rotation.from_rotvec((-direction, 0, 0)).apply(arc)


def make_pair(shape: str, case: Case, seed: int) -> Pair:
    """The two clouds have no point in common, and neither normals nor colours."""
    random = np.random.default_rng(seed)
    axis, heading = Rotation.random(2, random).apply((1, 0, 0))
    turn, direction = Rotation.from_rotvec(np.radians(case.turn) * axis), np.pi * random.integers(2)

    def drawn(count: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        u, v = random.random((2, count))
        kept = (low <= u) & (u <= high)
        points = SHAPES[shape](u[kept], v[kept], np.random.default_rng(1000 + seed))
        return points + random.normal(0, case.noise, points.shape), u[kept]

    def deformed(points: np.ndarray) -> np.ndarray:
        return SIZE * (turn.apply(bent(points, np.radians(case.bend), direction)) + case.shift * heading) + CENTRE

    edge = case.beyond + case.overlap * (1 - case.beyond)
    source, along = drawn(case.counts[0], case.beyond, 1)
    target = drawn(case.counts[1], 0, edge)[0]
    return Pair(SIZE * source + CENTRE, deformed(target), deformed(source), along <= edge)
