"""Which patches the optical flow shows to be moving against the scenery."""

import numpy as np

from ..geometry.rigid import posed
from ..sensing.observation import Observation, along_flow

MEMORY = 0.3  # seconds over which a patch's flow is summed
LEAST = 0.15  # pixels of the flow image; it finds no less
OUTLIER = 4.0  # times the typical patch's


class Stirring:
    def __init__(self, patches: int) -> None:
        self._drift = np.zeros((patches, 2), np.float32)
        self.now = self.lately = np.zeros(patches, bool)

    def update(self, centres: np.ndarray, still: np.ndarray, camera: np.ndarray, seen: Observation, dt: float) -> None:
        """`centres` are the patches' places in the last frame, and `still` flags the scenery that showed there."""
        targets, expected = along_flow(centres, seen)[0], posed(camera, centres)
        with np.errstate(all="ignore"):
            flow = np.nan_to_num(targets[:, :2] / targets[:, 2:] - expected[:, :2] / expected[:, 2:], posinf=0, neginf=0)
        flow *= seen.small_lens.fx
        self._drift = self._drift * np.exp(-dt / MEMORY) + flow
        self.now, self.lately = (
            speeds > least + (OUTLIER * np.median(speeds[still]) if still.any() else 0)
            for speeds, least in ((np.hypot(*flow.T), LEAST), (np.hypot(*self._drift.T), 3 * LEAST))
        )
