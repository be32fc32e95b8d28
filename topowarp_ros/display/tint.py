"""See-through colour over the part of an image that each piece covers, with checks that are fixed to its points."""

import cv2
import numpy as np

from ..results import TrackResult
from .drawing import LOST_COLOR, PIECE_COLORS
from .projection import in_view

CHECK_PIXELS = 16  # the side of a check, in the picture in which they are laid on
DARK_CHECK = 0.45  # of the piece's colour
_STRIPE_COLOR, _STRIPE_PIXELS = (205, 205, 205), 4  # plain grey would not show on a grey table
_GROW, _SHRINK = np.ones((7, 7), np.uint8), np.ones((5, 5), np.uint8)  # they close the gaps between points

# A pixel's style is a row of these two tables. Where points overlap, the later style wins.
_COUNT = len(PIECE_COLORS)
_HIDDEN, _LOST = 1, 1 + _COUNT
_STRIPE, _VISIBLE = _LOST + 1, _LOST + 2
_COLORS = np.vstack([(0, 0, 0), PIECE_COLORS, LOST_COLOR, _STRIPE_COLOR, PIECE_COLORS, DARK_CHECK * PIECE_COLORS])
_OPACITIES = np.repeat([0, 0.2, 0.75, 0.5], [1, _COUNT, 2, 2 * _COUNT])
_KEPT = (1 - _OPACITIES[:, None]).astype(np.float32)
_ADDED = (_OPACITIES[:, None] * _COLORS).astype(np.float32)


def checks_at(pixels: np.ndarray) -> np.ndarray:
    """Flag the points on the dark squares of a chequerboard that is laid over the picture."""
    return np.floor(np.nan_to_num(pixels) / CHECK_PIXELS).sum(axis=1) % 2 == 1


def tint_pieces(image: np.ndarray, pixels: np.ndarray, result: TrackResult, dark: np.ndarray) -> np.ndarray:
    """Each piece in its colour, fainter where hidden, or in grey stripes if lost. NaN `pixels` are left out.

    Points flagged as `dark` get a darker tint. Returns an image that is 1 where it is tinted, and else 0.
    """
    ids = np.flatnonzero(in_view(pixels, image))
    piece, places = result.piece[ids], np.rint(pixels[ids]).astype(np.intp)
    styles = np.where(result.visible[ids], _VISIBLE, _HIDDEN) + piece % _COUNT
    styles[np.isin(piece, result.lost_pieces)] = _LOST
    layer = _covered(image.shape[:2], places, styles)
    visible = styles >= _VISIBLE
    darker = _mostly(image.shape[:2], places[visible], dark[ids[visible]])
    layer[darker & (layer >= _VISIBLE)] += _COUNT

    tinted = np.flatnonzero(layer)
    style, flat = layer.take(tinted), image.reshape(-1, 3)
    lost = np.flatnonzero(style == _LOST)
    rows, columns = np.divmod(tinted[lost], image.shape[1])
    style[lost[(rows + columns) // _STRIPE_PIXELS % 2 == 1]] = _STRIPE
    mixed = flat.take(tinted, axis=0) * _KEPT.take(style, axis=0) + _ADDED.take(style, axis=0)
    flat.view("V3")[tinted] = mixed.astype(np.uint8).view("V3")  # whole pixels, as in `draw_dots`
    return (layer > 0).view(np.uint8)


def _covered(shape: tuple[int, ...], places: np.ndarray, styles: np.ndarray) -> np.ndarray:
    """The style of each pixel, 0 where no point is near."""
    order = np.argsort(styles, kind="stable")
    layer = np.zeros(shape, np.uint8)
    layer[places[order, 1], places[order, 0]] = styles[order]
    return cv2.erode(cv2.dilate(layer, _GROW), _SHRINK)


def _mostly(shape: tuple[int, ...], places: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Flag the pixels around which most points are flagged."""
    votes = np.zeros(shape, np.int16)
    votes[places[:, 1], places[:, 0]] = np.where(flags, 1, -1)
    return cv2.boxFilter(votes, -1, (5, 5), normalize=False) > 0
