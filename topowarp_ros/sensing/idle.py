"""While the picture does not change, most frames need no closer look."""

import cv2
import numpy as np

from ..geometry.camera import RgbdFrame

BLOCK = 8  # pixels a side that are compared as one
QUIET = 0.5  # seconds without a change after which frames are idle
LOOK = 0.12  # seconds between closer looks; they find what shows in the depth alone
LEAST, MOST = 2, 11  # levels by which a block may change, with no noise and with any
OUTLIER = 6.0  # times the mean change of a block
READINGS = 0.1  # share of the depth readings that may come or go
_NO_BLOCKS = np.zeros(0, np.uint8)


class IdleFrames:
    def __init__(self) -> None:
        self._blocks, self._readings = _NO_BLOCKS, 0
        self._changed = self._looked = -np.inf  # stamps

    def covers(self, frame: RgbdFrame, calm: bool) -> bool:
        """Whether the last result holds for this frame too. `calm` is whether the tracker has nothing to settle."""
        if not calm:
            self._blocks = _NO_BLOCKS
            return False
        blocks, readings = _blocks_of(frame.color), int((frame.depth[::BLOCK, ::BLOCK] > 0).sum())
        same = abs(readings - self._readings) <= READINGS * readings and self._unchanged(blocks)
        if not (same and frame.stamp > self._looked):
            self._blocks, self._readings, self._changed = blocks, readings, frame.stamp
        if frame.stamp > self._changed + QUIET and frame.stamp < self._looked + LOOK:
            return True
        self._looked = frame.stamp
        return False

    def _unchanged(self, blocks: np.ndarray) -> bool:
        """Against the picture of the last change, so that slow motion adds up."""
        if blocks.shape != self._blocks.shape:
            return False
        change = cv2.absdiff(blocks, self._blocks)
        return bool(change.max() <= min(LEAST + OUTLIER * change.mean(), MOST))


def _blocks_of(color: np.ndarray) -> np.ndarray:
    height, width = (side // BLOCK for side in color.shape[:2])
    if not (height and width):
        return color.flatten()
    sampled = cv2.resize(color, (2 * width, 2 * height), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(sampled, (width, height), interpolation=cv2.INTER_AREA)
