"""Guesses at large rigid motions, and which of them the frame bears out."""

import math

import numpy as np

from ..geometry.neighbours import Groups, grouped
from ..geometry.surface import Oriented, Surface
from ..geometry.vectors import rotate, row, transform
from ..kernels import Doubles, Ids, Matrices, kernel
from ..warp.pulls import Gates
from .evidence import RECOLORED, SEEN, judge
from .frame_pulls import grey_at, grey_of
from .observation import Observation, Picture

MOST_PROBES = 150  # points that judge one proposal
NEUTRAL = 0.6  # the cost of a point that cannot be seen; 0 is a perfect match and 1 a contradiction
POOR = 0.45
CONTRAST = 0.12  # a difference in log brightness that counts as a mismatch


def proposal_costs(
    cloud: Oriented, members: Groups, owners: np.ndarray, moves: np.ndarray, seen: Observation, gates: Gates
) -> tuple[np.ndarray, np.ndarray]:
    """For each move, applied to the points of its owner: their mean cost, and the share that is seen."""
    costs, shares = np.zeros(len(moves)), np.zeros(len(moves))
    _score(cloud, members, owners, moves, seen.surface, seen.picture, gates, np.empty(MOST_PROBES), costs, shares)
    return costs, shares


def everyone(count: int) -> Groups:
    return grouped(np.zeros(count, np.int32), 1)


@kernel
def _score(
    cloud: Oriented,
    members: Groups,
    owners: Ids,
    moves: Matrices,
    surface: Surface,
    picture: Picture,
    gates: Gates,
    ratios: Doubles,
    costs: Doubles,
    shares: Doubles,
) -> None:
    for move in range(len(moves)):
        start, size = members.starts[owners[move]], members.starts[owners[move] + 1] - members.starts[owners[move]]
        probes, matched, cost, gain = min(size, MOST_PROBES), 0, 0.0, 0.0
        for k in range(probes):
            i = members.members[start + int((k + k * 0.618 % 1) * size / probes)]
            p, color = transform(moves, move, row(cloud.points, i)), row(cloud.colors, i)
            verdict, off = judge(p, rotate(moves, move, row(cloud.normals, i)), color, surface, gates)
            grey = grey_at(picture, p)[0] if verdict == SEEN else 0.0
            if grey > 0:
                ratios[matched] = math.log(grey / grey_of(color))
                cost, gain, matched = cost + 0.3 * off**2, gain + ratios[matched], matched + 1
            else:
                cost += 1.0 if verdict >= RECOLORED else NEUTRAL
        for k in range(matched if gates.color < np.inf else 0):
            cost += 0.6 * min(((ratios[k] - gain / matched) / CONTRAST) ** 2, 1.0)
        costs[move], shares[move] = cost / probes if probes else NEUTRAL, matched / max(probes, 1)
