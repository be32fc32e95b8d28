"""What is measured of the camera while it runs."""

import numpy as np

from ..base.kernels import DoubleRows, Floats, Ids, kernel
from ..geometry.vectors import quantile
from .likelihood import INLIER, SIGMAS, Evidence

LEAST_NOISE = 0.002  # of the depth: what sampling and calibration leave on the best of cameras
FIRST_NOISE = 0.004  # of the depth, until it has been measured
LEAST_COLOR_NOISE = 0.015  # in log brightness
MEMORY = 1.0  # seconds over which noise is averaged
LONGEST_LAG = 0.1  # seconds; drivers pair images that are closer than this
LAG_MEMORY = 3.0  # clear estimates; each falls short while the lag is far off, so old ones must fade
DEVIATION = 1.25  # standard deviations in a mean absolute deviation


class Sensor:
    """Depth noise and drop-out by patch of the model; colour noise, exposure and the colour's lag for the image."""

    def __init__(self, patches: int) -> None:
        self.noise = np.full(patches, FIRST_NOISE, np.float32)
        self.dropout = np.zeros(patches, np.float32)
        self.color_noise, self.exposure, self.lag = 2 * LEAST_COLOR_NOISE, 1.0, 0.0
        self._frames, self._lag_weight = 0, 1.0
        self._figures: dict[str, float] = {}

    def measure(
        self,
        now: Evidence,
        earlier: np.ndarray,
        patches: np.ndarray,
        depths: np.ndarray,
        shown: np.ndarray,
        fair: np.ndarray,
        dt: float,
    ) -> None:
        """From still points: their evidence, `earlier` offsets and patches, -1 if out of view. `shown` flags unmoved
        patches, `fair` those that were not picked for having changed, and `depths` are some of the scenery's.

        Noise is how an offset changes from frame to frame, so that slow motion is not taken for it.
        """
        self._frames += 1
        rate, count = max(min(dt / MEMORY, 0.5), 1 / self._frames), len(self.noise)
        sums = np.zeros((count, 6))
        _tally(now, earlier, patches, np.float32(2 * SIGMAS) * self.noise * shown, sums)
        sizes, missing, readings, changes, lit, shades = sums.T
        if not readings.any():
            return
        typical = DEVIATION * quantile((changes / np.maximum(readings, 1))[readings > 0])
        # A few readings say little, so each patch leans on the typical one.
        measured = np.maximum((DEVIATION * changes + 4 * typical) / (readings + 4), LEAST_NOISE)
        self.noise += np.where((readings > 0) | (self._frames == 1), rate, 0) * (measured - self.noise)
        self.dropout += np.where(sizes > 0, rate, 0) * (missing / np.maximum(sizes, 1) - self.dropout)
        color_noise = DEVIATION * float(shades.sum() / lit.sum()) if lit.any() else self.color_noise
        self.color_noise += rate * (max(color_noise, LEAST_COLOR_NOISE) - self.color_noise)
        figures = {
            "depth_noise_mm": 1000 * typical * quantile(depths) / 2**0.5,
            "depth_dropout": float(missing @ fair / max(sizes @ fair, 1)),
            "color_noise": color_noise / 2**0.5,
        }
        for name, value in figures.items():
            self._figures[name] = (1 - rate) * self._figures.get(name, value) + rate * value

    def note_lag(self, lag: float, weight: float) -> None:
        """One object's estimate in one frame; a `weight` of 1 is a clear one."""
        self._lag_weight = min(self._lag_weight + weight, LAG_MEMORY)
        self.lag += weight / self._lag_weight * (min(max(lag, -LONGEST_LAG), LONGEST_LAG) - self.lag)

    def figures(self) -> dict[str, float]:
        figures = self._figures | {"color_lag_ms": 1000 * self.lag} if self._figures else {}
        return {name: round(value, 4) for name, value in figures.items()}


@kernel
def _tally(now: Evidence, earlier: Floats, patches: Ids, reaches: Floats, sums: DoubleRows) -> None:
    """By patch: points, those without a reading, usable ones, their changes, those that are seen, and their shades."""
    for i, patch in enumerate(patches):
        if patch >= 0:
            offset, reach, totals = now.offsets[i], reaches[patch], sums[patch]
            totals[0] += 1
            totals[1] += np.isnan(offset)
            if abs(offset) < 2 * reach and abs(earlier[i]) < 2 * reach:
                totals[2] += 1
                totals[3] += min(abs(offset - earlier[i]), reach)
                totals[4] += now.verdicts[i] == INLIER
                totals[5] += abs(now.shades[i])
