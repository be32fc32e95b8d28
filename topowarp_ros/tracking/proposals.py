"""Guesses at large rigid motions, and which of them the frame bears out."""

import numpy as np

from ..base.kernels import Doubles, Ids, Matrices, inlined, kernel
from ..geometry.neighbours import Groups
from ..geometry.surface import Oriented, Surface
from ..geometry.vectors import Vector, rotate, row, transform
from ..warp.pulls import Gates
from .evidence import RECOLORED, SEEN, judge
from .frame_pulls import grey_at, grey_of
from .model import Model
from .observation import Picture, View

MOST_PROBES = 150  # points that judge one proposal
NEUTRAL = 0.6  # the cost of a point that cannot be seen; 0 is a perfect match and 1 a contradiction
POOR = 0.45
CONTRAST = 0.15  # a difference in log brightness that counts as a mismatch


def proposal_costs(
    model: Model, cloud: Oriented, members: Groups, owners: np.ndarray, moves: np.ndarray, view: View
) -> tuple[np.ndarray, np.ndarray]:
    """For each move, applied to the points of its owner in `cloud`: their mean cost, and the share that is seen."""
    costs, shares, seen = np.zeros(len(moves)), np.zeros(len(moves)), view.seen
    _score(cloud, model.partners, members, owners, moves, seen.surface, seen.picture, view.gates, costs, shares)
    return costs, shares


@inlined
def _brightening(cloud: Oriented, i: int, p: Vector, picture: Picture) -> float:
    return grey_at(picture, p)[0] / grey_of(row(cloud.colors, i))


@kernel
def _score(
    cloud: Oriented,
    partners: Ids,
    members: Groups,
    owners: Ids,
    moves: Matrices,
    surface: Surface,
    picture: Picture,
    gates: Gates,
    costs: Doubles,
    shares: Doubles,
) -> None:
    """Texture is compared between each point and a partner nearby, which any exposure or shadow changes alike."""
    for move in range(len(moves)):
        start, size = members.starts[owners[move]], members.starts[owners[move] + 1] - members.starts[owners[move]]
        probes, matched, cost = min(size, MOST_PROBES), 0, 0.0
        for k in range(probes):
            i = members.members[start + int((k + k * 0.618 % 1) * size / probes)]
            p, color = transform(moves, move, row(cloud.points, i)), row(cloud.colors, i)
            verdict, off = judge(p, rotate(moves, move, row(cloud.normals, i)), color, surface, gates)
            if verdict != SEEN:
                cost += 1.0 if verdict >= RECOLORED else NEUTRAL
                continue
            cost, matched = cost + 0.3 * off**2, matched + 1
            here = _brightening(cloud, i, p, picture)
            there = _brightening(cloud, partners[i], transform(moves, move, row(cloud.points, partners[i])), picture)
            if here > 0 and there > 0 and gates.color < np.inf:
                cost += 0.6 * min((2 * (here - there) / (here + there) / CONTRAST) ** 2, 1.0)
        costs[move], shares[move] = cost / probes if probes else NEUTRAL, matched / max(probes, 1)
