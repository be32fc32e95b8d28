"""Support both ways: how much of an object the frame bears out, and how much of its pixels the object explains."""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import closest, ids_where, some_of
from ..geometry.surface import Surface, cells_of
from .contour import HIDDEN
from .labels import SCENERY, PixelLabels
from .likelihood import FREE_SPACE, INLIER, OCCLUDED, RECOLORED, UNKNOWN, Evidence

PROBES = 100  # pixels that are asked whether the object explains them
SURFACE_POINTS = 800
EXPLAINED = 0.015  # of the depth: the furthest that an explained pixel is from a point


class Support(NamedTuple):
    """Shares of an object's points, unless they say otherwise."""

    inliers: float
    free_space: float  # the camera sees through them
    recolored: float  # a surface of another colour is at their place
    sunk: float  # the scenery is at their place, or just in front of it
    covered: float  # another object or an agent is in front of them
    out_of_view: float
    on_own_pixels: float
    match: float  # the mean score of the inliers, from 0 to 1: how well depth, colour and texture agree
    explained: float  # share of its pixels that have one of its points near them


def measure_support(
    number: int, points: np.ndarray, evidence: Evidence, surface: Surface, labels: PixelLabels
) -> Support:
    """`evidence` is that on the `points` of the object with this number."""
    pixels = cells_of(surface.lens, points)
    in_view, owners, verdicts = pixels >= 0, labels.owners.take(pixels), evidence.verdicts
    shares = np.bincount(verdicts, minlength=FREE_SPACE + 1) / len(points)
    unseen = in_view & ((verdicts == OCCLUDED) | (verdicts == UNKNOWN))
    sunk = unseen & (owners == SCENERY) & (np.abs(evidence.offsets) < 2 * HIDDEN)
    covered = unseen & (owners != number) & ~sunk & (evidence.offsets < 0)
    inliers = evidence.scores.compress(verdicts == INLIER)

    own = surface.cells.points.take(some_of(ids_where(labels.owners == number), PROBES), axis=0)
    own = own.compress(own[:, 2] > 0, axis=0)
    near = closest(some_of(points, SURFACE_POINTS), own)[0] < EXPLAINED * own[:, 2]

    def share(flags: np.ndarray) -> float:
        return np.count_nonzero(flags) / max(len(flags), 1)

    return Support(
        float(shares[INLIER]),
        float(shares[FREE_SPACE]),
        float(shares[RECOLORED]),
        share(sunk),
        share(covered),
        share(~in_view),
        share(in_view & (owners == number)),
        float(inliers.sum()) / max(len(inliers), 1),
        share(near),
    )
