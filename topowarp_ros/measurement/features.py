"""The feature terms: where the optical flow takes points, and where SIFT finds the model's keypoints again."""

from typing import NamedTuple

import numpy as np

from ..geometry.cloud import Keypoints
from ..geometry.neighbours import flags_at, ids_where
from ..geometry.rigid import distances
from ..geometry.surface import cells_of
from ..sensing.keypoints import find_keypoints, match_keypoints
from ..sensing.observation import Observation, along_flow
from ..warp.pulls import pull_to_points
from .sensor import LEAST_NOISE

WIDTH = 8 * LEAST_NOISE  # of the depth: of the loss
FEWEST_KEYPOINTS = 5
BORDER = 12  # pixels of the small image that a descriptor needs around its keypoint


class Matches(NamedTuple):
    rows: np.ndarray  # of some samples
    targets: np.ndarray  # where each of those should go


NO_MATCHES = Matches(np.zeros(0, np.int32), np.zeros((0, 3), np.float32))


def flow_matches(earlier: np.ndarray, shown: np.ndarray, seen: Observation, allowed: np.ndarray | None) -> Matches:
    """The `shown` ones of the last frame's points that flow onto a surface, and onto `allowed` pixels if given."""
    targets, landed = along_flow(earlier, seen)
    if allowed is not None:
        landed = flags_at(allowed, cells_of(seen.surface.lens, targets))
    rows = ids_where(landed & shown)
    return Matches(rows, targets.take(rows, axis=0))


def keypoint_matches(own: Keypoints, seen: Observation, pixels: np.ndarray, reach: float) -> Matches:
    """Those of an object's keypoints that are found again on its flagged pixels, within `reach` of where they are."""
    if len(own.points) < FEWEST_KEYPOINTS or not pixels.any():
        return NO_MATCHES
    lens = seen.surface.lens
    lines, columns = (values * (seen.small_lens.fx / lens.fx) for values in np.divmod(ids_where(pixels), lens.width))
    down, across = (slice(max(int(v.min()) - BORDER, 0), int(v.max()) + BORDER) for v in (lines, columns))
    found = find_keypoints(seen.small, seen.small_lens, seen.surface, (down, across))
    rows, others = match_keypoints(own.descriptors, found.descriptors)
    targets = found.points[others]
    kept = flags_at(pixels, cells_of(lens, targets)) & (distances(own.points[rows], targets) < reach)
    return Matches(rows[kept], targets[kept])


def add_matches(points: np.ndarray, matches: Matches, weight: float, pulls: np.ndarray) -> None:
    if len(matches.rows):
        pull_to_points(points, matches.rows, matches.targets, weight, WIDTH * float(matches.targets[0, 2]), pulls)
