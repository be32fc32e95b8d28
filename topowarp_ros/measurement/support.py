"""Support both ways: how much of an object the frame bears out, and how much of its pixels the object explains."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Doubles, FloatRows, Ids, allocating, kernel, unchecked
from ..geometry.neighbours import closest
from ..geometry.selection import ids_with, rows_of, some_rows_of, spread_sample
from ..geometry.surface import Surface, pixels_of
from .contour import HIDDEN
from .labels import SCENERY, PixelLabels
from .likelihood import FREE_SPACE, INLIER, OCCLUDED, RECOLORED, Evidence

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
    sums = np.zeros(len(Support._fields))
    unchecked(_add_up)(number, pixels_of(surface.intrinsics, points), evidence, labels.owners, sums)
    inliers, *others, scores, _ = sums.tolist()
    shares = (count / len(points) for count in (inliers, *others))

    explained = _explained(points, surface.pixels.points, ids_with(labels.owners, number))
    return Support._make([*shares, scores / max(inliers, 1), explained])


@allocating
def _explained(points: FloatRows, shown: FloatRows, pixels: Ids) -> float:
    """The share of these pixels with depth that have one of the points near them."""
    probes = some_rows_of(shown, pixels, PROBES)
    gaps = closest(rows_of(points, spread_sample(len(points), SURFACE_POINTS)), probes)[0]
    near = with_depth = 0
    for k in range(len(probes)):
        near, with_depth = near + (gaps[k] < EXPLAINED * probes[k, 2]), with_depth + (probes[k, 2] > 0)
    return near / max(with_depth, 1)


@kernel
def _add_up(number: int, pixels: Ids, evidence: Evidence, owners: Ids, sums: Doubles) -> None:
    """Count the points in the order of `Support`, and then sum the inliers' scores."""
    for i, pixel in enumerate(pixels):
        verdict, offset, owner = evidence.verdicts[i], evidence.offsets[i], owners[pixel]
        unseen = pixel >= 0 and verdict <= OCCLUDED
        sunk = unseen and owner == SCENERY and abs(offset) < 2 * HIDDEN
        sums[0] += verdict == INLIER
        sums[1] += verdict == FREE_SPACE
        sums[2] += verdict == RECOLORED
        sums[3] += sunk
        sums[4] += unseen and owner != number and not sunk and offset < 0
        sums[5] += pixel < 0
        sums[6] += pixel >= 0 and owner == number
        sums[7] += evidence.scores[i] * (verdict == INLIER)
