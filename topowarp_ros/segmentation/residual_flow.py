"""What the optical flow shows to be moving against the scenery."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, DoubleRows, Doubles, FloatRows, Ids, Matrices, kernel, unchecked
from ..base.threads import later
from ..geometry.neighbours import ids_where
from ..geometry.surface import pixel_of
from ..geometry.vectors import add_to, length, quantile, row, scale, sub, transform
from ..measurement.likelihood import INLIER, brightness_at
from ..sensing.observation import Flow, Observation, Picture, flow_in, flowed
from ..sensing.stillness import LEAST, QUORUM
from ..tracking.context import FrameContext

MEMORY = 0.3  # seconds over which a patch's flow is summed
OUTLIER = 4.0  # times the flow of what is still
BETTER = 2.0  # times less variance


class Pictures(NamedTuple):
    earlier: Picture
    now: Picture


class Earlier(NamedTuple):
    points: FloatRows
    verdicts: Bytes
    homes: Ids
    doubtful: Ids  # the points whose flow is to be proved


class ResidualFlow:
    def __init__(self, patches: int) -> None:
        self._drift = np.zeros((patches, 2))
        self._quiet = np.full(patches, np.inf)  # seconds since the picture last bore a patch's flow out
        self._sums, self._summed = np.zeros((patches, 6)), lambda: None
        self.now = self.lately = self.proved = self.just_proved = np.zeros(patches, bool)

    def update(self, context: FrameContext, earlier: Observation, still: np.ndarray | None) -> None:
        """`still` has some pixels that stand still, if the camera does."""
        model, flow, camera = context.objects.model, flow_in(context.seen), context.camera_motion
        speeds, drifts, kept = np.empty(model.patch_count), np.empty(model.patch_count), math.exp(-context.dt / MEMORY)
        unchecked(_measure)(context.centres_before, camera[None], flow, kept, self._drift, speeds, drifts)
        if still is None:
            shown = 2 * model.counts(ids_where(context.verdicts_before[: model.captured] == INLIER)) > model.sizes
            shown &= context.objects.scenery.patches
            speed, drift = quantile(speeds[shown]), quantile(drifts[shown])
        else:
            speed = quantile(np.abs(flow.field.view(np.complex64).take(still.ravel())), QUORUM)
            drift = 2 * speed
        self.now, self.lately = speeds > LEAST + OUTLIER * speed, drifts > 3 * LEAST + OUTLIER * drift
        self._start_proof(context, flow, Pictures(earlier.picture, context.seen.picture), camera)

    def prove(self, context: FrameContext) -> None:
        """Flow spills over plain surfaces. It is proved where it explains the picture better than standing still."""
        self._summed()
        sums, counts = self._sums, np.maximum(self._sums[:, 2], 1)
        still, flowing = (sums[:, k + 1] - sums[:, k] ** 2 / counts for k in (0, 3))
        proved = still > BETTER * flowing + sums[:, 2] * context.view.color_noise**2 / 4
        self._quiet = np.where(proved, 0, self._quiet + context.dt)
        self.proved, self.just_proved = self._quiet < 2 * MEMORY, proved

    def _start_proof(self, context: FrameContext, flow: Flow, pictures: Pictures, camera: np.ndarray) -> None:
        """The second thread works on it until `prove`."""
        model, doubtful = context.objects.model, (self.now | self.lately) & ~context.objects.confirmed_patches()
        earlier = Earlier(context.before, context.verdicts_before, model.homes, model.points_of(doubtful))
        reach, self._sums = context.view.gates.distance, np.zeros((model.patch_count, 6))
        job = partial(unchecked(_changes), earlier, camera[None], flow, pictures, reach, self._sums)
        self._summed = later(context.config.threads, job)


@kernel
def _measure(
    centres: FloatRows, camera: Matrices, flow: Flow, kept: float, drift: DoubleRows, speeds: Doubles, drifts: Doubles
) -> None:
    """The flow of each patch against the scenery, in pixels: in this frame, and summed over the last ones."""
    fx = flow.intrinsics.fx
    for i in range(len(centres)):
        there, still = flowed(flow, row(centres, i))[0], transform(camera, 0, row(centres, i))
        there, still = scale(there, fx / max(there[2], 1e-3)), scale(still, fx / max(still[2], 1e-3))
        x, y, _ = sub(there, still)
        drift[i, 0], drift[i, 1] = kept * drift[i, 0] + x, kept * drift[i, 1] + y
        speeds[i], drifts[i] = length((x, y, 0.0)), length((drift[i, 0], drift[i, 1], 0.0))


@kernel
def _changes(
    earlier: Earlier, camera: Matrices, flow: Flow, pictures: Pictures, reach: float, sums: DoubleRows
) -> None:
    """By patch, the moments of the change in brightness: were it still, and were it to go with the flow."""
    before, verdicts, homes, ids = earlier
    for i in ids[::2]:
        if verdicts[i] != INLIER:
            continue
        p = row(before, i)
        still = transform(camera, 0, p)
        if 0 < flow.surface.range[pixel_of(flow.surface.intrinsics, still)] <= p[2] * (1 - reach):  # just covered
            continue
        then = brightness_at(pictures.earlier, p)[0]
        here, there = brightness_at(pictures.now, still)[0], brightness_at(pictures.now, flowed(flow, p)[0])[0]
        if min(then, here, there) > 0:
            add_to(sums, homes[i], 0, (here - then, (here - then) ** 2, 1.0))
            add_to(sums, homes[i], 3, (there - then, (there - then) ** 2, 1.0))
