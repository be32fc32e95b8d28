"""How close two surfaces come, and where. Part of a gap is often hidden, so it is measured in several ways."""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import Flags, FloatRows, Floats, Ids, Matrices, allocating, kernel
from ..base.lanes import WIDTH, block_of, filled, where
from ..geometry.neighbours import closest, rows_near
from ..geometry.rigid import apply_pose
from ..geometry.selection import rows_of, smallest, some_of, some_rows_of
from ..geometry.surface import Pinhole, pixel_of
from ..geometry.vectors import add, extent_of, measure_extent, put, row, scale, select, squared_distance, sub, transform
from .shapes import NO_PAIRS, Depths, Pairs, Scene, Shape, rays_of

REACH = 0.1  # of the depth; wider gaps are not measured
MOST_POINTS = 300  # of one side
STRAYS = 2  # nearest points that do not count, as flying pixels touch nothing
PROBES = 12  # nearest pairs of points, which stand for the site
NEIGHBOURING = 0.1  # of the depth; places on one object that were closer than this cannot meet
BETWEEN = (0.3, 0.5, 0.7)  # shares of the way across a gap at which the frame is read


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


class Near(NamedTuple):
    """One side of a gap, as in `Shape`."""

    points: FloatRows
    sure: Flags
    hidden: FloatRows
    rows: Ids  # of the points that are within reach of the other side


FAR = Gap(np.inf, np.inf, np.inf, np.inf, np.inf, NO_PAIRS)


def gap_between(first: Shape, second: Shape, reach: float) -> Gap:
    mine = rows_near(first.points, second.extent.low, second.extent.high, reach)
    theirs = rows_near(second.points, first.extent.low, first.extent.high, reach)
    if min(len(mine), len(theirs)) <= STRAYS:
        return _gap_without_depth(first, second, reach)

    sides = Near(first.points, first.sure, first.hidden, mine), Near(second.points, second.sure, second.hidden, theirs)
    *widths, probes = _gap_between(*sides, float(reach))
    return Gap._make([*widths, _gap_in_image(first, second)[0], probes])


@allocating
def _gap_between(first: Near, second: Near, reach: float) -> tuple[float, float, float, float, Pairs]:
    """A coarse look finds where they are nearest, and only the points around there are all compared."""
    some = some_rows_of(first.points, first.rows, MOST_POINTS)
    coarse = _nearest_pairs(some, some_rows_of(second.points, second.rows, MOST_POINTS))[1]
    (known, sure), (other_known, other_sure) = _around(first, coarse.first), _around(second, coarse.second)
    widths, probes = _nearest_pairs(known, other_known)
    box = np.empty((3, 3))
    measure_extent(_joined(probes.first, probes.second), box)
    whole, other_whole = _joined(known, first.hidden), _joined(other_known, second.hidden)
    whole = rows_of(whole, rows_near(whole, box[1], box[2], reach))
    other_whole = rows_of(other_whole, rows_near(other_whole, box[1], box[2], reach))
    least, seen = _narrowest(closest(other_whole, whole)[0]), _narrowest(closest(other_sure, sure)[0])
    return _narrowest(widths), least, seen, np.float64(widths[-1]), probes


@allocating
def _around(side: Near, place: FloatRows) -> tuple[FloatRows, FloatRows]:
    """Its points that are nearest to a place, and the sure ones of those."""
    points = rows_of(side.points, side.rows)
    away, furthest = np.zeros(len(points), np.float32), 0.0
    if len(points) > MOST_POINTS:
        away = closest(place, points)[0]
        furthest = select(away.copy(), MOST_POINTS - 1)
    kept, sure = np.empty(len(points), np.int32), np.empty(len(points), np.int32)
    count = sure_count = 0
    for k in range(len(points)):
        kept[count] = sure[sure_count] = k
        count += away[k] <= furthest
        sure_count += away[k] <= furthest and side.sure[side.rows[k]]
    return rows_of(points, kept[:count]), rows_of(points, sure[:sure_count])


def _gap_without_depth(first: Shape, second: Shape, reach: float) -> Gap:
    """From those pixels of the first that have none."""
    if not (len(first.blind) and len(second.points)):
        return FAR
    in_image, points, widths = _gap_in_image(first, second)
    if in_image > reach:
        return FAR
    place = points[smallest(widths, PROBES)]
    width = np.inf if len(first.points) > len(first.blind) else in_image  # that is all that is known of it
    return Gap(width, in_image, np.inf, width, in_image, Pairs(place, place))


def gap_to_ground(shape: Shape, scene: Scene) -> Gap:
    """To the nearest plane that the shape is over."""
    gaps = [FAR]
    if len(shape.points) <= STRAYS:
        return FAR
    known = apply_pose(scene.scenery_from_camera, shape.points)
    for plane in scene.planes:
        if (heights := plane.clearances(known)) is None:
            continue
        up = (plane.axes[2] @ scene.scenery_from_camera[:, :3]).astype(np.float32)
        lowest = smallest(heights, PROBES)
        lowest = lowest.compress(heights.take(lowest) < np.inf)
        low, widths = shape.points.take(lowest, axis=0), heights.take(lowest)
        width, seen = _narrowest(widths), _narrowest(heights.compress(shape.sure))
        least = _narrowest(shape.far_side @ up) - float(low[0] @ up - widths[0])
        probes = Pairs(low, low - widths[:, None] * up)
        gaps.append(Gap(width, min(width, least), seen, float(widths[-1]), np.inf, probes))
    return min(gaps, key=lambda gap: gap.width)


def gap_to_itself(shape: Shape) -> Gap:
    """Between the parts of a rope or a sheet that were far apart at capture: the paper's compression."""
    captured, live = (some_of(points, MOST_POINTS) for points in shape.material)
    if not len(live):
        return FAR
    widths, partners = np.empty(len(live), np.float32), np.zeros(len(live), np.int32)
    _pair_strangers(captured, live, NEIGHBOURING * shape.depth, widths, partners)
    rows = smallest(widths, PROBES)
    width, probes = _narrowest(widths), Pairs(live[rows], live[partners[rows]])
    return Gap(width, width, np.inf, float(widths[rows[-1]]), np.inf, probes)


def gap_at_seam(shape: Shape) -> Gap:
    """Between the parts of one object that were neighbours at capture: the paper's stretch."""
    stretches = shape.stretches.clip(0)
    if not len(stretches):
        return Gap(0.0, 0.0, np.inf, 0.0, np.inf, NO_PAIRS)
    width = float(stretches[min(STRAYS, len(stretches) - 1)])
    return Gap(width, float(stretches[-1]), np.inf, float(stretches[0]), np.inf, shape.seams)


def views_between(probes: Pairs, depths: Depths, tolerance: float) -> tuple[float, float]:
    """Of the places between the probes, the shares that the camera sees through, and that something hides."""
    return _read_between(*probes, depths.from_camera[None], depths.intrinsics, depths.values, tolerance)


@kernel
def _read_between(
    first: FloatRows, second: FloatRows, pose: Matrices, intrinsics: Pinhole, depths: Floats, tolerance: float
) -> tuple[float, float]:
    through = hidden = 0
    for i in range(len(first)):
        for share in BETWEEN:
            place = transform(pose, 0, add(row(first, i), scale(sub(row(second, i), row(first, i)), share)))
            pixel = pixel_of(intrinsics, place)
            if pixel >= 0 and depths[pixel] > 0:
                through += depths[pixel] > place[2] + tolerance
                hidden += depths[pixel] < place[2] - tolerance
    count = max(len(BETWEEN) * len(first), 1)
    return through / count, hidden / count


@kernel
def _pair_strangers(captured: FloatRows, live: FloatRows, apart: float, widths: Floats, partners: Ids) -> None:
    """For each point, the nearest of those that were so far apart from it at capture."""
    for start in range(0, len(live), WIDTH):
        block = block_of(start, len(live))
        then, now, least, nearest = captured[block], live[block], filled(np.inf), filled(0)
        for k in range(len(live)):
            squared = squared_distance(now, row(live, k))
            is_nearer = (squared < least) & (squared_distance(then, row(captured, k)) > apart**2)
            least, nearest = where(is_nearer, squared, least), where(is_nearer, k, nearest)
        widths[block], partners[block] = math.sqrt(least), nearest


@allocating
def _joined(first: FloatRows, second: FloatRows) -> FloatRows:
    result = np.empty((len(first) + len(second), 3), np.float32)
    for i in range(len(result)):
        put(result, i, 0, row(first, i) if i < len(first) else row(second, i - len(first)))
    return result


@allocating
def _nearest_pairs(first: FloatRows, second: FloatRows) -> tuple[Floats, Pairs]:
    """The widths of the probes, and those, the nearest first."""
    gaps, nearest = closest(second, first)
    rows = smallest(gaps, PROBES)
    widths, partners = np.empty(len(rows), np.float32), np.empty(len(rows), np.int32)
    for k in range(len(rows)):
        widths[k], partners[k] = gaps[rows[k]], nearest[rows[k]]
    return widths, Pairs(rows_of(first, rows), rows_of(second, partners))


@allocating
def _narrowest(widths: Floats) -> float:
    return np.float64(widths[smallest(widths, STRAYS + 1)[STRAYS]]) if len(widths) > STRAYS else np.inf


def _gap_in_image(first: Shape, second: Shape) -> tuple[float, np.ndarray, np.ndarray]:
    """At the second's depth. Also returns some points of the second, and how wide it is at each."""
    points = some_of(second.points, MOST_POINTS)
    theirs = rays_of(points)
    _, low, high, _ = extent_of(theirs)
    mine = some_rows_of(first.rays, rows_near(first.rays, low, high, REACH), MOST_POINTS)
    widths = closest(mine, theirs)[0] * points[:, 2]
    return _narrowest(widths), points, widths
