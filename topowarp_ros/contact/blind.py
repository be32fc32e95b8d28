"""A tool that gives no depth, such as a black rod, touches the thing on which it comes to rest."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from ..geometry.neighbours import ids_where
from ..geometry.surface import Surface, cells_of
from ..measurement.likelihood import INLIER, RECOLORED, UNKNOWN, Evidence
from ..model.proposals import GROUND
from ..segmentation.pixels import SMALLEST_OUTSIDER
from ..tracking.objects import Objects
from .states import CONFIRMATION, RESTING

FEWEST = 6  # points that a tip must cover
STEADY = 0.25  # share of them that may change while it rests


@dataclass(eq=False)
class Tip:
    ids: np.ndarray  # the points that it covers
    seconds: float = 0.0  # for which that has pointed to a change
    touching: bool = False


class BlindTips:
    def __init__(self, objects: Objects) -> None:
        self._objects = objects
        self.tips: dict[int, Tip] = {}  # by the label of the thing

    def update(
        self, resting: np.ndarray, evidence: Evidence, blind: np.ndarray, surface: Surface, dt: float
    ) -> Iterator[tuple[int, Tip]]:
        """Yields the changes. `resting` labels the patches of the things that stand still, and are otherwise the
        ground; `blind` flags the cells that have no depth, and another colour than the scenery had there."""
        covers = self._covers(resting, evidence, blind, surface)
        for label in sorted({*covers, *self.tips}):
            tip = self.tips.setdefault(label, Tip(covers.get(label, resting[:0])))
            if tip.touching:
                uncovered = label not in covers and (evidence.verdicts[tip.ids] == INLIER).mean() > 1 - STEADY
                uncovered &= label in resting
                tip.seconds = (tip.seconds + dt) * uncovered
                if tip.seconds > CONFIRMATION:
                    tip.touching = False
                    yield label, self.tips.pop(label)
            elif label not in covers:
                del self.tips[label]
            elif len(np.setdiff1d(covers[label], tip.ids)) > STEADY * len(covers[label]):
                tip.ids, tip.seconds = covers[label], 0.0
            else:
                tip.seconds += dt
                if tip.seconds > RESTING:
                    tip.touching, tip.seconds = True, 0.0
                    yield label, tip

    def yields_to_depth(self, label: int) -> bool:
        """A hand with depth has reached the thing. Returns whether its contact was already reported for a tip."""
        tip = self.tips.pop(label, None)
        return tip is not None and tip.touching

    def _covers(
        self, resting: np.ndarray, evidence: Evidence, blind: np.ndarray, surface: Surface
    ) -> dict[int, np.ndarray]:
        """The points of each thing that a blind shape covers, if that reaches in from beside it and ends on it."""
        model = self._objects.model
        ids = model.points_of(resting != GROUND)
        verdicts = evidence.verdicts.take(ids)
        ids = ids[(verdicts == RECOLORED) | (verdicts == UNKNOWN) & (evidence.scores.take(ids) < 0)]
        labels = resting.take(model.homes.take(ids))
        if not len(ids) or np.bincount(labels).max() < FEWEST:
            return {}
        cells, image = cells_of(surface.lens, model.now.points[ids]), np.append(blind, False).view(np.uint8)
        image[cells] = 1
        shapes = np.append(cv2.connectedComponents(image[:-1].reshape(surface.lens.height, -1))[1], 0)
        under, beside, covers = shapes.take(cells), shapes[:-1].compress(blind), {}
        share = surface.density / model.density  # cells to a point
        for label in ids_where(np.bincount(labels) >= FEWEST).tolist():
            shape = np.bincount(under, (labels == label) & (under > 0)).argmax()
            mine = ids[(labels == label) & (under == shape)]
            ends_on_it = FEWEST <= len(mine) < STEADY * model.sizes[resting == label].sum()
            if (
                shape
                and ends_on_it
                and np.count_nonzero(beside == shape) > SMALLEST_OUTSIDER * surface.density + len(mine) * share
            ):
                covers[label] = mine
        return covers
