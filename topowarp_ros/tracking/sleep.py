"""Nodes sleep until the frame disagrees with them. That saves their time, and keeps noise from moving them."""

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatRows, Ids, kernel
from ..geometry.surface import Oriented
from ..geometry.vectors import add, add_to, cross, dot, row, scale
from ..warp.pulls import Gates, pull_at, pull_matrix
from .evidence import FLOATING, RECOLORED, SEEN, tally
from .frame_pulls import frame_pulls
from .model import Model
from .observation import Observation

QUIET = 0.0004  # metres of misfit that any sensor's noise gives a node
LOUD = 9.0  # times the usual squared misfit
SHOUT = 4.0  # times that again wakes a node even if no neighbour agrees
STIRRING = 0.0006  # metres in a frame
MOST_WOBBLE = 0.002
CONTAGION = 0.12  # a segment wakes whole when this share of its seen nodes does
FIRM = 0.03  # weaker edges wake no neighbour


def misfits(model: Model, current: Oriented, ids: np.ndarray, seen: Observation, gates: Gates) -> np.ndarray:
    """For each node: the squared distance by which a shift would improve the fit of its points among `ids`."""
    samples, shading = current.take(ids), model.shading(ids)
    pulls = frame_pulls(samples, shading, model.node_count, seen, gates, 1.0)
    gains = np.zeros(model.node_count)
    _shift_gains(samples.points, shading.patches, pulls, np.zeros((model.node_count, 13)), gains)
    return gains


@kernel
def _shift_gains(points: FloatRows, nodes: Ids, pulls: DoubleRows, sums: DoubleRows, gains: Doubles) -> None:
    for i in range(len(points)):
        for k in range(6):
            sums[nodes[i], k] += pulls[i, k]
        add_to(sums, nodes[i], 6, pull_at(pulls, i, row(points, i)))
        sums[nodes[i], 9] += 1
    for node in range(len(gains)):
        count = max(sums[node, 9], 12.0)
        for k in (0, 3, 5):
            sums[node, k] += 0.05 * count
        (x, y, z), force = pull_matrix(sums, node), (sums[node, 6], sums[node, 7], sums[node, 8])
        shift = add(add(scale(cross(y, z), force[0]), scale(cross(z, x), force[1])), scale(cross(x, y), force[2]))
        gains[node] = dot(shift, force) / dot(x, cross(y, z)) / count


class Sleep:
    def __init__(self, nodes: int) -> None:
        self.stirring = np.zeros(nodes, bool)  # the nodes that moved by themselves in the last frame
        self._was_awake = np.zeros(nodes, bool)
        self._tolerated = np.zeros(nodes)  # the misfit that solving did not cure
        self._wobble = np.zeros(nodes)  # how far noise has been seen to push each node to and fro
        self._travel = np.zeros((nodes, 3), np.float32)

    @property
    def steady(self) -> np.ndarray:
        """Flags on the nodes that noise does not push about."""
        return self._wobble < STIRRING

    def awake(self, model: Model, misfit: np.ndarray, verdicts: np.ndarray, jumped: np.ndarray) -> np.ndarray:
        graph, counts = model.graph, tally(verdicts, model.homes, model.node_count)
        sizes = counts.sum(axis=1)
        showing = counts[:, SEEN] > 0.3 * sizes
        usual = np.clip(np.median(misfit[showing]) if showing.any() else 0.0, QUIET**2, 4 * QUIET**2)
        wrong = (counts[:, FLOATING] + 0.5 * counts[:, RECOLORED]) / np.maximum(sizes, 8)
        unrest = misfit / (LOUD * (usual + self._wobble**2)) + (wrong / 0.3) ** 2
        settled = self._was_awake & ~self.stirring
        self._tolerated = np.where(settled, unrest, np.minimum(self._tolerated, unrest + 0.3))
        unrest -= 1.3 * self._tolerated
        alarmed = (unrest > 1) | self.stirring
        firm = graph.edges[graph.strengths > FIRM]
        supported = np.zeros_like(alarmed)
        supported[firm[alarmed[firm[:, 0]] & alarmed[firm[:, 1]]]] = True
        alarms, voices = (np.bincount(graph.groups, flags, model.segment_count) for flags in (alarmed, showing))
        awake = supported | (unrest > SHOUT) | ((alarms > CONTAGION * voices) | jumped)[graph.groups]
        for _ in range(2):
            awake[firm[awake[firm[:, 0]] | awake[firm[:, 1]]]] = True
        self._was_awake = awake
        return awake

    def note(self, model: Model, travel: np.ndarray) -> None:
        """Learn from how far each node has moved by itself. Real motion goes on; noise turns back."""
        groups, turned_back = model.graph.groups, -np.einsum("ni,ni->n", travel, self._travel)
        wobble = np.bincount(groups, np.sqrt(np.clip(turned_back, 0, MOST_WOBBLE**2)))
        voices = np.bincount(groups, turned_back != 0)
        rate = np.where(voices > 0, 0.25, 0.01)[groups]
        self._wobble += rate * ((2 * wobble / np.maximum(voices, 1))[groups] - self._wobble)
        self._travel = travel
        self.stirring = np.linalg.norm(travel, axis=1) > STIRRING + 2 * self._wobble
