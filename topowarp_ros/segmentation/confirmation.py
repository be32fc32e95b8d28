"""A tentative object is confirmed once it has been seen to move, and goes back to the scenery if it is not."""

import numpy as np

from ..geometry.rigid import apply_pose, distances
from ..geometry.vectors import quantile
from ..tracking.objects import Objects
from ..tracking.pose import SLUMP
from ..tracking.state import ObjectState
from .relabelling import APART, FEWEST_POINTS

PROOF = 0.1  # seconds of motion that the picture bears out
PATIENCE = 0.5  # seconds for which an object may stay tentative without any
STIRRED = APART / 5  # node spacings; a patch that has gone so far has begun to move
WITNESSES = 1 / 3  # share of an object that bears a motion out in full
FAULT = 200  # points; faults of the first frame are mostly smaller
POOREST = 0.2  # score below which an object's shape is not to be trusted


def confirm(objects: Objects, proved: np.ndarray, dt: float) -> list[ObjectState]:
    """Returns the objects that are known to move. `proved` flags the patches whose flow the picture bears out."""
    confirmed = []
    for obj in objects:
        obj.age += 1
        known = obj.confirmed or (obj.lost and obj.moved_for == np.inf)
        if known or _is_confirmed(objects, obj, proved, dt):
            confirmed.append(obj)
        elif obj.tentative_for > PATIENCE + 4 * obj.moved_for:
            objects.give(obj.patches, objects.scenery)
    return confirmed


def _is_confirmed(objects: Objects, obj: ObjectState, proved: np.ndarray, dt: float) -> bool:
    model = objects.model
    part = _moving_part(objects, obj)
    travel = np.average(model.travels[part], weights=model.sizes[part] + 1)
    flowing = np.average(proved[part], weights=model.sizes[part] + 1)
    # A camera that has moved sees the faults of the first frame from another side, as if they had moved.
    centres = model.nodes.points[part]
    parallax = min(quantile(distances(apply_pose(objects.camera, centres), centres) / model.spacings[part]), APART)

    witnesses = flowing + 2 * obj.vacated * (1 - parallax)
    if travel > APART and obj.score > SLUMP and (not parallax or _rides_with_camera(objects, obj)):
        witnesses += 1
    if witnesses > WITNESSES * (1 / 3 + parallax):
        obj.moved_for += dt * min(witnesses / WITNESSES, 1.5)
    if not (obj.slender and obj.grasps):  # a hand may hold it still for long before it moves it
        obj.tentative_for += dt

    smallness = 1 + (FAULT * model.density / max(len(obj.ids), 1)) ** 2
    needed = PROOF * (1 / (1 + 2 * travel) + parallax * smallness)
    fits = obj.moved_for == np.inf or max(obj.score, flowing * (1 - parallax)) > POOREST
    gone = obj.lost and obj.vacated > 0.5
    left = travel > STIRRED + parallax / 2
    return bool(obj.age > 1 and obj.moved_for > needed and (gone or (fits and left)))


def _rides_with_camera(objects: Objects, obj: ObjectState) -> bool:
    """Whether it is a part of the gripper that carries the camera, whose plain fingers may show no flow.

    Tables and walls are left out: a plain one also seems to keep its place in the image.
    """
    return bool(obj.agent) and not objects.model.room[obj.patches].any() and objects.is_mounted(obj)


def _moving_part(objects: Objects, obj: ObjectState) -> np.ndarray:
    """Flags on all of its patches, or on those of a rope or a sheet that have left their place, if enough have."""
    model = objects.model
    left = obj.patches & (model.travels > APART / 2)
    return left if obj.slender and model.sizes @ left >= FEWEST_POINTS * model.density else obj.patches
