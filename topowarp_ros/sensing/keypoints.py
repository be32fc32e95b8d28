"""SIFT keypoints lifted to 3-D, and their matches."""

import cv2
import numpy as np

from ..geometry.cloud import Keypoints
from ..geometry.surface import Pinhole, Surface, pixels_of

MOST_KEYPOINTS = 1500
CONTRAST = 0.02  # half of OpenCV's default: table-top things are often plain
RATIO = 0.8  # Lowe's test: the best match must be this much nearer than the second
NO_KEYPOINTS = Keypoints(np.zeros((0, 3), np.float32), np.zeros((0, 128), np.uint8))

Window = tuple[slice, slice]
WHOLE_IMAGE = (slice(0, None), slice(0, None))


def find_keypoints(grey: np.ndarray, intrinsics: Pinhole, surface: Surface, window: Window = WHOLE_IMAGE) -> Keypoints:
    """`intrinsics` is that of `grey`. Keypoints on depth edges are dropped: they belong to neither side."""
    image = grey[window]
    if min(image.shape) < 16:
        return NO_KEYPOINTS
    found, descriptors = cv2.SIFT.create(MOST_KEYPOINTS, 3, CONTRAST).detectAndCompute(image, None)
    if not found:
        return NO_KEYPOINTS
    # OpenCV doubles the image first, which shifts every keypoint by a quarter of a pixel.
    pixels = np.array([keypoint.pt for keypoint in found]) + np.array([window[1].start, window[0].start]) - 0.25
    rays = np.ones((len(pixels), 3), np.float32)
    rays[:, :2] = (pixels - (intrinsics.cx, intrinsics.cy)) / (intrinsics.fx, intrinsics.fy)
    under = pixels_of(surface.intrinsics, rays)
    depth = surface.pixels.points[under, 2]
    kept = np.flatnonzero((under >= 0) & (depth > 0) & ~surface.rim[under])
    kept = kept[np.lexsort((descriptors[kept].sum(axis=1), *pixels[kept].T))]  # OpenCV's order depends on its threads
    return Keypoints(rays[kept] * depth[kept, None], descriptors[kept].astype(np.uint8))


def match_keypoints(source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices of the source and target descriptors that match."""
    if len(source) < 1 or len(target) < 2:
        return np.zeros(0, np.int32), np.zeros(0, np.int32)
    distances, ids = cv2.batchDistance(
        source.astype(np.float32), target.astype(np.float32), cv2.CV_32F, normType=cv2.NORM_L2, K=2
    )
    clear = np.flatnonzero(distances[:, 0] < RATIO * distances[:, 1]).astype(np.int32)
    return clear, ids[clear, 0]
