"""Who owns each pixel of a frame. Objects are numbered from 1, and agents that are not in the model from -2 down."""

from typing import NamedTuple

import numpy as np

from ..geometry.selection import among

SCENERY, NOBODY = 0, -1


class FlowedPixels(NamedTuple):
    """The last frame's pixels of objects and agents, where the flow has taken them."""

    points: np.ndarray
    shifts: np.ndarray  # since the last frame, against the scenery
    owners: np.ndarray

    def of(self, owners: list[int]) -> "FlowedPixels":
        rows = among(self.owners, owners).nonzero()[0]
        return FlowedPixels(*(values.take(rows, axis=0) for values in self))


class PixelLabels(NamedTuple):
    owners: np.ndarray  # of each pixel, whether or not it has depth
    probabilities: np.ndarray  # of those owners
    reaching: np.ndarray  # the pixels of agents, and of what is unowned and joined to them, such as thin fingers

    def of_others(self, number: int) -> np.ndarray:
        """Flag the pixels of the other objects, and of agents."""
        return (self.owners != number) & (self.owners != SCENERY) & (self.owners != NOBODY)
