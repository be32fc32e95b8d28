"""A generated scene in which a gripper lifts a box, holds it still, and lets it slide down between its fingers."""

from dataclasses import replace

import numpy as np

from evaluation.generated.stage import UP, Stage
from topowarp_ros.scenes.motion import Timeline
from topowarp_ros.scenes.scene import Scene
from topowarp_ros.scenes.shapes import Mesh, block

BOX, GRIPPER = 2, 3  # bodies
GRASPED, SLIPS, FRAMES = 14, 42, 56  # when the fingers have closed, when the box begins to slide, and the end
WIDTH, HEIGHT, GRIP = 0.07, 0.1, 0.06  # of the box, and how far the fingers reach down its sides


def slipping_grasp(seed: int) -> Scene:
    """The box slides at 11 cm a second."""
    stage = Stage("slipping_grasp", seed)
    start = np.array([0, -0.03, 0, stage.view[0]])
    lift = Timeline(start).wait(GRASPED + 2).go(start + 0.08 * UP, 16)
    slid = Timeline(0).wait(SLIPS).go(0.11 / 30 * (FRAMES - SLIPS), FRAMES - SLIPS, steady=True)
    box = stage.thing(lambda tick: lift(tick) - slid(tick) * UP, block(WIDTH, 0.06, HEIGHT, rounding=0.006))
    clearance = Timeline(0.4).wait(1).go(0, GRASPED - 5)
    opening = Timeline(WIDTH + 0.04).wait(GRASPED - 4).go(WIDTH, 4)
    gripper = stage.gripper(lambda tick: lift(tick) + (HEIGHT - GRIP + clearance(tick)) * UP, opening)
    return stage.scene(FRAMES, box, replace(gripper, mesh=_with_long_arm(gripper.mesh)))


def _with_long_arm(mesh: Mesh) -> Mesh:
    """An arm reaches in from outside the image."""
    vertices = mesh.vertices.copy()
    vertices[:, 2] += 2 * (vertices[:, 2] - 0.1).clip(0)
    return Mesh(vertices, mesh.triangles)
