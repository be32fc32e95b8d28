"""How far each thing's position can be trusted, judged by how often frames contradict its points."""

import numpy as np

from ..bodies.patches import tints
from ..bodies.pieces import FIRM
from ..geometry.neighbours import group_means
from .evidence import FLOATING, RECOLORED, SEEN
from .model import Model

MEMORY = 0.9
DOUBT, MOST_DOUBT = 0.3, 0.012  # metres for the share of a thing's points that are contradicted
SURE = 0.0015
SMALLEST_THING = 3.0  # in patches of the usual size; twice that at the most doubt
SMALLEST_FRAGMENT = 14.0  # for an unsure thing that was firmly joined to another
LOST = 0.18  # share of contradicted points
GLIMPSED = 0.6  # share of seen points
ROUGH = (0.002, 0.006)  # share of the whole scene that is contradicted, over which trust in the data falls
LEAST_TRUST = 0.1
SAME_COLOR = 0.08
LOOKALIKE = 0.025  # further doubt between unsure things that were joined or share a colour: they may be one


class Doubt:
    def __init__(self, model: Model) -> None:
        self._history = np.zeros((model.node_count, 3))  # running counts of each node's seen, refuted and all points
        self._node_tints = tints(model.nodes.colors)
        self._tints = self._node_tints[:0]
        self._firm = model.graph.edges[model.strengths > FIRM]
        self._joined: set[tuple[int, int]] = set()
        self.roughness = 0.0
        self.trusted = np.ones(model.node_count, bool)  # flags on the nodes of those things
        self.glimpsed = np.zeros(0, bool)  # flags on things whose unseen points are most likely misplaced
        self.of_thing: dict[int, float] = {}  # in metres; crumbs and lost things are left out

    def update(self, things: np.ndarray, counts: np.ndarray) -> None:
        """`things` and `counts` hold each node's thing, and the verdicts on its points."""
        now = np.stack([counts[:, SEEN], counts[:, FLOATING] + counts[:, RECOLORED], counts.sum(axis=1)], axis=1)
        self._history = MEMORY * self._history + (1 - MEMORY) * now
        seen, refuted, size = (np.bincount(things, column) for column in now.T)
        was_seen, was_refuted, was_all = (np.bincount(things, column) for column in self._history.T)
        wrong = was_refuted / np.maximum(was_seen + was_refuted, 1)
        # What unsettles the scene as a whole, such as the sensor, unsettles each thing in it.
        self.roughness = float(was_refuted.sum() / was_all.sum())
        doubt = np.minimum(DOUBT * np.maximum(wrong, self.roughness), MOST_DOUBT)
        ends = things[self._firm]
        self._joined = {(a, b) for a, b in np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1).tolist()}
        fragment = np.isin(np.arange(len(size)), list(self._joined)) & (doubt > SURE)
        large = (
            size > np.where(fragment, SMALLEST_FRAGMENT, SMALLEST_THING * (1 + doubt / MOST_DOUBT)) * now[:, 2].mean()
        )
        held = (2 * refuted <= seen) & (wrong < LOST) & ((was_seen > 0.3 * was_all) | (doubt < SURE))
        self.of_thing = {thing: float(doubt[thing]) for thing in np.flatnonzero(large & held).tolist()}
        self.trusted = (large & held)[things]
        self.glimpsed = (was_seen < GLIMPSED * was_all) & (doubt > SURE)
        self._tints = group_means(self._node_tints, things, len(size))

    def of_pair(self, a: int, b: int) -> float | None:
        """Outsiders, whose labels are negative, are seen as they are."""
        if b not in self.of_thing or (a >= 0 and a not in self.of_thing):
            return None
        doubt = max(self.of_thing.get(a, 0.0), self.of_thing[b])
        unsure = a >= 0 and doubt > SURE and self.roughness > ROUGH[0]
        if unsure and ((a, b) in self._joined or np.linalg.norm(self._tints[a] - self._tints[b]) < SAME_COLOR):
            return doubt + LOOKALIKE
        return doubt


def data_trust(roughness: float) -> float:
    """Clean frames may bend the model freely. Blurred or noisy ones would crumple it, so they count for less."""
    return float(np.interp(roughness, ROUGH, (1.0, LEAST_TRUST)))
