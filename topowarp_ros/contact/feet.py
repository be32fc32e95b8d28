"""Where a thing stood on the ground when it was captured."""

import numpy as np

from ..geometry.vectors import quantile
from ..model.background import Background
from ..model.planes import Plane
from .gaps import FAR, gap_between


def feet_of(
    rest: np.ndarray, others: list[np.ndarray], planes: list[Plane], resting: float, background: Background
) -> tuple[np.ndarray, np.ndarray]:
    """Where a thing stood on the ground, and the rows of its points above there.

    Its foot is often out of sight. So it stood there if it came within `resting`, or if no one saw that it did not
    and none of the `others` was under it.
    """
    for plane in planes if len(rest) else ():
        if (heights := plane.clearances(rest)) is None:
            continue
        low = np.flatnonzero(heights <= quantile(heights, 0.05))
        drops, inwards = heights[low, None] * plane.axes[2], 0.7 * (rest.mean(axis=0) - rest[low])
        inwards -= (inwards @ plane.axes[2])[:, None] * plane.axes[2]
        under = np.concatenate([rest[low] + inwards - share * drops for share in (0.4, 0.8)]).astype(np.float32)
        gap, size = heights[low].max(), np.ptp(rest, axis=0).max()
        lower = (other for other in others if quantile((other - plane.origin) @ plane.axes[2], 0.9) < gap + resting)
        upon = any(gap_between(rest, other, resting) is not FAR for other in lower)
        if gap < resting or (gap < size and not upon and background.was_hidden(under).mean() > 0.9):
            return (rest[low] - drops).astype(np.float32), low
    return rest[:0], np.zeros(0, int)
