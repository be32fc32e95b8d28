"""What the optical flow shows to be moving against the scenery."""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, DoubleRows, Doubles, FloatRows, Ids, Matrices, kernel
from ..base.lanes import WIDTH, block_of, lane, where
from ..geometry.selection import ids_where
from ..geometry.surface import pixel_of
from ..geometry.vectors import add_to, length, quantile, scale, sub, transform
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
        self._drift = np.zeros((2, patches))
        self._quiet = np.full(patches, np.inf)  # seconds since the picture last bore a patch's flow out
        self.now = self.lately = self.proved = self.just_proved = np.zeros(patches, bool)

    def update(self, context: FrameContext, earlier: Observation, still: np.ndarray | None) -> None:
        """`still` has some pixels that stand still, if the camera does."""
        model, flow, camera = context.objects.model, flow_in(context.seen), context.camera_motion
        speeds, drifts, kept = np.empty(model.patch_count), np.empty(model.patch_count), math.exp(-context.dt / MEMORY)
        _measure(context.centres_before, camera[None], flow, kept, self._drift, speeds, drifts)
        if still is None:
            shown = 2 * model.counts(ids_where(context.verdicts_before[: model.captured] == INLIER)) > model.sizes
            shown &= context.objects.scenery.patches
            speed, drift = quantile(speeds[shown]), quantile(drifts[shown])
        else:
            speed = quantile(np.abs(flow.field.view(np.complex64).take(still.ravel())), QUORUM)
            drift = 2 * speed
        self.now, self.lately = speeds > LEAST + OUTLIER * speed, drifts > 3 * LEAST + OUTLIER * drift
        self._prove(context, flow, Pictures(earlier.picture, context.seen.picture), camera)

    def _prove(self, context: FrameContext, flow: Flow, pictures: Pictures, camera: np.ndarray) -> None:
        """Flow spills over plain surfaces. It is proved where it explains the picture better than standing still."""
        model, doubtful = context.objects.model, (self.now | self.lately) & ~context.objects.confirmed_patches()
        earlier = Earlier(context.before, context.verdicts_before, model.homes, model.points_of(doubtful)[::2].copy())
        sums = np.zeros((model.patch_count, 6))
        _changes(earlier, camera[None], flow, pictures, context.view.gates.distance, sums)
        counts = np.maximum(sums[:, 2], 1)
        still, flowing = (sums[:, k + 1] - sums[:, k] ** 2 / counts for k in (0, 3))
        proved = still > BETTER * flowing + sums[:, 2] * context.view.color_noise**2 / 4
        self._quiet = np.where(proved, 0, self._quiet + context.dt)
        self.proved, self.just_proved = self._quiet < 2 * MEMORY, proved


@kernel
def _measure(
    centres: FloatRows, camera: Matrices, flow: Flow, kept: float, drift: DoubleRows, speeds: Doubles, drifts: Doubles
) -> None:
    """The flow of each patch against the scenery, in pixels: in this frame, and summed over the last ones."""
    fx = flow.intrinsics.fx
    for start in range(0, len(centres), WIDTH):
        block = block_of(start, len(centres))
        there, still = flowed(flow, centres[block])[0], transform(camera, 0, centres[block])
        there, still = scale(there, fx / max(there[2], 1e-3)), scale(still, fx / max(still[2], 1e-3))
        x, y, _ = sub(there, still)
        drift[0][block], drift[1][block] = kept * drift[0][block] + x, kept * drift[1][block] + y
        speeds[block], drifts[block] = length((x, y, 0.0)), length((drift[0][block], drift[1][block], 0.0))


@kernel
def _changes(
    earlier: Earlier, camera: Matrices, flow: Flow, pictures: Pictures, reach: float, sums: DoubleRows
) -> None:
    """By patch, the moments of the change in brightness: were it still, and were it to go with the flow."""
    before, verdicts, homes, ids = earlier
    for start in range(0, len(ids), WIDTH):
        points = ids[block_of(start, len(ids))]
        p = before[points]
        still = transform(camera, 0, p)
        depth = flow.surface.range[pixel_of(flow.surface.intrinsics, still)]
        just_covered = (depth > 0) & (depth <= p[2] * (1 - reach))
        then = brightness_at(pictures.earlier, p)[0]
        here, there = brightness_at(pictures.now, still)[0], brightness_at(pictures.now, flowed(flow, p)[0])[0]
        counts = where((verdicts[points] == INLIER) & ~just_covered & (min(then, min(here, there)) > 0), 1, 0)
        for k in range(min(WIDTH, len(ids) - start)):
            for column, change in ((0, lane(here - then, k)), (3, lane(there - then, k))):
                add_to(sums, homes[ids[start + k]], column, scale((change, change**2, 1.0), lane(counts, k)))
