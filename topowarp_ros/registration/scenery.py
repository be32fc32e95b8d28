"""The broad surfaces that the rigid pose explains. Nothing in their shape keeps them from sliding along with a hand."""

import numpy as np

from ..geometry.groups import components, voxels
from ..geometry.neighbours import tree_of
from ..geometry.rigid import distances
from ..geometry.selection import ids_where, sharing, spread_sample
from ..geometry.surface import Oriented
from .matching import Problem, dots

LEAST_EXPLAINED = 0.5  # of the matched samples, for the clouds to have scenery at all
AS_WELL = 1.5  # the ratio of squared residuals that a coarse graph gains from a camera's noise alone
SMOOTH = np.cos(np.radians(20))  # between the normals of two neighbours on one surface
BROAD = 0.1  # of the samples, in one surface
PATCH = 6  # samples across
CHANGED = 0.2  # the share of a patch that looks different, from which it may have slid
PROBES = 500


def find_scenery(problem: Problem, posed: Oriented, warped: Oriented) -> np.ndarray:
    """Rows of the source's samples, which are given under the pose and under a coarse warp."""
    if not _pose_fits_as_well(problem, posed, warped):
        return np.zeros(0, np.int32)
    rows = ids_where(problem.lands(posed))
    points, normals, _ = posed.take(rows)
    pairs = tree_of(points).query_pairs(2 * problem.source.sample_pitch, output_type="ndarray")
    labels = components(len(rows), pairs[np.abs(dots(normals[pairs[:, 0]], normals[pairs[:, 1]])) > SMOOTH])
    return rows[np.bincount(labels)[labels] >= BROAD * len(posed.points)]


def settle_with_flow(problem: Problem, posed: Oriented, scenery: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Where landmarks would move scenery, the picture decides: they are wrong if it shows that patch in its place.

    Returns the rows that remain scenery, and for each set of landmarks, flags on those that are wrong.
    """
    source, view = problem.source, problem.target.view
    if view is None or not len(scenery):
        return scenery, [np.zeros(len(one.ids), bool) for one in problem.landmarks]
    held = posed.take(scenery)
    patch = voxels(held.points, PATCH * source.sample_pitch)[0]
    changed = (np.bincount(patch, ~view.shows(held)) > CHANGED * np.bincount(patch))[patch]
    rows = np.full(len(source.cloud.points), -1)
    rows[source.ids[scenery]] = np.arange(len(scenery))
    sliding, wrong = np.zeros(len(scenery), bool), []
    for one in problem.landmarks:
        at = rows[one.ids]
        disputed = (at >= 0) & (distances(held.points[at], one.goals) > problem.matcher.tolerance)
        sliding[at[disputed & changed[at]]] = True
        wrong.append(disputed & ~changed[at])
    return scenery[~sharing(patch, sliding)], wrong


def _pose_fits_as_well(problem: Problem, posed: Oriented, warped: Oriented) -> bool:
    """Else the whole deforms, and where the pose lays it on the target, that is chance."""
    rows = spread_sample(len(posed.points), PROBES)
    rows = rows[problem.lands(warped.take(rows))]
    explained = rows[problem.lands(posed.take(rows))]
    if len(explained) <= LEAST_EXPLAINED * len(rows):
        return False
    by_pose, by_warp = (np.mean(problem.misfits(cloud.take(explained)) ** 2) for cloud in (posed, warped))
    return bool(by_pose < AS_WELL * by_warp)
