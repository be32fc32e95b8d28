"""The contour term: a point that the camera would see must lie on a pixel that its object may own."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import DoubleRows, Flags, FloatRows, Ids, kernel
from ..geometry.selection import ids_where
from ..geometry.surface import Surface, lifted, pixel_of, project
from ..geometry.vectors import cauchy, dot, length, row, scale, sub
from ..warp.residuals import add_residual_along

SLACK = 0.7  # pixels by which a contour is uncertain
WIDTH = 3.0  # pixels: of the loss
HIDDEN = 0.03  # of the depth; a point that is further behind the scenery is hidden by it, and not sunk into it


class Silhouette(NamedTuple):
    allowed: Flags  # the pixels of the object, and of whatever may hide it
    nearest: Ids  # for each pixel, the nearest of those


NO_SILHOUETTE = Silhouette(np.zeros(0, bool), np.zeros(0, np.int32))


def silhouette_of(allowed: np.ndarray, surface: Surface) -> Silhouette:
    outside = (~allowed).view(np.uint8).reshape(surface.intrinsics.height, -1)
    ranks = cv2.distanceTransformWithLabels(outside, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL)[1]
    return Silhouette(
        allowed, np.append(np.int32(-1), ids_where(allowed)).take(ranks.ravel().astype(np.intp), mode="clip")
    )


@kernel
def add_contour_term(
    points: FloatRows, surface: Surface, silhouette: Silhouette, weight: float, residuals: DoubleRows
) -> None:
    """Draw each point that is outside the silhouette, and not hidden, towards the nearest pixel inside it."""
    intrinsics = surface.intrinsics
    for i in range(len(points)):
        p = row(points, i)
        pixel = pixel_of(intrinsics, p)
        if pixel < 0 or silhouette.allowed[pixel] or silhouette.nearest[pixel] < 0:
            continue
        if 0 < surface.range[pixel] < p[2] * (1 - HIDDEN):
            continue
        u, v = project(intrinsics, p)
        line, column = divmod(silhouette.nearest[pixel], intrinsics.width)
        gap = math.hypot(column - u, line - v)
        if gap > SLACK:
            away = sub(p, lifted(intrinsics, column, line, p[2]))
            direction = scale(away, 1 / length(away))
            distance = length(away) * (1 - SLACK / gap)
            add_residual_along(residuals, i, direction, dot(direction, p) - distance, weight * cauchy(gap**2, WIDTH))
