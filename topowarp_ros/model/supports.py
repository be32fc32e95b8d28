"""The segments that things rest on."""

import numpy as np

SUPPORT = 0.04  # share of the scene from which a flat segment is one that things rest on
FLAT = 0.1  # its typical distance from a plane, against its width


def find_supports(centres: np.ndarray, segments: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Flags on the patches of large, flat segments, such as a table or a wall."""
    supports = np.zeros(len(segments), bool)
    for segment in np.flatnonzero((np.bincount(segments, sizes) > SUPPORT * sizes.sum()) & (np.bincount(segments) > 5)):
        offsets = centres[segments == segment] - centres[segments == segment].mean(axis=0, dtype=float)
        thickness, width, _ = np.median(np.abs(offsets @ np.linalg.eigh(offsets.T @ offsets)[1]), axis=0)
        supports[segments == segment] = thickness < FLAT * width
    return supports
