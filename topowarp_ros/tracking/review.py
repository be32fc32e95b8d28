"""The frame's evidence on every point of the model, brought up to date where it may have changed."""

import numpy as np

from ..base.kernels import Bytes, DoubleRows, FloatRows, Floats, Ids, kernel, unchecked
from ..geometry.rigid import STILL, disagreement
from ..geometry.surface import pixels_of
from ..measurement.labels import PixelLabels
from ..measurement.likelihood import (
    FREE_SPACE,
    INLIER,
    RECOLORED,
    Evidence,
    Samples,
    View,
    assess_into,
    follow_light,
    no_evidence,
    tally,
)
from ..measurement.support import Support, measure_support
from ..model.background import Comparison
from ..model.model import Model
from .context import FrameContext
from .state import ObjectState
from .status import FOUND

ROUND = 8  # frames in which all of an unchanged scenery is looked at once
DEPTH_STRIDE = 17  # between the points that give the typical depth
SWEPT = 0.03  # of the depth; if the scenery moves further in a frame, all of it is looked at
CHANGED = 0.1  # share of a patch's pixels
LIGHT = 0.3  # seconds over which colours follow the light
DOUBTFUL = 0.25  # share of that pace for an object's points that have turned into other light
FAULTS = 0.4  # seconds over which a point's contradictions are averaged


class Review:
    def __init__(self, model: Model) -> None:
        self.evidence = no_evidence(len(model.homes))
        self.evidence.verdicts[: model.captured] = INLIER
        self._shown, self._frames = np.zeros(model.patch_count), 0
        self._camera = STILL

    def scenery(self, context: FrameContext, background: Comparison, flowing: np.ndarray) -> None:
        """Measures the sensor too, as the scenery is what stands still."""
        model, scenery, self._frames = context.objects.model, context.objects.scenery, self._frames + 1
        swept = disagreement(context.objects.camera, self._camera, model.nodes.points) > SWEPT
        in_turn, self._camera = np.full(model.patch_count, swept or self._frames < ROUND / 2), context.objects.camera
        in_turn[self._frames % ROUND :: ROUND] = True
        pixels = model.sizes * (context.seen.surface.density / model.density)
        due = in_turn | flowing | (np.abs(background.shown - self._shown) > CHANGED * pixels)
        self._shown[due] = background.shown[due]
        ids = model.points_of(due & scenery.patches)
        earlier, samples = self.evidence.offsets.take(ids), context.samples(ids, scenery)
        found, points = self._update(context, scenery, ids, samples, context.bare), samples.cloud.points
        dt = context.dt * min(scenery.size / max(len(ids), 1), ROUND)
        patches = np.where(pixels_of(context.seen.surface.intrinsics, points) >= 0, model.homes.take(ids), np.int32(-1))
        context.sensor.measure(found, earlier, patches, points[::DEPTH_STRIDE, 2], ~flowing, in_turn, dt)

    def object(self, context: FrameContext, obj: ObjectState, labels: PixelLabels) -> Support:
        """A point that is contradicted time and again, on an object that fits, was a fault of the first frame."""
        model, samples = context.objects.model, context.samples(obj.ids, obj)
        found = self._update(context, obj, obj.ids, samples, context.view_for(obj))
        inliers, outliers = tally(found.verdicts)
        if inliers > outliers and obj.doubt < FOUND and not obj.slender:
            _note_faults(found.verdicts, obj.ids, min(context.dt / FAULTS, 0.5), model.faults)
            context.objects.drop_faults(obj)
        return measure_support(obj.number, samples.cloud.points, found, context.seen.surface, labels)

    def _update(
        self, context: FrameContext, obj: ObjectState, ids: np.ndarray, samples: Samples, view: View
    ) -> Evidence:
        found, rates = no_evidence(len(ids)), np.zeros(FREE_SPACE + 1, np.float32)
        if not context.seen.dark and (obj.doubt < FOUND or obj is context.objects.scenery):
            rates[INLIER] = min(context.dt / LIGHT, 0.3)
        if obj is not context.objects.scenery:
            rates[RECOLORED] = rates[INLIER] * DOUBTFUL
        colors = context.objects.model.live.colors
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
        if verdicts[k] >= INLIER:
            faults[i] += rate * ((verdicts[k] > INLIER) - faults[i])
