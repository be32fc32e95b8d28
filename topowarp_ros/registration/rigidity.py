"""Whether one rigid motion explains the clouds as well as the warp, which then has only fitted their noise."""

import numpy as np

from ..geometry.fitting import fit_rigid
from ..geometry.groups import voxels
from ..geometry.rigid import apply_pose, apply_transforms, compose, distances
from ..geometry.selection import ids_where
from ..geometry.surface import Oriented
from ..warp.pair import Warp
from .matching import Problem, counterparts, dots, transformed
from .pose import plane_step

# Ratios of squared residuals, rigid against warped, from which a deformation is real.
OVERALL = 2.0  # a node has six unknowns for about twelve matches, and so can take half off pure noise
LOCAL = 4.0  # for most points of a node's voxel
FEWEST_MATCHES = 4  # in a voxel that is judged
STEPS = 3


def rigid_instead(problem: Problem, warp: Warp, spacing: float) -> np.ndarray | None:
    """The (3, 4) pose that does, if there is one. `warp` is that of the whole source."""
    source, tolerance = problem.source, problem.matcher.tolerance
    image = transformed(source.samples, warp.transforms(source.ids))
    pose = fit_rigid(source.samples.points, image.points, np.zeros(len(source.ids), np.int32), 1)[0]
    if np.median(np.abs(dots(apply_pose(pose, source.samples.points) - image.points, image.normals))) > tolerance / 2:
        return None  # plainly deformed, so the matching can be spared

    matches = counterparts(image, problem.target.detail, problem.matcher, image.points, source.sample_pitch)
    by_warp = matches.residuals(image.points)
    kept = ids_where(matches.found & (np.abs(by_warp) < tolerance))
    if len(kept) < FEWEST_MATCHES:
        return None
    matched = source.samples.take(kept)
    pose = _fitted(pose, matched.points, matches.planes.take(kept), tolerance)
    if _fits_better(matched.points, by_warp[kept], problem.misfits(transformed(matched, pose)), spacing):
        return None

    for one in problem.landmarks:  # they also tell of sliding along the surface
        starts = source.cloud.points[one.ids]
        by_warp = distances(apply_transforms(warp.transforms(one.ids), starts), one.goals)
        by_pose = distances(apply_pose(pose, starts), one.goals)
        near = by_warp < tolerance
        if near.any() and _fits_better(starts[near], by_warp[near], by_pose[near], spacing):
            return None
    return pose


def _fitted(pose: np.ndarray, starts: np.ndarray, planes: Oriented, width: float) -> np.ndarray:
    """The pose near this one that lays the points on their planes."""
    for _ in range(STEPS):
        points = apply_pose(pose, starts)
        residuals = dots(planes.points - points, planes.normals)
        weights = 1 / (1 + (residuals / width) ** 2)
        pose = compose(plane_step(points[None], planes.normals[None], residuals[None], weights[None])[0], pose)
    return pose


def _fits_better(points: np.ndarray, by_warp: np.ndarray, by_pose: np.ndarray, spacing: float) -> bool:
    """Whether the warp's residuals are clearly the smaller: overall, or in any voxel."""
    noise = np.mean(by_warp**2)
    if np.mean(by_pose**2) > OVERALL * noise:
        return True
    voxel = voxels(points, spacing)[0]
    counts, better = np.bincount(voxel), np.bincount(voxel, by_pose**2 > LOCAL * (by_warp**2 + noise))
    return bool(((better >= FEWEST_MATCHES) & (2 * better > counts)).any())
