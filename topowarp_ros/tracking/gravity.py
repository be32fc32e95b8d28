"""A rope or a sheet sags towards the ground that it lay on, and does not sink into it.

With its lengths and what holds it, that gives the shape of the parts that are hidden or plain.
"""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatRows, kernel
from ..geometry.vectors import add_to, dot, quantile, row, scale
from ..measurement.sensor import LEAST_NOISE
from ..warp.residuals import add_residual_along
from .context import FrameContext

WEIGHT = 3e-4  # the force on a sample, as the depth term's of a sample that is this share of its depth off
AIRBORNE = 0.012  # of the depth: the height from which a point is not lying on the ground, or on another layer


class Gravity(NamedTuple):
    up: Doubles  # the ground's normal
    lowest: Doubles  # the least height along it of each sample
    weight: float


NO_GRAVITY = Gravity(np.zeros(3), np.zeros(0), 0.0)


def gravity_on(context: FrameContext, ids: np.ndarray, held: bool) -> Gravity:
    """For these points of a flat thing. Unless it is known where it is `held`, what is aloft may be what is held."""
    model, camera = context.objects.model, context.objects.camera
    canonical, normal = model.canonical.points.take(ids, axis=0), model.planes[0].axes[2]
    heights, up = canonical.astype(float) @ normal, camera[:, :3] @ normal
    lowest = np.minimum(heights, quantile(heights)) + up @ camera[:, 3] - LEAST_NOISE * canonical[:, 2]
    return Gravity(up, lowest, WEIGHT if held else 0.0)


@kernel
def add_gravity(points: FloatRows, gravity: Gravity, residuals: DoubleRows) -> None:
    up = (gravity.up[0], gravity.up[1], gravity.up[2])
    for i in range(len(gravity.lowest)):
        p = row(points, i)
        height = dot(p, up) - gravity.lowest[i]
        if height < 0:
            add_residual_along(residuals, i, up, gravity.lowest[i], 1.0)
        elif height > AIRBORNE * p[2]:
            add_to(residuals, i, 6, scale(up, gravity.weight * p[2]))
