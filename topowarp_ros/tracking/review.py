"""The frame's evidence on every point of the model, brought up to date where it may have changed."""

import numpy as np

from ..base.kernels import Bytes, DoubleRows, FloatRows, Floats, Ids, kernel, unchecked
from ..bodies.background import Comparison
from ..bodies.body import Body
from ..bodies.model import Model
from ..geometry.rigid import STILL, disagreement
from ..geometry.surface import cells_of
from ..sensing.evidence import (
    FLOATING,
    RECOLORED,
    SEEN,
    Evidence,
    Samples,
    View,
    assess_into,
    follow_light,
    no_evidence,
    tally,
)
from .moment import Moment

ROUND = 8  # frames in which all of an unchanged scenery is looked at once
DEPTH_STRIDE = 17  # between the points that give the typical depth
SWEPT = 0.03  # of the depth; if the scenery moves further in a frame, all of it is looked at
CHANGED = 0.1  # share of a patch's cells
LIGHT = 0.3  # seconds over which colours follow the light
DOUBTFUL = 0.25  # share of that pace for a body's points that have turned into other light
FAULTS = 0.4  # seconds over which a point's contradictions are averaged


class Review:
    def __init__(self, model: Model) -> None:
        self.evidence = no_evidence(len(model.homes))
        self.evidence.verdicts[: model.captured] = SEEN
        self._shown, self._frames = np.zeros(model.patch_count), 0
        self._camera = STILL

    def scenery(self, moment: Moment, background: Comparison, stirring: np.ndarray) -> None:
        """Measures the sensor too, as the scenery is what stands still."""
        model, scenery, self._frames = moment.bodies.model, moment.bodies.scenery, self._frames + 1
        swept = disagreement(moment.bodies.camera, self._camera, model.nodes.points) > SWEPT
        in_turn, self._camera = np.full(model.patch_count, swept or self._frames < ROUND / 2), moment.bodies.camera
        in_turn[self._frames % ROUND :: ROUND] = True
        cells = model.sizes * (moment.seen.surface.density / model.density)
        due = in_turn | stirring | (np.abs(background.shown - self._shown) > CHANGED * cells)
        self._shown[due] = background.shown[due]
        ids = model.points_of(due & scenery.patches)
        earlier, samples = self.evidence.offsets.take(ids), moment.samples(ids, scenery)
        found, points = self._update(moment, scenery, ids, samples, moment.bare), samples.cloud.points
        dt = moment.dt * min(scenery.size / max(len(ids), 1), ROUND)
        patches = np.where(cells_of(moment.seen.surface.lens, points) >= 0, model.homes.take(ids), np.int32(-1))
        moment.sensor.measure(found, earlier, patches, points[::DEPTH_STRIDE, 2], ~stirring, in_turn, dt)

    def body(self, moment: Moment, body: Body) -> None:
        """A point that is contradicted time and again, on a body that fits, was a fault of the first frame."""
        verdicts = self._update(moment, body, body.ids, moment.samples(body.ids, body), moment.view).verdicts
        seen, against = tally(verdicts)
        if seen > against and not body.lost:
            _note_faults(verdicts, body.ids, min(moment.dt / FAULTS, 0.5), moment.bodies.model.faults)
            moment.bodies.sift(body)

    def _update(self, moment: Moment, body: Body, ids: np.ndarray, samples: Samples, view: View) -> Evidence:
        found, rates = no_evidence(len(ids)), np.zeros(FLOATING + 1, np.float32)
        rates[SEEN] = min(moment.dt / LIGHT, 0.3) * (not body.lost)
        rates[RECOLORED] = rates[SEEN] * DOUBTFUL * (body is not moment.bodies.scenery)
        colors = moment.bodies.model.now.colors
        unchecked(_look)(samples, view, ids, rates, np.empty((len(ids), 3)), found, colors, self.evidence)
        return found


@kernel
def _look(
    samples: Samples,
    view: View,
    ids: Ids,
    rates: Floats,
    sums: DoubleRows,
    found: Evidence,
    colors: FloatRows,
    evidence: Evidence,
) -> None:
    assess_into(samples, view, sums, found)
    follow_light(samples, view, found.verdicts, ids, rates, colors)
    for k, i in enumerate(ids):
        evidence.verdicts[i], evidence.scores[i] = found.verdicts[k], found.scores[k]
        evidence.offsets[i], evidence.recolored[i] = found.offsets[k], found.recolored[k]


@kernel
def _note_faults(verdicts: Bytes, ids: Ids, rate: float, faults: Floats) -> None:
    for k, i in enumerate(ids):
        faults[i] += rate * (verdicts[k] >= SEEN) * ((verdicts[k] > SEEN) - faults[i])
