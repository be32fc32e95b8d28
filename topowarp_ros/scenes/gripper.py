"""A two-fingered gripper on a forearm that runs out of view."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.transform import Rotation

from .motion import posed
from .scene import Body, Paint
from .shapes import block, joined

FINGER = (0.016, 0.01, 0.07)  # width, thickness, length
WRIST_HEIGHT = 0.13  # above the fingertips
FOREARM_LENGTH = 0.45
FOREARM_TILT = 35  # degrees from the vertical, towards +y
STEEL = Paint((0.3, 0.32, 0.36), (0.5, 0.52, 0.56), grain=(0.02, 0.02, 0.02), sharpness=1.0)


def gripper(route: Callable[[float], np.ndarray], opening: Callable[[float], np.ndarray]) -> Body:
    """`route` gives the pose of the point between the fingertips, and `opening` their gap along that pose's y axis."""
    finger = block(*FINGER, rounding=0.003)
    palm = block(0.032, 0.1, 0.026, rounding=0.008, spacing=0.008).shifted(0, 0, FINGER[2] - 0.004)
    wrist = block(0.036, 0.036, 0.06, rounding=0.016, spacing=0.008).shifted(0, 0, WRIST_HEIGHT - 0.05)
    forearm = block(0.044, 0.044, FOREARM_LENGTH, rounding=0.02, spacing=0.012).shifted(0, 0, -0.02)
    parts = [finger, finger, joined([palm, wrist]), forearm]
    ends = np.cumsum([len(part.vertices) for part in parts])[:-1]
    tilt = Rotation.from_euler("x", -FOREARM_TILT, degrees=True)

    def motion(rest: np.ndarray, tick: float) -> np.ndarray:
        near, far, hand, arm = np.split(rest, ends)
        pose = route(tick)
        aside = np.array([0, (opening(tick) + FINGER[1]) / 2, 0])
        turning = posed(np.concatenate([near - aside, far + aside, hand]), pose)
        return np.concatenate([turning, tilt.apply(arm) + pose[:3] + (0, 0, WRIST_HEIGHT)])

    return Body(joined(parts), STEEL, motion)
