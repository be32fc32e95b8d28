"""Give each segment the rigid motion that suits the frame best, before anything bends."""

import numpy as np

from ..geometry.neighbours import group_means, grouped
from ..geometry.rigid import fit_rigid, identities, moved
from ..geometry.surface import Oriented
from .camera_motion import FLOW_WIDTHS
from .guesses import back_beside, keypoint_moves, leaders, segment_joints, shifts_across
from .model import Model
from .observation import Matches, View
from .proposals import NEUTRAL, POOR, proposal_costs

MARGIN = 0.04  # by which a move must beat staying
SHOWING = 0.25  # a segment speaks for itself if this share of it is seen
FEWEST_POINTS = 25  # and this many of its points
SEARCH_GRIDS = ((0.01, 5), (0.003, 2))  # metres a step, and steps to each side
SEARCHED = 2  # segments in one frame
SMALLEST_LEADER = 8  # nodes; a smaller segment may fit by chance
REFUTED = 0.75
SLOW = 0.0005  # metres in a frame


def segment_jumps(
    model: Model, velocities: np.ndarray, flow: Matches, keypoints: Matches, view: View
) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's move from where the model now has it, and its cost after that move."""
    contest = _Contest(model, model.now(), view)
    points, segments = contest.cloud.points, contest.segments
    flowed = fit_rigid(
        points.take(flow.ids, axis=0), flow.targets, segments[flow.ids], model.segment_count, FLOW_WIDTHS
    )
    for guesses in (velocities, flowed):
        fast = contest.fast(guesses)
        contest.enter(np.flatnonzero(fast), guesses[fast])
    contest.enter(*keypoint_moves(points, keypoints, segments), POOR)
    contest.try_neighbours()
    contest.search_nearby()
    if not contest.showing.all():
        contest.lead_the_unseen(velocities)
    return contest.moves, contest.costs


class _Contest:
    """The best move so far of each segment. Staying has a head start, and a support has more of one."""

    def __init__(self, model: Model, cloud: Oriented, view: View) -> None:
        self.model, self.cloud, self.view = model, cloud, view
        self.segments, count = model.graph.groups[model.homes], model.segment_count
        self.members = grouped(self.segments, count)
        self.sizes, self.centres = np.diff(self.members.starts), group_means(cloud.points, self.segments, count)
        self.joints, self.strengths = segment_joints(model.graph, model.graph.strengths)
        self.moves = identities(count)
        self.costs, self.shares = self._score(np.arange(count), self.moves)
        self.costs -= MARGIN
        self.costs[[model.graph.groups[plane.nodes[0]] for plane in model.supports]] -= 2 * MARGIN

    @property
    def showing(self) -> np.ndarray:
        return (self.shares > SHOWING) & (self.shares * self.sizes > FEWEST_POINTS)

    def fast(self, moves: np.ndarray) -> np.ndarray:
        turn = np.abs(moves[:, :, :3] - np.eye(3)).max(axis=(1, 2))
        return np.linalg.norm(moved(moves, self.centres) - self.centres, axis=1) + self.model.spacing * turn > SLOW

    def enter(self, owners: np.ndarray, guesses: np.ndarray, limit: float = NEUTRAL - MARGIN) -> None:
        if not len(owners):
            return
        costs, shares = self._score(owners, guesses)
        credible = (shares > SHOWING) & (shares * self.sizes[owners] > FEWEST_POINTS) & (costs < limit)
        for k in np.flatnonzero(credible & (costs < self.costs[owners])):
            if costs[k] < self.costs[owners[k]]:
                self.moves[owners[k]], self.costs[owners[k]], self.shares[owners[k]] = guesses[k], costs[k], shares[k]

    def try_neighbours(self) -> None:
        """A segment may have moved as a neighbour did. One that fits poorly may be back where it was beside it."""
        led = self.joints[self.fast(self.moves)[self.joints[:, 1]]]
        self.enter(led[:, 0], self.moves[led[:, 1]])
        if len(poor := self.joints[self.costs[self.joints[:, 0]] > POOR]):
            self.enter(poor[:, 0], back_beside(self.model.graph, self.moves, poor))

    def search_nearby(self) -> None:
        """Ever finer grids find what the flow has lost: a small, plain or regularly patterned thing that moved fast."""
        lost = np.flatnonzero((self.costs > POOR) & (self.sizes > 4 * FEWEST_POINTS))
        for segment in lost[np.argsort(-self.sizes[lost], kind="stable")[:SEARCHED]]:
            points, move = self.cloud.points[self.segments == segment], self.moves[segment]
            middle = points[np.linalg.norm(points - self.centres[segment], axis=1).argmin()]
            for step, reach in SEARCH_GRIDS:
                guesses = shifts_across(move, middle, step, reach, self.view.seen.surface)
                costs = self._score(np.full(len(guesses), segment), guesses)[0]
                move = guesses[costs.argmin()]
                if costs.min() > NEUTRAL:
                    break
            self.enter(np.array([segment]), move[None], POOR - 2 * MARGIN)

    def lead_the_unseen(self, velocities: np.ndarray) -> None:
        """A hidden segment goes with what it is most strongly joined to, or else keeps its speed.

        One that is plainly not where the model has it goes back beside what it was joined to as captured.
        """
        graph, unseen = self.model.graph, ~self.showing
        leading = self.showing & (np.bincount(graph.groups) >= SMALLEST_LEADER)
        own = np.where((unseen & self.fast(velocities))[:, None, None], velocities, self.moves)
        self._unless_refuted(np.flatnonzero(unseen), own[leaders(leading, self.joints, self.strengths)[unseen]])
        if len(lost := np.flatnonzero(unseen & (self.costs > REFUTED))):
            first_leaders = leaders(leading, *segment_joints(graph, self.model.strengths))
            self._unless_refuted(lost, back_beside(graph, self.moves, np.stack([lost, first_leaders[lost]], axis=1)))

    def _unless_refuted(self, owners: np.ndarray, guesses: np.ndarray) -> None:
        possible = self._score(owners, guesses)[0] < self.costs[owners] + 3 * MARGIN
        self.moves[owners[possible]] = guesses[possible]

    def _score(self, owners: np.ndarray, moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return proposal_costs(self.model, self.cloud, self.members, owners.astype(np.int32), moves, self.view)
