"""Where neighbouring nodes part, each point finds out which of them it belongs to."""

import numpy as np

from ..base.kernels import Bytes, DoubleRows, FloatRows, IdRows, Ids, Matrices, kernel
from ..bodies.patches import tints
from ..geometry.neighbours import ids_where
from ..geometry.surface import Oriented, Surface
from ..geometry.vectors import add, rotate, row, scale, squared_distance, transform
from ..warp.pulls import Gates
from .evidence import FLOATING, RECOLORED, SEEN, judge
from .model import Model

RIVAL = 0.004  # metres by which another node must place a point differently to be an alternative
ESTRANGED = 0.5  # node spacings of disagreement, past which two nodes share no points
VOTES_TO_SWITCH = 3


def discord(model: Model, pairs: np.ndarray) -> np.ndarray:
    """How far apart the two nodes of each pair carry the point midway between them."""
    gaps = np.empty((len(pairs), 1))
    _discord(model.graph.centres, model.graph.transforms, pairs[:, 0].copy(), pairs[:, 1:].copy(), gaps)
    return gaps[:, 0]


@kernel
def _discord(centres: FloatRows, transforms: Matrices, nodes: Ids, others: IdRows, gaps: DoubleRows) -> None:
    for n in range(len(nodes)):
        for k in range(others.shape[1]):
            i, j = nodes[n], others[n, k]
            middle = scale(add(row(centres, i), row(centres, j)), 0.5)
            gaps[n, k] = squared_distance(transform(transforms, i, middle), transform(transforms, j, middle)) ** 0.5


def choose_sides(model: Model, verdicts: np.ndarray, votes: np.ndarray, surface: Surface, gates: Gates) -> None:
    """Move contradicted points to a neighbouring node that explains them."""
    graph, around = model.graph, model.around
    gaps = np.empty(around.shape)
    _discord(graph.centres, graph.transforms, around[:, 0].copy(), around, gaps)
    allied = (graph.groups[around] == graph.groups[:, None]) & (gaps < ESTRANGED * model.spacing)
    regrouped, model.allied = (allied != model.allied).any(axis=1), allied

    votes[verdicts == SEEN] = 0
    doubted = ids_where((verdicts >= RECOLORED) & (gaps.max(axis=1) > RIVAL)[model.homes])
    cloud, homes, tally = model.rest.take(doubted), model.homes[doubted], votes[doubted]
    cloud_tints, node_tints = tints(cloud.colors), tints(model.nodes.colors)
    _vote(
        cloud,
        cloud_tints,
        node_tints,
        around[model.origins[doubted]],
        graph.transforms,
        surface,
        gates,
        verdicts[doubted],
        homes,
        tally,
    )
    changed = regrouped[model.homes]
    changed[doubted] |= homes != model.homes[doubted]
    model.homes[doubted], votes[doubted] = homes, tally
    model.rebind(ids_where(changed))


@kernel
def _vote(
    cloud: Oriented,
    cloud_tints: FloatRows,
    node_tints: FloatRows,
    rivals: IdRows,
    transforms: Matrices,
    surface: Surface,
    gates: Gates,
    verdicts: Bytes,
    homes: Ids,
    votes: Ids,
) -> None:
    for i in range(len(homes)):
        p, normal, home = row(cloud.points, i), row(cloud.normals, i), homes[i]
        here = transform(transforms, home, p)
        misfit = squared_distance(row(cloud_tints, i), row(node_tints, home)) ** 0.5
        best, strength = home, 0
        for rival in rivals[i]:
            there = transform(transforms, rival, p)
            rival_misfit = squared_distance(row(cloud_tints, i), row(node_tints, rival)) ** 0.5
            if squared_distance(here, there) < RIVAL**2 or rival_misfit > misfit + 0.08:
                continue
            verdict = judge(there, rotate(transforms, rival, normal), row(cloud.colors, i), surface, gates)[0]
            unrefuted = verdict < SEEN and (verdicts[i] == FLOATING or rival_misfit < misfit)
            support = 2 if verdict == SEEN else 1 if unrefuted else 0
            if support > strength:
                best, strength = rival, support
        votes[i] = votes[i] + strength if strength else 0
        if votes[i] >= VOTES_TO_SWITCH:
            homes[i], votes[i] = best, 0
