"""What the optical flow shows to be moving: the camera, and patches against the scenery."""

import cv2
import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Ids, kernel
from ..bodies.model import SCENERY
from ..geometry.rigid import posed
from ..geometry.surface import cells_of
from ..geometry.vectors import add_to, quantile, row
from ..sensing.evidence import SEEN, brightness_at
from ..sensing.observation import Observation, Picture, along_flow
from .moment import Moment

MEMORY = 0.3  # seconds over which a patch's flow is summed
LEAST = 0.15  # pixels of the flow image; it finds no less
OUTLIER = 4.0  # times the flow of what is still
BETTER = 2.0  # times less variance
WITNESSES = 400  # pixels of the steepest contrast
QUORUM = 0.3  # share of them that must stand still for the camera to


class Stirring:
    def __init__(self, patches: int) -> None:
        self._drift = np.zeros((patches, 2), np.float32)
        self._witnesses, self._slid = np.zeros(0, int), np.zeros((0, 2), np.float32)
        self._shape: tuple[int, ...] = ()
        self._image_flow: float | None = None
        self._quiet = np.full(patches, np.inf)  # seconds since the picture last bore a patch's flow out
        self.now = self.lately = self.proved = self.just_proved = np.zeros(patches, bool)

    def camera_moved(self, seen: Observation, earlier: Observation | None) -> bool:
        """Since it last did. The whole picture is asked, as all that has depth may be one moving thing."""
        self._image_flow = None
        if earlier is None or earlier.small_lens != seen.small_lens or not seen.flow().any():
            self._shape = ()
            return True
        if self._shape != seen.small.shape:
            contrast = cv2.morphologyEx(earlier.small, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))[::4, ::4]
            rows, columns = np.unravel_index(
                np.argsort(contrast, axis=None, kind="stable")[-WITNESSES:], contrast.shape
            )
            self._witnesses, self._shape = 4 * (rows * seen.small.shape[1] + columns), seen.small.shape
            self._slid = np.zeros((len(rows), 2), np.float32)
        flow = seen.flow().reshape(-1, 2)[self._witnesses]
        self._slid += flow
        if quantile(np.hypot(*self._slid.T), QUORUM) > LEAST:
            self._shape = ()
            return True
        self._image_flow = quantile(np.hypot(*flow.T), QUORUM)
        return False

    def update(self, moment: Moment, earlier: Observation | None, camera: np.ndarray) -> None:
        """`camera` is the scenery's motion in this frame."""
        model, centres, seen, dt = moment.bodies.model, moment.centres_before, moment.seen, moment.dt
        targets, expected = along_flow(centres, seen)[0], posed(camera, centres)
        flow = targets[:, :2] / np.maximum(targets[:, 2:], 1e-3) - expected[:, :2] / np.maximum(expected[:, 2:], 1e-3)
        flow *= seen.small_lens.fx
        self._drift = self._drift * np.exp(-dt / MEMORY) + flow
        speeds, drifts = np.hypot(*flow.T), np.hypot(*self._drift.T)
        if self._image_flow is None:
            shown = np.bincount(model.homes, moment.verdicts_before == SEEN, model.patch_count) > model.sizes / 2
            still = shown & (model.body_of == SCENERY)
            speed, drift = quantile(speeds[still], 0.5), quantile(drifts[still], 0.5)
        else:
            speed, drift = self._image_flow, 2 * self._image_flow
        self.now, self.lately = speeds > LEAST + OUTLIER * speed, drifts > 3 * LEAST + OUTLIER * drift
        if earlier is not None:
            self._prove(moment, earlier.picture, camera)

    def _prove(self, moment: Moment, earlier: Picture, camera: np.ndarray) -> None:
        """Flow spills over plain surfaces. It is proved where it explains the picture better than standing still."""
        model, seen = moment.bodies.model, moment.seen
        named = [body.number for body in moment.bodies if body.piece is not None]
        ids = model.points_of((self.now | self.lately) & ~np.isin(model.body_of, named))[::2]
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
