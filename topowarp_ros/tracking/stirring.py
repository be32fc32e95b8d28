"""What the optical flow shows to be moving against the scenery."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Ids, Matrices, kernel, unchecked
from ..base.threads import later
from ..geometry.rigid import posed
from ..geometry.surface import cell_of
from ..geometry.vectors import add_to, quantile, row, transform
from ..sensing.evidence import SEEN, brightness_at
from ..sensing.observation import Flow, Observation, Picture, along_flow, flow_in, flowed
from ..sensing.stillness import LEAST, QUORUM
from .moment import Moment

MEMORY = 0.3  # seconds over which a patch's flow is summed
OUTLIER = 4.0  # times the flow of what is still
BETTER = 2.0  # times less variance


class Pictures(NamedTuple):
    earlier: Picture
    now: Picture


class Stirring:
    def __init__(self, patches: int) -> None:
        self._drift = np.zeros((patches, 2), np.float32)
        self._quiet = np.full(patches, np.inf)  # seconds since the picture last bore a patch's flow out
        self.now = self.lately = self.proved = self.just_proved = np.zeros(patches, bool)

    def update(
        self, moment: Moment, earlier: Observation | None, camera: np.ndarray, still: np.ndarray | None
    ) -> Callable[[], None]:
        """`camera` is the scenery's motion in this frame, and `still` some pixels that stand still if it has none.

        Returns what brings `proved` up to date; the second thread works on that meanwhile.
        """
        model, centres, seen, dt = moment.bodies.model, moment.centres_before, moment.seen, moment.dt
        targets, expected = along_flow(centres, seen)[0], posed(camera, centres)
        flow = targets[:, :2] / np.maximum(targets[:, 2:], 1e-3) - expected[:, :2] / np.maximum(expected[:, 2:], 1e-3)
        flow *= seen.small_lens.fx
        self._drift = self._drift * np.exp(-dt / MEMORY) + flow
        speeds, drifts = np.hypot(*flow.T), np.hypot(*self._drift.T)
        if still is None:
            shown = 2 * model.counts(moment.verdicts_before == SEEN) > model.sizes
            shown &= moment.bodies.scenery.patches
            speed, drift = quantile(speeds[shown]), quantile(drifts[shown])
        else:
            speed = quantile(np.hypot(*seen.flow().reshape(-1, 2)[still.ravel()].T), QUORUM)
            drift = 2 * speed
        self.now, self.lately = speeds > LEAST + OUTLIER * speed, drifts > 3 * LEAST + OUTLIER * drift
        return (lambda: None) if earlier is None else self._start_proof(moment, earlier.picture, camera)

    def _start_proof(self, moment: Moment, earlier: Picture, camera: np.ndarray) -> Callable[[], None]:
        """Flow spills over plain surfaces. It is proved where it explains the picture better than standing still."""
        model, seen = moment.bodies.model, moment.seen
        doubtful = self.now | self.lately
        for body in moment.bodies:
            doubtful &= ~body.patches | (body.piece is None)
        ids, sums = model.points_of(doubtful)[::2], np.zeros((model.patch_count, 6))
        ids = ids.compress(moment.verdicts_before.take(ids) == SEEN)
        flow, pictures, reach = flow_in(seen), Pictures(earlier, seen.picture), moment.view.gates.distance
        job = partial(unchecked(_changes), moment.before, ids, model.homes, camera[None], flow, pictures, reach, sums)
        return partial(self._prove, later(moment.config.threads, job), sums, moment)

    def _prove(self, wait: Callable[[], None], sums: np.ndarray, moment: Moment) -> None:
        wait()
        still, flowing = (sums[:, k + 1] - sums[:, k] ** 2 / sums[:, 2].clip(1) for k in (0, 3))
        proved = still > BETTER * flowing + sums[:, 2] * moment.view.color_noise**2 / 4
        self._quiet = np.where(proved, 0, self._quiet + moment.dt)
        self.proved, self.just_proved = self._quiet < 2 * MEMORY, proved


@kernel
def _changes(
    before: FloatRows,
    ids: Ids,
    homes: Ids,
    camera: Matrices,
    flow: Flow,
    pictures: Pictures,
    reach: float,
    sums: DoubleRows,
) -> None:
    """By patch, the moments of the change in brightness: were it still, and were it to go with the flow."""
    for i in ids:
        p = row(before, i)
        still = transform(camera, 0, p)
        if 0 < flow.surface.range[cell_of(flow.surface.lens, still)] <= p[2] * (1 - reach):  # just covered
            continue
        then = brightness_at(pictures.earlier, p)[0]
        here, there = brightness_at(pictures.now, still)[0], brightness_at(pictures.now, flowed(flow, p)[0])[0]
        if min(then, here, there) > 0:
            add_to(sums, homes[i], 0, (here - then, (here - then) ** 2, 1.0))
            add_to(sums, homes[i], 3, (there - then, (there - then) ** 2, 1.0))
