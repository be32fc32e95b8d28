"""The rigid pose from which a cloud is deformed: ICP from many starts at once, of which the best go on."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ..geometry.extent import size_of
from ..geometry.rigid import compose, invert, translation
from ..geometry.selection import some_of, spread_sample
from ..geometry.surface import Oriented
from ..warp.pair import Side
from .matching import Matcher, dots, nearest_alike
from .scans import Scan

# Lengths here are shares of the smaller cloud's size.
CELL = 1 / 40  # of the voxels that both clouds are thinned to
TURN, SHIFT = np.radians(35), 0.2  # from the first guess to the other starts
FEW, MANY = 64, 300  # points that are matched from every start, and from the best
FINALISTS = 5
# The width of the loss in each step of ICP. Narrow ones only polish: a thing that moves by itself has no say in them.
WIDE = (0.2, 0.14, 0.1, 0.07, 0.05, 0.04)
MIDDLE = (0.05, 0.04, 0.03, 0.03, 0.02, 0.02)
NARROW = (0.02, 0.02, 0.02)
TOLERANCE = 0.01  # so far from the surface, a point counts half
MARGIN = 1.2  # a pose must fit so many times better to win over a guess, or over one that is two shifts nearer
DAMPING = 0.003 * np.diag([0.1, 0.1, 0.1, 1, 1, 1])  # keeps still what the shape leaves free
_GOLDEN = (1 + 5**0.5) / 2
_CORNERS = np.array([np.roll((0, a, b * _GOLDEN), k) for a in (-1, 1) for b in (-1, 1) for k in range(3)])
_AXES = _CORNERS / np.linalg.norm(_CORNERS[0])  # an icosahedron's, which are spread evenly


class _Search(NamedTuple):
    samples: Oriented  # of the cloud that is moved
    fixed: Side
    matcher: Matcher
    size: float


def find_pose(
    source: Scan, target: Scan, matcher: Matcher, guesses: list[np.ndarray], around: np.ndarray
) -> np.ndarray:
    """The (3, 4) pose that lays most of the source on the target, sought `around` a pose.

    The first of the guesses that fits nearly as well wins. Else a table would slide along with the thing on it.
    """
    size = min(size_of(source.samples.points), size_of(target.samples.points))
    if size == 0:
        return around
    first, second = source.coarse(CELL * size), target.coarse(CELL * size)
    if len(first.cloud.points) <= MARGIN * len(second.cloud.points):
        return _best_pose(_Search(first.cloud, second, matcher, size), np.array(guesses), around)
    # More of the smaller or sparser cloud has a counterpart, so that is the one to move.
    search = _Search(second.cloud, first, matcher.reversed(), size)
    return invert(_best_pose(search, invert(np.array(guesses)), invert(around)))


def plane_step(points: np.ndarray, normals: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each set of (P, N, 3) points, the Gauss-Newton step of point-to-plane ICP, as a pose."""
    middles = points.mean(axis=1)
    levers = points - middles[:, None]
    size = 3 * np.sqrt(dots(levers, levers).mean()) + 1e-12
    rows = np.concatenate([np.cross(levers / size, normals), normals], axis=2)
    weighted = (rows * weights[..., None]).transpose(0, 2, 1)
    damping = (weights.sum(axis=1) + 1e-6)[:, None, None] * DAMPING
    twists = np.linalg.solve(weighted @ rows + damping, weighted @ residuals[..., None])[..., 0]
    turns = Rotation.from_rotvec(twists[:, :3] / size).as_matrix()
    shifts = middles + twists[:, 3:] - (turns @ middles[..., None])[..., 0]
    return np.concatenate([turns, shifts[..., None]], axis=2)


def _best_pose(search: _Search, guesses: np.ndarray, around: np.ndarray) -> np.ndarray:
    count = len(search.samples.points)
    few, many = (search._replace(samples=search.samples.take(spread_sample(count, most))) for most in (FEW, MANY))
    guesses, guess_scores = _polished(many, guesses)
    if MARGIN * guess_scores[0] >= 1:
        return guesses[0]

    poses, scores = _refined(few, _starts(search, around), WIDE)
    finalists = _unlike(few, poses[np.argsort(-scores, kind="stable")])[:FINALISTS]
    poses, scores = _refined(many, np.concatenate([poses[:1], finalists]), MIDDLE)
    good = MARGIN * guess_scores >= max(scores.max(), guess_scores.max())
    if good.any():
        return guesses[good.argmax()]
    points = many.samples.points
    travel = np.linalg.norm(_placed(poses, points) - _placed(around[None], points), axis=2).mean(axis=1)
    return poses[np.argmax(scores / MARGIN ** np.minimum(travel / (2 * SHIFT * search.size), 1))]


def _polished(search: _Search, guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The guesses and their scores. One that gains little from ICP is kept, as noise would only make it slide."""
    (_, before), (poses, after) = _refined(search, guesses, ()), _refined(search, guesses, NARROW)
    return np.where((after > MARGIN**0.5 * before)[:, None, None], poses, guesses), np.maximum(before, after)


def _starts(search: _Search, around: np.ndarray) -> np.ndarray:
    """That pose first; it shifted; and it turned every way, both in place and on the other cloud's middle."""
    middle = _placed(around[None], search.samples.points)[0].mean(axis=0)
    turns = Rotation.from_rotvec(np.vstack([np.zeros(3), TURN * _AXES])).as_matrix()
    moves = []
    for place in (middle, search.fixed.cloud.points.mean(axis=0)):
        moves += [np.column_stack([turn, place - turn @ middle]) for turn in turns]
    moves += [translation(SHIFT * search.size * axis) for axis in np.vstack([np.eye(3), -np.eye(3)])]
    return compose(np.array(moves), around)


def _unlike(search: _Search, poses: np.ndarray) -> np.ndarray:
    """Without those that an earlier one comes within a voxel of."""
    placed = _placed(poses, some_of(search.samples.points, FEW // 4))
    alike = np.linalg.norm(placed[:, None] - placed, axis=3).mean(axis=2) < CELL * search.size
    return poses[~np.tril(alike, -1).any(axis=1)]


def _refined(search: _Search, poses: np.ndarray, widths: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The poses after a step for each width, and the share of the samples that each lays on the other surface."""
    for width in search.size * np.array(widths):
        points, offsets, normals, found = _matched(search, poses, 2 * width)
        weights = found / (1 + dots(offsets, offsets) / width**2) ** 2
        poses = compose(plane_step(points, normals, dots(offsets, normals), weights), poses)
    _, offsets, normals, found = _matched(search, poses, 2 * CELL * search.size)
    return poses, (found / (1 + (dots(offsets, normals) / (TOLERANCE * search.size)) ** 2)).mean(axis=1)


def _matched(search: _Search, poses: np.ndarray, reach: float) -> tuple[np.ndarray, ...]:
    """For each pose and sample: its place, the offset to its match, their normal, and whether it has a match."""
    points = _placed(poses, search.samples.points)
    normals = search.samples.normals @ poses[:, :, :3].transpose(0, 2, 1)
    moving = Oriented(
        points.reshape(-1, 3).astype(np.float32),
        normals.reshape(-1, 3).astype(np.float32),
        np.tile(search.samples.colors, (len(poses), 1)),
    )
    planes, _, found = nearest_alike(moving, search.fixed, search.matcher.within(reach))
    shape = points.shape
    return points, planes.points.reshape(shape) - points, planes.normals.reshape(shape), found.reshape(shape[:2])


def _placed(poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ poses[:, :, :3].transpose(0, 2, 1) + poses[:, None, :, 3]
