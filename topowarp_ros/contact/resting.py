"""What lay still at capture was resting on something, even if the camera did not see the two meet."""

import numpy as np

from .gaps import Gap, views_between
from .shapes import Depths, Pairs, Shape

SLIGHT = 0.04  # of the depth; so low a foot is often taken for the surface that it stands on
BELOW = 0.5  # cosine between a gap and the vertical, from which one side is under the other
INWARDS = 0.7  # share of the way from a thing's rim to its middle at which its foot is looked for


def find_support(shape: Shape, gaps: list[Gap], first_depths: Depths) -> int | None:
    """Which of a captured thing's gaps is really none: the narrowest one below it, unless that was seen to be empty."""
    if shape.up is None:
        return None
    below = [row for row, gap in enumerate(gaps) if np.isfinite(gap.width) and _is_below(gap, shape.up)]
    if not below:
        return None
    row = min(below, key=lambda row: gaps[row].width)
    (first, second), width, (centre, *_) = gaps[row].probes, gaps[row].width, shape.extent
    inwards = INWARDS * (centre - first).astype(np.float32)
    inwards -= np.outer(inwards @ shape.up, shape.up)
    seen_through, _ = views_between(Pairs(first + inwards, second + inwards), first_depths, 0.0)
    return row if width < SLIGHT * centre[2] or (width < shape.extent.size and seen_through < 0.1) else None


def _is_below(gap: Gap, up: np.ndarray) -> bool:
    """A gap to the ground may be none, and then it has no direction."""
    offset = (gap.probes.first - gap.probes.second).sum(axis=0)
    return gap.width <= 0 or bool(offset @ up > BELOW * np.linalg.norm(offset))
