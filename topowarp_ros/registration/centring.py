"""A second start for clouds of one size. The best rigid fit of a bent shape may have slid along its ridges."""

import numpy as np

from ..geometry.extent import size_of
from ..geometry.neighbours import nearest_ids
from ..geometry.rigid import apply_pose, compose, translation
from ..geometry.selection import spread_sample
from ..settings.config import Config
from .deformation import coarse_motion
from .matching import Problem, transformed

SAME_SIZE = 1.15  # clouds that differ by more show different parts, whose middles mean nothing
FARTHEST_SLIDE = 0.15  # of the size; middles that lie further apart are those of different parts
PROBES = 1000


def centred_if_better(problem: Problem, pose: np.ndarray, config: Config) -> np.ndarray:
    """The pose, shifted to join the clouds' middles if the coarse warp from there leaves half as much unmatched."""
    source, target = problem.source.samples.points, problem.target.samples.points
    offset = target.mean(axis=0) - apply_pose(pose, source).mean(axis=0)
    smaller, larger = sorted((size_of(source), size_of(target)))
    if problem.landmarks or larger > SAME_SIZE * smaller:
        return pose
    if not config.node_spacing < np.linalg.norm(offset) < FARTHEST_SLIDE * smaller:
        return pose
    centred = compose(translation(offset), pose)
    return centred if 2 * _unmatched(problem, centred, config) < _unmatched(problem, pose, config) else pose


def _unmatched(problem: Problem, pose: np.ndarray, config: Config) -> float:
    motion = coarse_motion(problem, pose, config)
    probes = problem.source.samples.take(spread_sample(len(problem.source.ids), PROBES))
    image = transformed(probes, motion.transforms[nearest_ids(motion.points, probes.points)])
    return 1 - float(problem.lands(image).mean())
