"""Give each segment the rigid motion that suits the frame best, before anything bends."""

import numpy as np

from ..geometry.neighbours import Groups, group_means, grouped, unique_pairs
from ..geometry.rigid import compose, fit_by_consensus, fit_rigid, identities, invert, moved
from ..geometry.surface import Oriented, cells_of
from .camera_motion import FLOW_WIDTHS
from .model import Model
from .observation import Matches, View
from .proposals import NEUTRAL, POOR, proposal_costs

MARGIN = 0.04  # by which a move must beat staying
SHOWING = 0.25  # a segment speaks for itself if this share of it is seen
FEWEST_POINTS = 25  # and this many of its points
AGREEING_KEYPOINTS = 5
KEYPOINT_TOLERANCE = 0.012
SEARCH_GRIDS = ((0.01, 5), (0.003, 2))  # metres a step, and steps to each side
SMALLEST_LEADER = 8  # nodes; a smaller segment may fit by chance
REFUTED = 0.75
SLOW = 0.0005  # metres in a frame


def segment_jumps(
    model: Model,
    current: Oriented,
    velocities: np.ndarray,
    matches: tuple[Matches, Matches],
    view: View,
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's move, and its cost after that move. `matches` are those of the flow and of the keypoints."""
    count, (flow, keypoints) = model.segment_count, matches
    segments = model.graph.groups[model.homes]
    members, own = grouped(segments, count), np.arange(count, dtype=np.int32)
    sizes = np.diff(members.starts)
    moves, centres = identities(count), group_means(current.points, segments, count)
    costs, shares = proposal_costs(model, current, members, own, moves, view)
    costs -= MARGIN
    costs[[model.graph.groups[plane.nodes[0]] for plane in model.supports]] -= 2 * MARGIN

    def consider(owners: np.ndarray, guesses: np.ndarray, limit: float = NEUTRAL - MARGIN) -> None:
        if not len(owners):
            return
        new_costs, new_shares = proposal_costs(model, current, members, owners, guesses, view)
        credible = (new_shares > SHOWING) & (new_shares * sizes[owners] > FEWEST_POINTS) & (new_costs < limit)
        for k in np.flatnonzero(credible & (new_costs < costs[owners])):
            if new_costs[k] < costs[owners[k]]:
                moves[owners[k]], costs[owners[k]], shares[owners[k]] = guesses[k], new_costs[k], new_shares[k]

    def fast(guesses: np.ndarray) -> np.ndarray:
        turn = np.abs(guesses[:, :, :3] - np.eye(3)).max(axis=(1, 2))
        return np.linalg.norm(moved(guesses, centres) - centres, axis=1) + model.spacing * turn > SLOW

    flowed = fit_rigid(current.points.take(flow.ids, axis=0), flow.targets, segments[flow.ids], count, FLOW_WIDTHS)
    for guesses in (velocities, flowed):
        consider(own[fast(guesses)], guesses[fast(guesses)])
    consider(*_keypoint_moves(current.points, keypoints, segments), POOR)
    joints, strengths = segment_joints(model, model.graph.strengths)
    led = joints[fast(moves)[joints[:, 1]]]
    consider(led[:, 0].copy(), moves[led[:, 1]])
    if (poor := costs[joints[:, 0]] > POOR).any():
        consider(joints[poor, 0], _back_beside(model, moves, joints[poor]))
    for segment in [s for s in np.argsort(-sizes).tolist() if costs[s] > POOR and sizes[s] > 4 * FEWEST_POINTS][:2]:
        consider(own[[segment]], _nearby(model, current, members, segment, moves[segment], view), POOR - 2 * MARGIN)

    showing = (shares > SHOWING) & (shares * sizes > FEWEST_POINTS)
    if not showing.all():
        leading = showing & (np.bincount(model.graph.groups) >= SMALLEST_LEADER)
        coasting = ~showing & fast(velocities)
        guesses = np.where(coasting[:, None, None], velocities, moves)[_leaders(leading, joints, strengths)]
        unrefuted = proposal_costs(model, current, members, own, guesses, view)[0] < costs + 3 * MARGIN
        moves[~showing & unrefuted] = guesses[~showing & unrefuted]
        _rejoin(model, current, members, moves, costs, showing, leading, view)
    return moves, costs


def segment_joints(model: Model, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of segments with edges between them, in both orders, and the sum of those edges' strengths."""
    ends = model.graph.groups[model.graph.edges]
    between = ends[:, 0] != ends[:, 1]
    pairs, rows = unique_pairs(ends[between, 0], ends[between, 1])
    strengths = np.bincount(rows, strengths[between], len(pairs))
    return np.concatenate([pairs, pairs[:, ::-1]]), np.tile(strengths, 2)


def _keypoint_moves(points: np.ndarray, keypoints: Matches, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every motion that enough keypoints agree on, offered to each segment that has one of them."""
    owners, moves, (ids, targets) = [], [], keypoints
    while len(ids) >= AGREEING_KEYPOINTS and len(moves) < 40:
        move, agree = fit_by_consensus(points[ids], targets, KEYPOINT_TOLERANCE)
        if agree.sum() < AGREEING_KEYPOINTS:
            break
        for segment in np.unique(segments[ids[agree]]):
            owners.append(segment)
            moves.append(move)
        ids, targets = ids[~agree], targets[~agree]
    return np.array(owners, np.int32), np.array(moves).reshape(-1, 3, 4)


def _nearby(model: Model, current: Oriented, members: Groups, segment: int, move: np.ndarray, view: View) -> np.ndarray:
    """The best shift of a segment across the view, from ever finer grids. Each shift lands it on the surface there.

    This finds what the flow has lost: a small, plain or regularly patterned thing that moved fast.
    """
    surface, points = (
        view.seen.surface,
        current.points[members.members[members.starts[segment] : members.starts[segment + 1]]],
    )
    middle = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    for step, reach in SEARCH_GRIDS:
        start = move[:, :3] @ middle + move[:, 3]
        goals = (start + step * np.mgrid[-reach : reach + 1, -reach : reach + 1, :1].reshape(3, -1).T).astype(
            np.float32
        )
        cells = cells_of(surface.lens, goals)
        depths = np.where(cells < 0, 0, surface.cells.points[cells, 2])
        near = np.abs(depths - start[2]) < step * reach + 0.005
        shifts = np.concatenate([np.zeros((1, 3)), goals[near] * (depths[near] / start[2])[:, None] - start])
        guesses = np.repeat(move[None], len(shifts), axis=0)
        guesses[:, :, 3] += shifts
        costs = proposal_costs(model, current, members, np.full(len(guesses), segment, np.int32), guesses, view)[0]
        move = guesses[costs.argmin()]
        if costs.min() > NEUTRAL:
            break
    return move[None]


def _back_beside(model: Model, moves: np.ndarray, joints: np.ndarray) -> np.ndarray:
    """The moves that put each joint's first segment back where it was captured, relative to the second."""
    graph = model.graph
    poses = fit_rigid(graph.centres, moved(graph.transforms, graph.centres), graph.groups, len(moves))
    return compose(compose(moves, poses)[joints[:, 1]], invert(poses)[joints[:, 0]])


def _leaders(showing: np.ndarray, joints: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """A hidden segment goes with what it is most strongly joined to."""
    waiting = np.flatnonzero(~showing[joints[:, 0]] & (strengths > 0))
    leaders = np.arange(len(showing))
    for follower, leader in joints[waiting[np.argsort(-strengths[waiting], kind="stable")]].tolist():
        if not showing[leaders[follower]]:
            leaders[leaders == leaders[follower]] = leaders[leader]
    return leaders


def _rejoin(
    model: Model,
    current: Oriented,
    members: Groups,
    moves: np.ndarray,
    costs: np.ndarray,
    showing: np.ndarray,
    leading: np.ndarray,
    view: View,
) -> None:
    """A segment that is plainly not where the model has it goes back beside what it was most strongly joined to."""
    lost = np.flatnonzero(~showing & (costs > REFUTED)).astype(np.int32)
    if len(lost):
        leaders = _leaders(leading, *segment_joints(model, model.strengths))
        guesses = _back_beside(model, moves, np.stack([lost, leaders[lost]], axis=1))
        better = proposal_costs(model, current, members, lost, guesses, view)[0] < costs[lost] + 3 * MARGIN
        moves[lost[better]] = guesses[better]
