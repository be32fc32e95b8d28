"""One touch is one event, also if a hand or a thing is followed in several parts."""

from typing import NamedTuple

import numpy as np

from ..model.proposals import GROUND
from .sites import Site

SOON = 0.25  # seconds
NEAR = 0.06  # of the depth


class Told(NamedTuple):
    touching: bool
    sides: set[int]
    place: np.ndarray
    time: float


class Repeats:
    def __init__(self) -> None:
        self._told: list[Told] = []
        self._time = 0.0

    def wait(self, dt: float) -> None:
        self._time += dt
        self._told = [told for told in self._told if self._time < told.time + SOON]

    def is_repeat(self, site: Site) -> bool:
        """Whether one of its sides has just had the same change at about the same place. If not, it is noted.

        A change at the ground is not: a finger that reaches it may well take hold of a cloth there too.
        """
        place, sides = site.last_touch.mean(axis=0), {site.first, site.second}
        for told in self._told:
            near = np.linalg.norm(place - told.place) < NEAR * np.linalg.norm(place)
            if near and told.touching == site.touching and told.sides & sides:
                return True
        if GROUND not in sides:
            self._told.append(Told(site.touching, sides, place, self._time))
        return False
