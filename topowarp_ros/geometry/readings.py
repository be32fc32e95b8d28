"""Which rows of a cloud hold a reading. Organised clouds mark the others with NaN, or with (0, 0, 0)."""

import numpy as np

from .cloud import Cloud
from .extent import pitch_of

MOST_REPEATS = 12  # of one real point, as in a list of triangles' corners
NEAR = 3  # pitches from a real point to its nearest neighbour, at most


def has_reading(points: np.ndarray) -> np.ndarray:
    """Flags on the rows that are finite and not zero. A surface through the origin keeps its point there."""
    x, y, z = points.T
    finite = np.isfinite(x) & np.isfinite(y) & np.isfinite(z)
    zero = (x == 0) & (y == 0) & (z == 0)
    others = finite & ~zero
    if not zero.any() or not others.any():
        return finite
    if zero.sum() <= MOST_REPEATS:
        rest = points[others]
        if np.linalg.norm(rest, axis=1).min() <= NEAR * pitch_of(rest):
            return finite
    return others


def rows_of(cloud: Cloud, chosen: np.ndarray) -> Cloud:
    """The flagged rows."""
    if chosen.all():
        return cloud
    normals, colors = (None if part is None else np.asarray(part)[chosen] for part in (cloud.normals, cloud.colors))
    return Cloud(cloud.points[chosen], normals, colors, cloud.keypoints)
