"""A cloth that is folded by one corner. It bends without stretching, and what is not lifted stays where it lies."""

from dataclasses import dataclass

import numpy as np

STEPS = 200  # along the flap
LAID_BEND = 0.038  # metres of cloth in the turn of the finished fold
LAID_OVERTURN = 0.325  # radians by which the flap dips after that turn, to come down on the cloth


@dataclass(frozen=True, eq=False)
class Fold:
    corner: np.ndarray  # (3,): where it lies at first
    heading: float  # degrees about z from the x axis: the way that the corner is carried
    flap: float  # metres from the corner to the crease

    def bent(self, points: np.ndarray, done: float) -> np.ndarray:
        """Points of the flat cloth, when the fold is `done` from 0 to 1."""
        way = np.array([np.cos(np.radians(self.heading)), np.sin(np.radians(self.heading)), 0])
        from_corner = (points - self.corner) @ way
        along = np.linspace(0, self.flap, STEPS + 1)  # from the crease
        slopes = self._slopes((along[1:] + along[:-1]) / 2, done)
        # The side view, as complex numbers: how far each place has gone towards the crease, and up.
        shifts = np.r_[0, np.cumsum((1 - np.exp(-1j * slopes)) * np.diff(along))]
        shift = np.interp(self.flap - from_corner, along, shifts)
        return points + np.outer(shift.real, way) + np.outer(shift.imag, (0, 0, 1))

    def _slopes(self, along: np.ndarray, done: float) -> np.ndarray:
        """The angle to the table. The cloth peels off from the corner, hangs in a wide curve, and is laid over."""
        lifted = self.flap * (0.5 + 0.5 * _eased(done / 0.6))
        from_table = along - (self.flap - lifted)
        bend = LAID_BEND + 0.6 * lifted * (1 - done)
        dip = _eased(from_table / bend) * (1 - _eased((from_table - bend) / (2 * LAID_BEND)))
        return np.pi * done * _eased(from_table / bend) + LAID_OVERTURN * done**4 * dip


def _eased(share: np.ndarray | float) -> np.ndarray:
    """From 0 to 1 with no kink at either end."""
    return np.sin(np.clip(share, 0, 1) * np.pi / 2) ** 2
