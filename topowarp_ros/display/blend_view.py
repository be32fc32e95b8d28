"""A close view of some of the model's points, coloured by their blend weights."""

import math

import numpy as np

from ..results import TrackResult
from .drawing import PAPER, draw_dots, model_of, weight_colors
from .text import LINE_HEIGHT, draw_label, label_size

MEMORY = 0.15  # seconds over which the weights are averaged; a single frame's flicker too much to be read
ROOM = 1.3  # the view's size over that of the points, when it is set
LARGEST_DOT = 12  # pixels


class BlendView:
    """It looks from the camera's place, and stays still for as long as the points fill it and stay in it."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._model, self._stamp = (-1, -1), 0.0
        self._weights = np.zeros(0, np.float32)
        self._middle, self._focal = np.zeros(2), 0.0

    def draw(self, result: TrackResult, chosen: np.ndarray) -> np.ndarray:
        """An RGB image of the points that are flagged as `chosen`, above a colour scale."""
        self._average(result)
        image = np.full((self.height, self.width, 3), PAPER, np.uint8)
        ids = np.flatnonzero(chosen & (result.points[:, 2] > 1e-3))
        if len(ids):
            ids = ids[np.argsort(-result.points[ids, 2])]
            pixels = self._framed(result.points[ids, :2] / result.points[ids, 2:])
            draw_dots(image, pixels, weight_colors(self._weights[ids]), _dot_size(pixels))
        draw_weight_scale(image[-LINE_HEIGHT:], "forward", "backward")
        return image

    def _average(self, result: TrackResult) -> None:
        elapsed = result.stamp - self._stamp
        if model_of(result) == self._model and elapsed > 0:
            self._weights += (1 - math.exp(-elapsed / MEMORY)) * (result.blend_weights - self._weights)
        else:
            self._weights = result.blend_weights.copy()
        self._model, self._stamp = model_of(result), result.stamp

    def _framed(self, rays: np.ndarray) -> np.ndarray:
        """The pixel of each (x / z, y / z)."""
        room = np.array([self.width, self.height - 2 * LINE_HEIGHT])  # less the scale and a title
        low, high = np.percentile(rays, [0.5, 99.5], axis=0)
        tightest = float((room / np.maximum(high - low, 1e-3)).min())
        outside = (self._focal * np.abs([low - self._middle, high - self._middle]) > room / 2).any()
        if outside or ROOM**3 * self._focal < tightest:
            self._middle, self._focal = (low + high) / 2, tightest / ROOM
        return self._focal * (rays - self._middle) + (self.width / 2, self.height / 2)


def draw_weight_scale(strip: np.ndarray, at_zero: str, at_one: str) -> None:
    """Fill a strip that is one line high with the colours of the weights, between the words for its two ends."""
    left, right = label_size(at_zero)[0], strip.shape[1] - label_size(at_one)[0]
    strip[:] = PAPER
    strip[5:-5, left:right] = weight_colors(np.linspace(0, 1, right - left))
    draw_label(strip, at_zero, 0, 0)
    draw_label(strip, at_one, right, 0)


def _dot_size(pixels: np.ndarray) -> int:
    """Large enough to close the gaps between the points."""
    area = 12 * float(pixels.std(axis=0).prod())  # that of a rectangle with this spread
    return min(math.ceil(math.sqrt(area / len(pixels))) + 1, LARGEST_DOT)
