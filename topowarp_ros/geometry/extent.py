"""How large a cloud is, and how closely it is sampled."""

import numpy as np
from scipy.spatial import cKDTree

from .neighbours import tree_of
from .selection import some_of

_NEIGHBOURS, _PROBES = 8, 200


def size_of(points: np.ndarray) -> float:
    """The diameter of the ball that holds nine points in ten. Strays and the cloud's rotation hardly change it."""
    points = some_of(points, 10 * _PROBES)
    return 2 * float(np.percentile(np.linalg.norm(points - np.median(points, axis=0), axis=1), 90))


def pitch_of(points: np.ndarray, tree: cKDTree | None = None) -> float:
    """The side of the square of surface that a point stands for. `tree` is that of the points, if there is one."""
    neighbours = min(_NEIGHBOURS, len(points) - 1)
    if not neighbours:
        return 0.0
    radii = (tree or tree_of(points)).query(some_of(points, _PROBES), [neighbours + 1])[0]
    return float(np.median(radii)) * (np.pi / neighbours) ** 0.5
