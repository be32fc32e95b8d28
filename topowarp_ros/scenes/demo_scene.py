"""The scene of `topowarp demo`: a gripper folds a cloth, and then pulls a roll of dough apart with a second one."""

from collections.abc import Sequence

import numpy as np

from ..geometry.camera import RgbdFrame
from .folding import Fold
from .footage import Footage
from .gripper import gripper
from .motion import Timeline, posed, standing, viewpoint
from .scene import Body, Paint, Scene
from .shapes import plate
from .tearing import Roll

# The ticks at which the acts begin.
REACH, PINCH, FOLD, LET_GO, GRASP, PULL, RELEASE, LEAVE, END = 2, 26, 32, 102, 148, 160, 222, 230, 270
FINGER_TICKS = 6  # that the fingers take to open or close
APPROACH_TICKS = 12  # that a gripper takes for `ABOVE`

# Poses are (x, y, z, degrees about z).
CLOTH_POSE, ROLL_POSE = np.array([-0.15, 0, 0.003, 8]), np.array([0.125, -0.02, 0, 0])
ABOVE = np.array([0, 0, 0.07, 0])  # from a grip to where a gripper passes over things
AWAY = np.array([0, 0.08, 0.33, 0])  # from a grip to a place out of view
ROLL_GRIP = np.array([0.072, 0, 0.018, 0])  # where the right gripper holds the roll
CLOTH_SIDE = 0.2
FINGERTIP_CLEARANCE = 0.002  # above the cloth's corner, so that the fingers do not scrape the table

ROLL = Roll(length=0.2, width=0.065, height=0.05, strength=0.02)
CORNER = posed(np.array([[-CLOTH_SIDE / 2, CLOTH_SIDE / 2, 0]]), CLOTH_POSE)[0]
CLOTH_FOLD = Fold(CORNER, heading=CLOTH_POSE[3] - 45, flap=0.125)
FOLDED = Timeline(0).wait(FOLD).go(1, LET_GO - FOLD - 2)
PULLED = Timeline(0).wait(PULL).go(0.05, RELEASE - PULL - 6)

TABLE = Paint((0.72, 0.73, 0.7), (0.58, 0.59, 0.58), grain=(0.05, 0.014, 0.014), sharpness=1.4)
CLOTH = Paint((0.08, 0.42, 0.42), (0.55, 0.85, 0.75), grain=(0.016, 0.016, 0.016), sharpness=4)
PLAIN_DOUGH = Paint((1.0, 0.92, 0.7), (0.86, 0.62, 0.3), grain=(0.012, 0.012, 0.012), sharpness=3)
COCOA_DOUGH = Paint((0.66, 0.42, 0.3), (0.36, 0.18, 0.12), grain=(0.012, 0.012, 0.012), sharpness=3)


def demo_scene() -> Scene:
    """The bodies are the table, the cloth, the left and the right half of the roll, and the left and right gripper."""
    bodies = [
        Body(plate(1.2, 0.9, spacing=0.02), TABLE, standing(0, 0.19)),
        Body(plate(CLOTH_SIDE, CLOTH_SIDE), CLOTH, _cloth_at),
        _half_of_roll(-1, PLAIN_DOUGH),
        _half_of_roll(1, COCOA_DOUGH),
        _left_gripper(),
        _right_gripper(),
    ]
    camera, lamp = viewpoint(0, 50, 0.55, target=(0, 0, 0.03)), viewpoint(-35, 60, 1.2)
    return Scene(bodies, END, lambda tick: camera, lambda tick: lamp, shadow=0.4)


def demo_frames(width: int = 640) -> Sequence[RgbdFrame]:
    return Footage(demo_scene(), width)


def _cloth_at(rest: np.ndarray, tick: float) -> np.ndarray:
    return CLOTH_FOLD.bent(posed(rest, CLOTH_POSE), float(FOLDED(tick)))


def _half_of_roll(side: int, paint: Paint) -> Body:
    def motion(rest: np.ndarray, tick: float) -> np.ndarray:
        return posed(ROLL.pulled(rest, side, float(PULLED(tick))), ROLL_POSE)

    return Body(ROLL.half(side), paint, motion)


def _on_cloth(tick: float) -> np.ndarray:
    """The pose of a gripper that holds the cloth's corner."""
    x, y, z = CLOTH_FOLD.bent(CORNER[None], float(FOLDED(tick)))[0]
    return np.array([x, y, z + FINGERTIP_CLEARANCE, CLOTH_FOLD.heading])


def _on_roll(side: int, tick: float) -> np.ndarray:
    """The pose of a gripper that holds an end of the roll."""
    return ROLL_POSE + (ROLL_GRIP + np.array([PULLED(tick), 0, 0, 0])) * (side, 1, 1, 1)


def _left_gripper() -> Body:
    start, end = _on_cloth(PINCH), _on_cloth(LET_GO)
    route = Timeline(start + AWAY).wait(REACH).go(start, PINCH - REACH)
    route.follow(_on_cloth, LET_GO - PINCH).go(end + ABOVE, FINGER_TICKS + APPROACH_TICKS)
    opening = Timeline(0.03).wait(PINCH).go(0.002, FINGER_TICKS).wait(LET_GO - PINCH - FINGER_TICKS)
    return _pulling(-1, route, opening.go(0.03, FINGER_TICKS).wait(APPROACH_TICKS))


def _right_gripper() -> Body:
    return _pulling(1, Timeline(_on_roll(1, GRASP) + AWAY).wait(LET_GO + APPROACH_TICKS), Timeline(0.03))


def _pulling(side: int, route: Timeline, opening: Timeline) -> Body:
    """A gripper that goes on from its `route` and `opening` so far: it pulls one end of the roll, and leaves."""
    start, end = _on_roll(side, GRASP), _on_roll(side, LEAVE)
    route.go(start + ABOVE, GRASP - APPROACH_TICKS - route.duration).go(start, APPROACH_TICKS)
    route.follow(lambda tick: _on_roll(side, tick), LEAVE - GRASP).go(end + AWAY, 2 * APPROACH_TICKS)
    wide, shut = ROLL.width + 0.03, ROLL.width - 0.004
    opening.go(wide, GRASP - APPROACH_TICKS - opening.duration).wait(APPROACH_TICKS).go(shut, FINGER_TICKS)
    return gripper(route, opening.wait(RELEASE - GRASP - FINGER_TICKS).go(wide, FINGER_TICKS))
