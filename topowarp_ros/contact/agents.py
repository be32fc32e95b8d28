"""What the camera does not show of a hand or gripper, guessed from its outline."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import Flags, FloatRows, Ids, kernel, unchecked
from ..geometry.neighbours import among
from ..geometry.surface import Surface
from ..geometry.vectors import middle, put, row, scale, squared_distance
from ..segmentation.pixels import Owners
from ..sensing.colors import SAME_COLOR

THICKEST = 0.03  # of its depth: an agent is taken to be as thick as it is wide, up to this
INTERIOR = 2.0  # cells from its outline


class Shape(NamedTuple):
    inside: FloatRows  # in its box: how far each cell is from its outline
    left: int
    top: int
    tint: FloatRows  # (1, 3): its typical one
    thickest: float


def hidden_sides(
    surface: Surface, owners: Owners, labels: tuple[int, ...], cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The far side of each of its `cells`, and the points by which it may touch the ground."""
    image, tints = (
        among(owners.labels, labels).reshape(surface.lens.height, -1).view(np.uint8),
        owners.colors.coordinates,
    )
    x, y, width, height = cv2.boundingRect(image)
    left, top = max(x - 1, 0), max(y - 1, 0)
    inside = cv2.distanceTransform(image[top : y + height + 1, left : x + width + 1], cv2.DIST_L2, 3)
    shape = Shape(inside, left, top, middle(tints.take(cells[::5], axis=0))[None].copy(), THICKEST)
    behind, underside = np.empty((2, len(cells), 3), np.float32)
    return behind, underside[: unchecked(_guess)(surface, tints, owners.strange, cells, shape, behind, underside)]


@kernel
def _guess(
    surface: Surface, tints: FloatRows, strange: Flags, cells: Ids, shape: Shape, behind: FloatRows, under: FloatRows
) -> int:
    count, lens = 0, surface.lens
    for k, cell in enumerate(cells):
        p = row(surface.cells.points, cell)
        inside = shape.inside[cell // lens.width - shape.top, cell % lens.width - shape.left]
        put(behind, k, 0, scale(p, 1 + min(2 * inside / lens.fx, shape.thickest)))
        put(under, count, 0, p)
        # Stereo cameras join a hand to the table by a ramp, which has the table's colour or lies at the outline.
        typical = squared_distance(row(tints, cell), row(shape.tint, 0)) < SAME_COLOR**2
        count += strange[cell] and typical and inside > INTERIOR * surface.grain
    return count
