"""Telling from the images alone that depth comes from a wider lens than colour, and so is not aligned."""

import cv2
import numpy as np

from .camera import RgbdFrame

_WIDTH = 160
# Nearer to 1, a shadow or a printed edge beside the outline fits as well as the outline does.
_ZOOMS = 1.04 ** np.arange(9, 16)
_SHIFT, _SLACK = 10, 3  # px at that width: how far outlines are looked for, and how far lag or motion may move them
_STEP = 0.04  # a share of the depth: a larger step between neighbours is an outline
_FEWEST = 150  # pixels of outline
_CONVINCING, _BETTER = 0.12, 2.2  # the least correlation, and its ratio to that of the images as they lie


def seems_wider(frame: RgbdFrame) -> bool:
    """Whether the depth's outlines fit the colour's edges far better once they are enlarged."""
    size = _WIDTH, round(_WIDTH * frame.depth.shape[0] / frame.depth.shape[1])
    if frame.depth.shape[1] < _WIDTH or not 4 * _SHIFT < size[1] < 4 * _WIDTH:
        return False
    edges = _color_edges(cv2.resize(frame.color, size, interpolation=cv2.INTER_AREA))
    steps = _depth_steps(cv2.resize(frame.depth.astype(np.float32), size, interpolation=cv2.INTER_NEAREST))
    near = slice(_SHIFT - _SLACK, _SHIFT + _SLACK + 1)
    as_it_lies = max(_fits(edges, steps, zoom)[near, near].max() for zoom in (0.96, 1, 1.04))
    enlarged = max(_fits(edges, steps, zoom).max() for zoom in _ZOOMS)
    return bool(enlarged > max(_CONVINCING, _BETTER * as_it_lies))


def _fits(edges: np.ndarray, steps: np.ndarray, zoom: float) -> np.ndarray:
    """The correlation at each shift."""
    height, width = steps.shape[:2]
    scaling = cv2.getRotationMatrix2D((width / 2 - 0.5, height / 2 - 0.5), 0, zoom)
    zoomed = cv2.GaussianBlur(cv2.warpAffine(steps, scaling, (width, height)), (0, 0), 0.8)
    inner = zoomed[_SHIFT:-_SHIFT, _SHIFT:-_SHIFT]
    return cv2.matchTemplate(edges, inner, cv2.TM_CCORR_NORMED) * (inner.sum() >= _FEWEST * zoom**2)


def _color_edges(color: np.ndarray) -> np.ndarray:
    """Across and down, as the excess over their surroundings, so that texture counts for little."""
    image = color.astype(np.float32)
    edges = np.sqrt(np.stack([np.abs(cv2.Sobel(image, -1, *axis)).max(axis=2) for axis in ((1, 0), (0, 1))], axis=2))
    return edges - cv2.GaussianBlur(edges, (0, 0), 3)


def _depth_steps(depth: np.ndarray) -> np.ndarray:
    """Across and down. A hole beside an outline is its shadow, and so takes the further depth."""
    depth = np.where((depth > 0) & (depth < 1e4), depth, np.float32(0))
    for _ in range(3):
        depth = np.where(depth > 0, depth, cv2.dilate(depth, np.ones((3, 3), np.uint8)))
    logs = np.log(np.where(depth > 0, depth, np.float32(np.nan)))
    slopes = np.stack([np.abs(cv2.Sobel(logs, -1, *axis, ksize=1)) for axis in ((1, 0), (0, 1))], axis=2)
    return (np.nan_to_num(slopes) > _STEP).astype(np.float32)
