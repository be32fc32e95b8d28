"""How close two surfaces come, and where. Part of a gap is often hidden, so it is measured in several ways."""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import closest, some_of
from ..geometry.rigid import distances, posed
from ..geometry.surface import cells_of
from ..geometry.vectors import Extent, extent_of, ranked
from .shapes import NO_POINTS, Depths, Pairs, Scene, Shape

REACH = 0.1  # of the depth; wider gaps are not measured
MOST_POINTS = 300  # of one side
STRAYS = 2  # nearest points that do not count, as flying pixels touch nothing
PROBES = 12  # nearest pairs of points, which stand for the site
NEIGHBOURING = 0.1  # of the depth; places on one object that were closer than this cannot meet
BETWEEN = np.array([0.3, 0.5, 0.7], np.float32)  # shares of the way across a gap at which the frame is read


class Gap(NamedTuple):
    """Lengths are in metres, and infinite where they are out of reach."""

    width: float  # between the surfaces as far as they are known
    least: float  # with a guess at their hidden sides
    seen: float  # between the points that the frame plainly shows
    broad: float  # between the last of the probes: small only if the two meet on an area
    in_image: float  # across the line of sight, with the pixels that have no depth
    probes: Pairs

    def less(self, length: float) -> "Gap":
        """With so much of it known to be filled."""
        return Gap(self.width - length, self.least - length, self.seen - length, self.broad - length, *self[4:])


FAR = Gap(np.inf, np.inf, np.inf, np.inf, np.inf, Pairs(NO_POINTS, NO_POINTS))


def gap_between(first: Shape, second: Shape, reach: float) -> Gap:
    mine, theirs = _near(first.points, second.extent, reach), _near(second.points, first.extent, reach)
    in_image, place = _gap_in_image(first, second) if len(second.points) else (np.inf, NO_POINTS)
    if min(len(mine), len(theirs)) <= STRAYS:
        if not len(first.blind) or in_image > reach:
            return FAR
        width = np.inf if len(first.points) > len(first.blind) else in_image  # that is all that is known of it
        return Gap(width, in_image, np.inf, width, in_image, Pairs(place, place))

    # A coarse look finds where they are nearest, and only the points around there are all compared.
    coarse = _nearest_pairs(*(some_of(p, MOST_POINTS) for p in (first.points[mine], second.points[theirs])))[1]
    sides = []
    for shape, rows, near in ((first, mine, coarse.first), (second, theirs, coarse.second)):
        rows = rows.take(closest(near, shape.points.take(rows, axis=0))[0].argsort(kind="stable")[:MOST_POINTS])
        points = shape.points.take(rows, axis=0)
        sides.append((points, points.compress(shape.sure.take(rows), axis=0), np.concatenate([points, shape.hidden])))
    (known, sure, whole), (other_known, other_sure, other_whole) = sides
    widths, probes = _nearest_pairs(known, other_known)
    around = extent_of(np.concatenate(probes))
    whole, other_whole = (points[_near(points, around, reach)] for points in (whole, other_whole))
    least, seen = _narrowest(closest(other_whole, whole)[0]), _narrowest(closest(other_sure, sure)[0])
    return Gap(_narrowest(widths), least, seen, float(widths[-1]), in_image, probes)


def gap_to_ground(shape: Shape, scene: Scene) -> Gap:
    """To the nearest plane that the shape is over."""
    gaps = [FAR]
    if len(shape.points) <= STRAYS:
        return FAR
    known, hidden = (posed(scene.scenery_from_camera, points) for points in (shape.points, shape.far_side))
    for plane in scene.planes:
        if (heights := plane.clearances(known)) is None:
            continue
        normal = plane.axes[2]
        under = (hidden - known[0]) @ normal + heights[0]
        lowest = heights.argpartition(min(PROBES, len(heights)) - 1)[:PROBES]
        low, up = shape.points[lowest], normal @ scene.scenery_from_camera[:, :3]
        probes = Pairs(low, (low - heights[lowest, None] * up).astype(np.float32))
        width, seen = _narrowest(heights), _narrowest(heights.compress(shape.sure))
        gaps.append(Gap(width, min(width, _narrowest(under)), seen, float(heights[lowest].max()), np.inf, probes))
    return min(gaps, key=lambda gap: gap.width)


def gap_to_itself(shape: Shape) -> Gap:
    """Between the parts of a rope or a sheet that were far apart at capture: the paper's compression."""
    captured, live = (some_of(points, MOST_POINTS) for points in shape.material)
    if not len(live):
        return FAR
    far_apart = _squared_distances(captured) > (NEIGHBOURING * shape.extent.centre[2]) ** 2
    squares = np.where(far_apart, _squared_distances(live), np.inf)
    partners = squares.argmin(axis=1)
    widths = np.sqrt(np.maximum(squares[np.arange(len(live)), partners], 0))
    rows = widths.argsort(kind="stable")[:PROBES]
    width, probes = _narrowest(widths), Pairs(live[rows], live[partners[rows]])
    return Gap(width, width, np.inf, float(widths[rows[-1]]), np.inf, probes)


def gap_at_seam(shape: Shape) -> Gap:
    """Between the parts of one object that were neighbours at capture: the paper's stretch."""
    stretches = shape.stretches.clip(0)
    if not len(stretches):
        return Gap(0.0, 0.0, np.inf, 0.0, np.inf, FAR.probes)
    width = float(stretches[min(STRAYS, len(stretches) - 1)])
    return Gap(width, float(stretches[-1]), np.inf, float(stretches[0]), np.inf, shape.seams)


def views_between(probes: Pairs, depths: Depths, tolerance: float) -> tuple[float, float]:
    """Of the places between the probes, the shares that the camera sees through, and that something hides."""
    places = probes.first + BETWEEN[:, None, None] * (probes.second - probes.first)
    places = posed(depths.from_camera, places.reshape(-1, 3))
    pixels = cells_of(depths.lens, places)
    readings = depths.values.take(pixels)
    behind = np.where((pixels >= 0) & (readings > 0), readings - places[:, 2], 0)
    count = max(len(places), 1)
    return np.count_nonzero(behind > tolerance) / count, np.count_nonzero(behind < -tolerance) / count


def _near(points: np.ndarray, box: Extent, reach: float) -> np.ndarray:
    """The rows of the points that are within reach of a box."""
    return np.flatnonzero(distances(points, points.clip(box.low, box.high).astype(np.float32)) < reach)


def _nearest_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, Pairs]:
    """The probes, the nearest first, and their widths."""
    widths, partners = closest(second, first)
    rows = widths.argsort(kind="stable")[:PROBES]
    return widths.take(rows), Pairs(first.take(rows, axis=0), second.take(partners.take(rows), axis=0))


def _narrowest(widths: np.ndarray) -> float:
    return ranked(widths, STRAYS) if len(widths) > STRAYS else np.inf


def _gap_in_image(first: Shape, second: Shape) -> tuple[float, np.ndarray]:
    """At the second's depth. Also returns the points of the second at which it is so narrow."""
    points = some_of(second.points, MOST_POINTS)
    theirs = points / np.maximum(points[:, 2:], 1e-3)
    mine = np.concatenate([first.points / np.maximum(first.points[:, 2:], 1e-3), first.blind])
    widths = closest(some_of(mine[_near(mine, extent_of(theirs), REACH)], MOST_POINTS), theirs)[0] * points[:, 2]
    return _narrowest(widths), points[widths.argsort(kind="stable")[:PROBES]]


def _squared_distances(points: np.ndarray) -> np.ndarray:
    centred = points - points[0]
    norms = np.einsum("ni,ni->n", centred, centred)
    return norms[:, None] + norms - 2 * np.einsum("ni,mi->nm", centred, centred)
