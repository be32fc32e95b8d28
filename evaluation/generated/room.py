"""What stands round the things that matter: clutter, a floor and a wall."""

from dataclasses import replace

import numpy as np

from topowarp_ros.scenes.motion import posed, standing, viewpoint
from topowarp_ros.scenes.scene import Body, Paint
from topowarp_ros.scenes.shapes import Mesh, block, plate

from .stage import Stage

# On the table, and clear of the bystander and of the ways that things are carried.
SPOTS = [(-0.37, 0.08), (0.37, 0.08), (-0.1, 0.24), (0.02, 0.26), (0.12, 0.2), (-0.33, -0.09), (0.33, -0.09)]
FLOOR = -0.6


def clutter(stage: Stage, dark: bool = False) -> list[Body]:
    """Boxes and thin poles. Dark ones give noisy depth, with holes that come and go."""
    bodies = []
    for x, y in SPOTS:
        size = stage.between((0.04, 0.04, 0.03), (0.075, 0.075, 0.16))
        if stage.between() < 0.25:
            size = np.array([0.015, 0.015, stage.between(0.12, 0.2)])
        paint = darkened(stage) if dark else stage.paint()
        bodies.append(Body(block(*size, rounding=0.003, spacing=0.012), paint, standing(x, y, stage.between(0, 90))))
    return bodies


def darkened(stage: Stage) -> Paint:
    paint, shade = stage.paint(), stage.between(0.1, 0.2)
    base, accent = (tuple(shade * np.array(color)) for color in (paint.base, paint.accent))
    return replace(paint, base=base, accent=accent, echo=stage.between(0.1, 0.25))


def floor(stage: Stage) -> Body:
    paint = replace(stage.paint(), grain=(0.2, 0.05, 0.05), checked=False)
    return Body(plate(5, 5, spacing=0.125).shifted(0, 0, FLOOR), paint, standing())


def wall(stage: Stage, depth: float) -> Body:
    """Upright, nearly plain and a little askew. It is `depth` from the camera in the upper part of the image."""
    world_from_camera = np.linalg.inv(viewpoint(*stage.view))
    x, y, _, _ = world_from_camera @ (0, -0.3 * depth, depth, 1)
    sheet = plate(4, 1.4, spacing=0.1)
    upright = posed(sheet.vertices[:, [0, 2, 1]], (x, y, FLOOR + 0.7, stage.view[0] + stage.between(-6, 6)))
    paint = Paint((0.75, 0.75, 0.72), (0.62, 0.63, 0.62), (0.15,) * 3, sharpness=1, echo=0.6)
    return Body(Mesh(upright, sheet.triangles), paint, standing())
