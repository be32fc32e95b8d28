"""See-through colour over the part of an image that each piece covers."""

import cv2
import numpy as np

from ..results import TrackResult
from .drawing import PIECE_COLORS

LOST_COLOR = (96, 96, 96)
_STRIPE_COLOR, _STRIPE_PIXELS = (205, 205, 205), 4  # plain grey would not show on a grey table
_GROW, _SHRINK = np.ones((7, 7), np.uint8), np.ones((5, 5), np.uint8)  # they close the gaps between points

# A pixel's style is a row of these two tables. Where points overlap, the later style wins.
_HIDDEN, _LOST = 1, 1 + len(PIECE_COLORS)
_STRIPE, _VISIBLE = _LOST + 1, _LOST + 2
_COLORS = np.vstack([(0, 0, 0), PIECE_COLORS, LOST_COLOR, _STRIPE_COLOR, PIECE_COLORS]).astype(np.float32)
_OPACITIES = np.repeat([0, 0.2, 0.75, 0.5], [1, len(PIECE_COLORS), 2, len(PIECE_COLORS)]).astype(np.float32)


def tint_pieces(image: np.ndarray, pixels: np.ndarray, result: TrackResult) -> None:
    """Each piece in its colour, fainter where hidden, or in grey stripes if lost. NaN `pixels` are left out."""
    styles = np.where(result.visible, _VISIBLE, _HIDDEN) + result.piece % len(PIECE_COLORS)
    styles[np.isin(result.piece, result.lost_pieces)] = _LOST
    layer = _covered(image.shape[:2], pixels, styles)
    rows, columns = np.nonzero(layer)
    style = layer[rows, columns]
    style[(style == _LOST) & ((rows + columns) // _STRIPE_PIXELS % 2 == 1)] = _STRIPE
    under = image[rows, columns]
    image[rows, columns] = under + _OPACITIES[style, None] * (_COLORS[style] - under)


def _covered(shape: tuple[int, ...], pixels: np.ndarray, styles: np.ndarray) -> np.ndarray:
    """The style of each pixel, 0 where no point is near."""
    rounded = np.rint(pixels)
    inside = np.flatnonzero(((rounded >= 0) & (rounded < shape[::-1])).all(axis=1))
    inside = inside[np.argsort(styles[inside], kind="stable")]
    columns, rows = rounded[inside].astype(np.intp).T
    layer = np.zeros(shape, np.uint8)
    layer[rows, columns] = styles[inside]
    return cv2.erode(cv2.dilate(layer, _GROW), _SHRINK)
