"""An outsider that no longer reaches in from outside, and lies still, is a thing that has arrived."""

import numpy as np

from ..geometry.rigid import apply_pose
from ..geometry.selection import among
from ..geometry.vectors import extent_of
from ..tracking.arrivals import Arrivals
from ..tracking.context import FrameContext
from .identities import IdMap
from .outsiders import SMALLEST
from .pixels import Owners

RESTED = 0.7  # seconds
STRAYED = 0.006  # of the depth: how far its middle may seem to move meanwhile


class Arriving:
    def __init__(self) -> None:
        self._rests: dict[int, tuple[np.ndarray, float]] = {}  # by key: where in the scenery, and for how long

    @property
    def is_waiting(self) -> bool:
        """Whether an outsider may be about to become a thing."""
        return bool(self._rests)

    def update(self, context: FrameContext, owners: Owners, id_map: IdMap, arrivals: Arrivals) -> None:
        earlier, self._rests, outsiders = self._rests, {}, owners.outsiders
        for key in {id_map.keys[number] for number in outsiders.numbers}:
            numbers = [number for number, its in id_map.keys.items() if its == key]
            places = [outsiders.places.get(number) for number in numbers]
            if max(numbers) > 0 or any(place is None or place.reaches_in for place in places):
                continue
            pixels = owners.firm.compress(among(owners.labels.take(owners.firm), numbers))
            if key in id_map.robots or len(pixels) < 2 * SMALLEST * context.seen.surface.density:
                continue
            # The mean, since a median jumps by a whole pixel.
            centre = extent_of(context.seen.surface.pixels.points.take(pixels, axis=0)).centre
            place = apply_pose(context.objects.scenery_from_camera, centre[None].astype(np.float32))[0]
            start, seconds = earlier.get(key, (place, 0.0))
            if np.linalg.norm(place - start) > STRAYED * centre[2]:
                start, seconds = place, 0.0
            self._rests[key] = start, seconds + context.dt
            if seconds >= RESTED:
                number = arrivals.add(context, pixels).state.number
                owners.inherit(dict.fromkeys(numbers, number))
                id_map.settle(key, number)
