"""Rigid moves that a segment may have made."""

import numpy as np

from ..geometry.neighbours import unique_pairs
from ..geometry.rigid import compose, fit_by_consensus, fit_rigid, invert, moved
from ..geometry.surface import Surface, cells_of
from ..warp.graph import Graph
from .observation import Matches

AGREEING_KEYPOINTS = 5
KEYPOINT_TOLERANCE = 0.012
MOST_KEYPOINT_MOVES = 40


def segment_joints(graph: Graph, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of segments with edges between them, in both orders, and the sum of those edges' strengths."""
    ends = graph.groups[graph.edges]
    between = ends[:, 0] != ends[:, 1]
    pairs, rows = unique_pairs(ends[between, 0], ends[between, 1])
    return np.concatenate([pairs, pairs[:, ::-1]]), np.tile(np.bincount(rows, strengths[between], len(pairs)), 2)


def leaders(leading: np.ndarray, joints: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """For each segment, the `leading` one that it reaches through the strongest joints, if there is any."""
    waiting = np.flatnonzero(~leading[joints[:, 0]] & (strengths > 0))
    chosen = np.arange(len(leading))
    for follower, leader in joints[waiting[np.argsort(-strengths[waiting], kind="stable")]].tolist():
        if not leading[chosen[follower]]:
            chosen[chosen == chosen[follower]] = chosen[leader]
    return chosen


def keypoint_moves(points: np.ndarray, keypoints: Matches, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every motion that enough keypoints agree on, offered to each segment that has one of them."""
    owners: list[int] = []
    moves: list[np.ndarray] = []
    while len(keypoints.ids) >= AGREEING_KEYPOINTS and len(moves) < MOST_KEYPOINT_MOVES:
        move, agree = fit_by_consensus(points[keypoints.ids], keypoints.targets, KEYPOINT_TOLERANCE)
        if agree.sum() < AGREEING_KEYPOINTS:
            break
        owners += np.unique(segments[keypoints.ids[agree]]).tolist()
        moves += [move] * (len(owners) - len(moves))
        keypoints = keypoints.where(~agree)
    return np.array(owners, np.int32), np.array(moves).reshape(-1, 3, 4)


def back_beside(graph: Graph, moves: np.ndarray, joints: np.ndarray) -> np.ndarray:
    """The moves that put each joint's first segment where it was captured, relative to the second after its move."""
    poses = fit_rigid(graph.centres, moved(graph.transforms, graph.centres), graph.groups, len(moves))
    return compose(compose(moves, poses)[joints[:, 1]], invert(poses)[joints[:, 0]])


def shifts_across(move: np.ndarray, middle: np.ndarray, step: float, reach: int, surface: Surface) -> np.ndarray:
    """A move, and a grid of others across the view, each of which lands `middle` on the surface there."""
    start = move[:, :3] @ middle + move[:, 3]
    goals = (start + step * np.mgrid[-reach : reach + 1, -reach : reach + 1, :1].reshape(3, -1).T).astype(np.float32)
    cells = cells_of(surface.lens, np.ascontiguousarray(goals))
    depths = np.where(cells < 0, 0, surface.cells.points[cells, 2])
    near = (depths > 0) & (np.abs(depths - start[2]) < step * reach + 0.005)
    guesses = np.repeat(move[None], near.sum() + 1, axis=0)
    guesses[1:, :, 3] += goals[near] * (depths[near] / start[2])[:, None] - start
    return guesses
