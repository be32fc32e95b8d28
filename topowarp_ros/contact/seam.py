"""Where things were measured to be near each other, in terms of the model's points."""

from typing import NamedTuple

import numpy as np

from ..geometry.neighbours import ids_where, tree_of
from .gaps import Gaps
from .relations import Pair

SEAM = 0.015  # a seam's points lie up to this much further from the other thing than the nearest do
FEWEST_POINTS = 10


class Seams(NamedTuple):
    gaps: Gaps
    points: np.ndarray  # of the skin that they were measured on
    ids: np.ndarray  # the model points with which that skin begins
    labels: np.ndarray  # of those points

    def between(self, pair: Pair) -> list[np.ndarray]:
        """The model's points at the seam, for each side that is in the model."""
        facing = self.gaps.facing(pair, self.gaps.pairs[pair] + SEAM)
        sides = []
        for label in {label for label in pair if label >= 0}:
            mine = ids_where(self.labels == label)
            if facing[mine].sum() >= FEWEST_POINTS:
                sides.append(self.ids[mine[facing[mine]]])
            elif len(mine):  # the touch is on hidden shape: name the points nearest to it
                distances = tree_of(self.points[facing]).query(self.points[mine])[0]
                sides.append(self.ids[mine[distances < distances.min() + SEAM]])
        return sides

    def gap_now(self, pair: Pair, points: np.ndarray) -> float:
        """The gap as it was, plus how far the two have since moved against each other, at the seam or as wholes."""
        sides = self.between(pair)
        if len(sides) < 2:
            return np.inf
        shifts = points[self.ids] - self.points[: len(self.ids)]
        at_seam = [np.median(shifts[np.searchsorted(self.ids, ids)], axis=0) for ids in sides]
        as_wholes = [np.median(shifts[self.labels == label], axis=0) for label in pair]
        return self.gaps.pairs[pair] + max(float(np.linalg.norm(a - b)) for a, b in (at_seam, as_wholes))
