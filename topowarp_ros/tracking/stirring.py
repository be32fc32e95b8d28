"""What the optical flow shows to be moving against the scenery."""

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Ids, kernel
from ..bodies.model import SCENERY
from ..geometry.neighbours import among
from ..geometry.rigid import posed
from ..geometry.surface import cells_of
from ..geometry.vectors import add_to, quantile, row
from ..sensing.evidence import SEEN, brightness_at
from ..sensing.observation import Observation, Picture, along_flow
from ..sensing.stillness import LEAST, QUORUM
from .moment import Moment

MEMORY = 0.3  # seconds over which a patch's flow is summed
OUTLIER = 4.0  # times the flow of what is still
BETTER = 2.0  # times less variance


class Stirring:
    def __init__(self, patches: int) -> None:
        self._drift = np.zeros((patches, 2), np.float32)
        self._quiet = np.full(patches, np.inf)  # seconds since the picture last bore a patch's flow out
        self.now = self.lately = self.proved = self.just_proved = np.zeros(patches, bool)

    def update(self, moment: Moment, earlier: Observation | None, camera: np.ndarray, still: np.ndarray | None) -> None:
        """`camera` is the scenery's motion in this frame, and `still` some pixels that stand still if it has none."""
        model, centres, seen, dt = moment.bodies.model, moment.centres_before, moment.seen, moment.dt
        targets, expected = along_flow(centres, seen)[0], posed(camera, centres)
        flow = targets[:, :2] / np.maximum(targets[:, 2:], 1e-3) - expected[:, :2] / np.maximum(expected[:, 2:], 1e-3)
        flow *= seen.small_lens.fx
        self._drift = self._drift * np.exp(-dt / MEMORY) + flow
        speeds, drifts = np.hypot(*flow.T), np.hypot(*self._drift.T)
        if still is None:
            shown = np.bincount(model.homes, moment.verdicts_before == SEEN, model.patch_count) > model.sizes / 2
            shown &= model.body_of == SCENERY
            speed, drift = quantile(speeds[shown]), quantile(drifts[shown])
        else:
            speed = quantile(np.hypot(*seen.flow().reshape(-1, 2)[still.ravel()].T), QUORUM)
            drift = 2 * speed
        self.now, self.lately = speeds > LEAST + OUTLIER * speed, drifts > 3 * LEAST + OUTLIER * drift
        if earlier is not None:
            self._prove(moment, earlier.picture, camera)

    def _prove(self, moment: Moment, earlier: Picture, camera: np.ndarray) -> None:
        """Flow spills over plain surfaces. It is proved where it explains the picture better than standing still."""
        model, seen = moment.bodies.model, moment.seen
        named = [body.number for body in moment.bodies if body.piece is not None]
        ids = model.points_of((self.now | self.lately) & ~among(model.body_of, named))[::2]
        ids = ids[moment.verdicts_before[ids] == SEEN]
        now = seen.surface.range[cells_of(seen.surface.lens, posed(camera, moment.before.take(ids, axis=0)))]
        ids = ids[(now == 0) | (now > moment.before[ids, 2] * (1 - moment.view.gates.distance))]  # not just covered
        before, homes = moment.before.take(ids, axis=0), model.homes[ids]
        sums = np.zeros((model.patch_count, 6))
        _changes(before, posed(camera, before), along_flow(before, seen)[0], homes, earlier, seen.picture, sums)
        still, flowing = (sums[:, k + 1] - sums[:, k] ** 2 / sums[:, 2].clip(1) for k in (0, 3))
        proved = still > BETTER * flowing + sums[:, 2] * moment.view.color_noise**2 / 4
        self._quiet = np.where(proved, 0, self._quiet + moment.dt)
        self.proved, self.just_proved = self._quiet < 2 * MEMORY, proved


@kernel
def _changes(
    before: FloatRows,
    still: FloatRows,
    flowed: FloatRows,
    patches: Ids,
    earlier: Picture,
    now: Picture,
    sums: DoubleRows,
) -> None:
    for i in range(len(patches)):
        then = brightness_at(earlier, row(before, i))[0]
        here, there = brightness_at(now, row(still, i))[0], brightness_at(now, row(flowed, i))[0]
        if min(then, here, there) > 0:
            add_to(sums, patches[i], 0, (here - then, (here - then) ** 2, 1.0))
            add_to(sums, patches[i], 3, (there - then, (there - then) ** 2, 1.0))
