"""A part of a thing leaves the ground, or the rest of that thing, while they stay joined elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry.neighbours import ids_where, sharing
from ..geometry.rigid import invert, moved, posed
from ..geometry.surface import Surface, cells_of
from ..measurement.likelihood import INLIER
from ..model.planes import PARALLEL
from ..model.seams import ONE_THING
from ..tracking.objects import Objects
from .gaps import Gap
from .parties import Party
from .states import RESTING, Limits, PairState

FEWEST = 4  # patches or edges that must have parted
LYING = 0.25  # share of a sheet that must still lie on the ground; a board that is tipped keeps only an edge
PAUSE = 0.3  # times the gap of parting, a second; a flap that opens more slowly has stopped


@dataclass(eq=False)
class _Flap:
    members: np.ndarray  # patches or edges
    width: float
    steady: float = 0.0  # seconds
    state: PairState | None = None  # once it has been reported


class Flaps:
    """A flap is reported once it has stopped opening. One that goes on will soon have left altogether."""

    def __init__(self, objects: Objects) -> None:
        self._objects, model = objects, objects.model
        self._flaps: dict[tuple[int, bool], _Flap] = {}
        self._planes, self._heights = np.zeros((model.patch_count, 4)), np.full(model.patch_count, np.inf)
        for plane in model.planes:
            heights = (model.nodes.points - plane.origin) @ plane.axes[2]
            nearer = plane.holds(model.nodes.points, np.minimum(np.abs(self._heights), model.spacings))
            self._planes[nearer], self._heights[nearer] = (
                (*plane.axes[2], -plane.axes[2] @ plane.origin),
                heights[nearer],
            )

        self._flat = np.einsum("ni,ni->n", model.nodes.normals, self._planes[:, :3]) > PARALLEL
        self._sheets = model.parts(model.affinities > ONE_THING)

    def update(
        self, thing: Party, grounded: bool, limits: Limits, verdicts: np.ndarray, surface: Surface, dt: float
    ) -> Iterator[tuple[bool, PairState]]:
        """Yields whether it is a flap on the ground, and its new state. A `grounded` thing touches that."""
        model = self._objects.model
        ids = thing.ids.compress(thing.ids < model.captured)
        own, seen = model.counts(ids) > 0, model.counts(ids.compress(verdicts.take(ids) == INLIER))
        shown, centres = 2 * seen > model.sizes, moved(model.graph.transforms, model.nodes.points)
        flat = np.count_nonzero(own & self._flat & (self._heights < limits.touch))
        bending = len(thing.members) > 1 or any(self._objects[number].deformable for number in thing.owners)
        for on_ground, measure in ((True, self._rises), (False, self._rents)):
            key = thing.label, on_ground
            if key not in self._flaps and not (flat if on_ground else bending):
                continue
            members, widths, places, clear = measure(own, shown, centres, limits, surface)
            opened = clear & (widths > limits.apart) & (grounded or not on_ground)
            flap = self._flaps.pop(key, None)
            if flap and flap.state and (mine := np.isin(members, flap.members)).any():
                self._flaps[key] = flap
                width = max(float(np.quantile(widths[mine], 0.75)), 0.0)
                if flap.state.update(Gap(width, width, places[mine]), limits._replace(unknown=0, landing=0), dt, None):
                    del self._flaps[key]
                    yield on_ground, flap.state
            elif np.count_nonzero(opened) >= FEWEST:
                width, flap = float(widths[opened].max()), flap or _Flap(members, 0.0)
                if abs(width - flap.width) > PAUSE * limits.apart:
                    flap.width, flap.steady = width, -dt
                self._flaps[key], flap.members, flap.steady = flap, members[opened], flap.steady + dt
                if flap.steady > RESTING:
                    flap.state = PairState(False, Gap(width, width, places[opened]), width, margin=1.0)
                    yield on_ground, flap.state

    def concern(self, label: int) -> bool:
        return (label, True) in self._flaps or (label, False) in self._flaps

    def keep(self, labels: set[int]) -> None:
        self._flaps = {key: flap for key, flap in self._flaps.items() if key[0] in labels}

    def _rises(
        self, mine: np.ndarray, shown: np.ndarray, centres: np.ndarray, limits: Limits, _: Surface
    ) -> tuple[np.ndarray, ...]:
        """How far the patches that lay flat on the ground have risen, if enough of them still lie there."""
        flat = self._flat & (self._heights < limits.touch)
        patches = ids_where(flat & sharing(self._sheets, mine & flat))
        normals, now = self._planes[patches, :3], posed(invert(self._objects.camera), centres[patches])
        rises = np.einsum("ni,ni->n", now, normals) + self._planes[patches, 3] - self._heights[patches]
        lying = np.count_nonzero(rises < limits.touch / 2) > LYING * len(patches)
        below = posed(self._objects.camera, (now - rises[:, None] * normals).astype(np.float32))
        return patches, rises, below, shown[patches] & lying

    def _rents(
        self, mine: np.ndarray, shown: np.ndarray, centres: np.ndarray, limits: Limits, surface: Surface
    ) -> tuple[np.ndarray, ...]:
        """How much longer its smooth edges have become, and whether the camera sees through them."""
        model = self._objects.model
        edges = ids_where(model.within(mine) & (model.affinities > ONE_THING))
        first, second = model.first.take(edges), model.second.take(edges)
        places = (centres.take(first, axis=0) + centres.take(second, axis=0)) / 2
        cells = cells_of(surface.lens, places)
        through = (cells >= 0) & (surface.range.take(cells) > places[:, 2] + limits.apart)
        widths = (model.stretches() * model.spacings.take(model.first)).take(edges)
        return edges, widths, places, through & (shown.take(first) | shown.take(second))
