"""A roll of dough that is pulled apart by its ends. It lies along x, on z = 0, and tears at x = 0."""

from dataclasses import dataclass

import numpy as np

from .shapes import SPACING, Mesh, gridded, joined

NECK = 0.03  # metres from the middle over which the stretch falls to a third
RECOIL = 0.5  # share of its stretch that a torn end takes back
RECOIL_PULL = 0.008  # metres of further pull over which it does
TORN_BULGE = 0.1  # of the width: how far the middle of a torn face is drawn out
LUMPS = 0.08  # share of the girth by which it varies; the waves below are in radians a metre
RAGGEDNESS = 0.004  # metres by which the tear strays from x = 0


@dataclass(frozen=True)
class Roll:
    length: float
    width: float
    height: float
    strength: float  # metres by which each end has been pulled when it tears

    def half(self, side: int) -> Mesh:
        """The half on the `side` -1 or 1. Its face at the tear is inside the roll until then."""
        radius, around = self.width / 2, np.linspace(0, 2 * np.pi, 40)
        straight = np.arange(0, self.length / 2 - radius, SPACING)
        cap = np.linspace(0, np.pi / 2, 10)

        def rings(x: np.ndarray, girth: np.ndarray) -> Mesh:
            y = radius * np.outer(girth, np.cos(around))
            z = self.height / 2 * (1 + np.outer(girth, np.sin(around)))
            return gridded(np.dstack(np.broadcast_arrays(side * x[:, None], y, z)))

        skin = rings(
            np.r_[straight, self.length / 2 - radius * (1 - np.sin(cap))], np.r_[np.ones_like(straight), np.cos(cap)]
        )
        return joined([skin, rings(np.zeros(6), np.linspace(0, 1, 6))])

    def pulled(self, rest: np.ndarray, side: int, pull: float) -> np.ndarray:
        """The vertices of a half whose end has gone `pull` metres. It gets thinner where it stretches."""
        x, y, z = rest.T
        strength = self.strength * (1 + 0.5 * y / self.width + 0.1 * np.sin(250 * y))  # it tears from the front
        released = 1 - np.exp(-np.maximum(pull - strength, 0) / RECOIL_PULL)
        stretch = np.minimum(pull, strength) * (1 - RECOIL * released)
        nearness = np.exp(-np.abs(x) / NECK)
        girth = 1 / np.sqrt(1 + stretch * nearness / NECK)  # the volume is kept
        inside = (x == 0) * (1 - np.hypot(2 * y / self.width, 2 * z / self.height - 1))
        bulge = np.minimum(TORN_BULGE * self.width * released, pull - stretch) * inside
        travel = pull - stretch * nearness - bulge
        girth *= 1 - LUMPS * (1 + np.sin(75 * x + 1) * np.sin(50 * x + 60 * y + 40 * z))
        ragged = RAGGEDNESS * nearness * np.sin(130 * y + 110 * z)
        return np.column_stack([x + ragged + side * travel, y * girth, z * girth])
