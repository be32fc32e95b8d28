"""The frame's evidence on every point of the model, brought up to date where it may have changed."""

import numpy as np

from ..bodies.background import Comparison
from ..bodies.body import Body
from ..bodies.model import SCENERY, Model
from ..geometry.neighbours import ids_where
from ..geometry.surface import cells_of
from ..sensing.evidence import SEEN, Evidence, View, assess, follow_light, no_evidence, tally
from .moment import Moment, some_of

ROUND = 8  # frames in which all of an unchanged scenery is looked at once
MOST_MEASURED = 12_000  # points from which the sensor is measured in a frame
CHANGED = 0.1  # share of a patch's cells
LIGHT = 0.3  # seconds over which colours follow the light
FAULTS = 0.4  # seconds over which a point's contradictions are averaged


class Review:
    def __init__(self, model: Model) -> None:
        self.evidence = no_evidence(len(model.homes))
        self.evidence.verdicts[: model.captured] = SEEN
        self._taken, self._frames = np.zeros(model.patch_count), 0

    def scenery(self, moment: Moment, background: Comparison, stirring: np.ndarray, moved: bool) -> None:
        """Measures the sensor too, as the scenery is what stands still."""
        model, self._frames = moment.bodies.model, self._frames + 1
        taken = np.bincount(background.patches[background.taken] + 1, minlength=model.patch_count + 1)[1:]
        due = stirring | (np.abs(taken - self._taken) > CHANGED * model.sizes) | (moved or self._frames < ROUND / 2)
        due |= np.arange(model.patch_count) % ROUND == self._frames % ROUND
        self._taken[due] = taken[due]
        ids = model.points_of(due & (model.body_of == SCENERY))
        earlier = self.evidence.offsets[ids]
        found = self._update(moment, moment.bodies.scenery, ids, moment.bare)
        dt = moment.dt * min(len(moment.bodies.scenery.ids) / max(len(ids), 1), ROUND)
        points = model.now.points.take(ids, axis=0)
        rows = some_of(ids_where(cells_of(moment.seen.surface.lens, points) >= 0), MOST_MEASURED)
        shown = Evidence(*(values.take(rows) for values in found))
        moment.sensor.measure(shown, earlier[rows], model.homes[ids[rows]], points[rows, 2], ~stirring, dt)

    def body(self, moment: Moment, body: Body) -> None:
        """A point that is contradicted time and again, on a body that fits, was a fault of the first frame."""
        verdicts, faults = self._update(moment, body, body.ids, moment.view).verdicts, moment.bodies.model.faults
        seen, against = tally(verdicts)
        if seen > against and not body.lost:
            rate = min(moment.dt / FAULTS, 0.5) * (verdicts >= SEEN)
            faults[body.ids] += rate * ((verdicts > SEEN) - faults[body.ids])

    def _update(self, moment: Moment, body: Body, ids: np.ndarray, view: View) -> Evidence:
        samples = moment.samples(ids, body)
        found = assess(samples, view)
        if not body.lost:
            rate = min(moment.dt / LIGHT, 0.3)
            follow_light(samples, view, found.verdicts, ids, rate, moment.bodies.model.now.colors)
        rows = ids.astype(np.intp)
        for values, part in zip(self.evidence, found, strict=True):
            values[rows] = part
        return found
