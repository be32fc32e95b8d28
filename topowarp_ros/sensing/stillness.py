"""Whether the camera stands still, told from the steepest edges in its picture."""

from functools import lru_cache

import cv2
import numpy as np

from ..geometry.vectors import quantile

LEAST = 0.15  # pixels of the small image; no less motion can be told
TILE = 16  # pixels; the steeper half of the tiles each give a witness across, and likewise one down
STEEP = 3.0  # times the typical change of a pixel, in grey levels a pixel
FEWEST = 8  # witnesses in each direction
QUORUM = 0.3  # share of the witnesses that must stand still for the camera to


class Stillness:
    """The whole picture is asked, as all that has depth may be one moving thing."""

    def __init__(self) -> None:
        self._reference = np.zeros((0, 0), np.uint8)
        self._slopes = np.zeros((2, 0), np.float32)
        self.witnesses = np.zeros((2, 0), int)

    def camera_moved(self, grey: np.ndarray) -> bool:
        """Since it last did."""
        if grey.shape == self._reference.shape and self._unchanged(grey):
            return False
        self._reference, tiles = grey, _tiles(*grey.shape)
        slopes = np.abs([part.take(tiles) for part in cv2.spatialGradient(grey)])
        steepest = slopes.max(axis=2)
        best = np.argsort(-steepest, kind="stable")[:, : len(tiles) // 2 + 1]
        self.witnesses = tiles[best, np.take_along_axis(slopes.argmax(axis=2), best, axis=1)]
        self._slopes = np.take_along_axis(steepest, best, axis=1) / 8
        return True

    def _unchanged(self, grey: np.ndarray) -> bool:
        """A slope within the noise is no witness. With too few, the camera is taken to move."""
        now, then = (image[::TILE, ::TILE].ravel() + 1.0 for image in (grey, self._reference))
        gain = quantile(now / then)
        clear = self._slopes > STEEP * quantile(np.abs(now / gain - then))
        excess = np.abs(grey.take(self.witnesses) / gain - self._reference.take(self.witnesses)) - LEAST * self._slopes
        counts = clear.sum(axis=1)
        return bool((counts >= FEWEST).all() and ((clear & (excess < 0)).sum(axis=1) > QUORUM * counts).all())


@lru_cache(maxsize=2)
def _tiles(height: int, width: int) -> np.ndarray:
    """Every other pixel of each tile, so that no one thing in the picture has all the witnesses."""
    side = min(TILE, height, width)
    pixels = np.arange(height * width).reshape(height, width)[: height // side * side, : width // side * side]
    tiles = pixels.reshape(height // side, side, -1, side)[:, ::2, :, ::2].swapaxes(1, 2)
    return tiles.reshape(-1, tiles.shape[2] ** 2)
