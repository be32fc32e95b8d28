"""Where points lie in a picture."""

from functools import lru_cache

import cv2
import numpy as np

from ..geometry.camera import Intrinsics

_LENS_MARGIN = 0.25  # of the width: a lens shows more than the pinhole image does


def in_view(pixels: np.ndarray, image: np.ndarray) -> np.ndarray:
    """Flag the (column, row) `pixels` that lie in the image. NaN does not."""
    column, row = np.rint(pixels.T)
    return (column >= 0) & (column < image.shape[1]) & (row >= 0) & (row < image.shape[0])


def project(points: np.ndarray, camera: Intrinsics) -> np.ndarray:
    """The (column, row) of each point in the image as the lens gives it; NaN behind the camera or far out of view."""
    x, y, z = points.T
    z = np.where(z > 1e-3, z, np.nan)
    column, row = camera.fx * x / z + camera.cx, camera.fy * y / z + camera.cy
    if not camera.distorts:
        return np.column_stack([column, row])
    lens, margin = _lens_map(camera)
    column, row = np.rint(column + margin), np.rint(row + margin)
    inside = (column >= 0) & (column < lens.shape[1]) & (row >= 0) & (row < lens.shape[0])
    pixels = np.full((len(points), 2), np.nan, np.float32)
    pixels[inside] = lens[row[inside].astype(int), column[inside].astype(int)]
    return pixels


@lru_cache(maxsize=2)
def _lens_map(camera: Intrinsics) -> tuple[np.ndarray, int]:
    """For each pixel of a pinhole image with a margin, where the lens puts it. Far cheaper than `projectPoints`."""
    margin = round(_LENS_MARGIN * camera.width)
    padded, size = camera.matrix, (camera.width + 2 * margin, camera.height + 2 * margin)
    padded[:2, 2] += margin
    make_maps = cv2.fisheye.initUndistortRectifyMap if camera.fisheye else cv2.initUndistortRectifyMap
    terms = np.array(camera.distortion or (0.0,) * 4)
    return np.dstack(make_maps(camera.matrix, terms, np.eye(3), padded, size, cv2.CV_32FC1)), margin
