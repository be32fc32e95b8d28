"""The feature terms: where the optical flow takes points, and where SIFT finds the model's keypoints again."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import FloatRows, Ids, inlined
from ..geometry.cloud import Keypoints
from ..geometry.rigid import distances
from ..geometry.selection import flags_at, ids_where
from ..geometry.surface import Surface, pixels_of
from ..sensing.keypoints import NO_KEYPOINTS, find_keypoints, match_keypoints
from ..sensing.observation import Observation, along_flow
from ..warp.residuals import add_point_residuals
from .sensor import LEAST_NOISE

WIDTH = 8 * LEAST_NOISE  # of the depth: of the loss
FEWEST_KEYPOINTS = 5
FLOW_BLUR = 3  # pixels from an outline within which the flow is partly that of the other side
BORDER = 12  # pixels of the small image that a descriptor needs around its keypoint


class Matches(NamedTuple):
    rows: Ids  # of some samples
    targets: FloatRows  # where each of those should go


NO_MATCHES = Matches(np.zeros(0, np.int32), np.zeros((0, 3), np.float32))


def flow_matches(earlier: np.ndarray, shown: np.ndarray, seen: Observation, allowed: np.ndarray | None) -> Matches:
    """The `shown` ones of the last frame's points that flow onto a surface, and onto `allowed` pixels if given."""
    targets, landed = along_flow(earlier, seen)
    if allowed is not None:
        landed = flags_at(allowed, pixels_of(seen.surface.intrinsics, targets))
    rows = ids_where(landed & shown)
    return Matches(rows, targets.take(rows, axis=0))


def interior_of(pixels: np.ndarray, surface: Surface) -> np.ndarray:
    """Those of an object's flagged pixels whose flow is its own. A rope has none."""
    side = 2 * round(FLOW_BLUR * surface.pixel_scale) + 1
    image = pixels.reshape(surface.intrinsics.height, -1).view(np.uint8)
    return cv2.erode(image, np.ones((side, side), np.uint8)).ravel().view(bool)


def keypoints_on(pixels: np.ndarray, seen: Observation) -> Keypoints:
    """Those of a frame that lie on the flagged pixels."""
    if not pixels.any():
        return NO_KEYPOINTS
    intrinsics = seen.surface.intrinsics
    lines, columns = (
        values * (seen.small_intrinsics.fx / intrinsics.fx) for values in np.divmod(ids_where(pixels), intrinsics.width)
    )
    down, across = (slice(max(int(v.min()) - BORDER, 0), int(v.max()) + BORDER) for v in (lines, columns))
    found = find_keypoints(seen.small, seen.small_intrinsics, seen.surface, (down, across))
    kept = flags_at(pixels, pixels_of(intrinsics, found.points))
    return Keypoints(found.points[kept], found.descriptors[kept])


def keypoint_matches(own: Keypoints, earlier: Keypoints, seen: Observation, reach: float) -> Matches:
    """Those of an object's keypoints that were found again in the last frame, and where the flow has taken them since.

    They must be within `reach` of where they are.
    """
    rows, others = match_keypoints(own.descriptors, earlier.descriptors)
    targets, landed = along_flow(earlier.points[others], seen)
    kept = landed & (distances(own.points[rows], targets) < reach)
    return Matches(rows[kept], targets[kept])


@inlined
def add_matches(points: np.ndarray, matches: Matches, weight: float, residuals: np.ndarray) -> None:
    if len(matches.rows):
        add_point_residuals(
            points, matches.rows, matches.targets, weight, WIDTH * np.float64(matches.targets[0, 2]), residuals
        )
