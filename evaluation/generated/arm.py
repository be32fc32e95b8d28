"""A jointed robot arm that stands at the back of the table."""

import numpy as np
from scipy.spatial.transform import Rotation

from topowarp_ros.scenes.motion import posed
from topowarp_ros.scenes.scene import Body, Paint
from topowarp_ros.scenes.shapes import Mesh, block, joined

from .stage import FINGER, Stage

LINK = 0.235  # the length of the upper arm, and of the forearm
WRIST = np.array([0, 0, 0.125])  # above the fingertips
THICKNESS = 0.045
GRIP = 0.03  # how far the fingers reach down a thing's sides


def jointed_arm(stage: Stage, hand, opening) -> Body:
    """`hand` gives the pose of the point between the fingertips at a tick, and `opening` the gap between them."""
    shoulder = np.array([stage.between(-0.04, 0.04), stage.between(0.23, 0.27), stage.between(0.08, 0.11)])
    base = block(0.09, 0.09, shoulder[2], rounding=0.02, spacing=0.01).shifted(*shoulder[:2], 0)
    link = _rod(THICKNESS, LINK + THICKNESS).shifted(0, 0, -THICKNESS / 2)
    palm = joined([block(0.14, 0.035, 0.02, spacing=0.01), _rod(0.04, WRIST[2] - FINGER[2])]).shifted(0, 0, FINGER[2])
    finger = block(*FINGER, rounding=0.003)
    parts = [base, link, link, palm, finger, finger]
    ends = np.cumsum([len(part.vertices) for part in parts])[:-1]

    def motion(rest: np.ndarray, tick: float) -> np.ndarray:
        still, upper, lower, middle, left, right = np.split(rest, ends)
        pose, aside = hand(tick), np.array([(opening(tick) + FINGER[0]) / 2, 0, 0])
        wrist = pose[:3] + WRIST
        elbow = _elbow(shoulder, wrist)
        gripper = posed(np.concatenate([middle, left - aside, right + aside]), pose)
        return np.concatenate([still, _laid(upper, shoulder, elbow), _laid(lower, elbow, wrist), gripper])

    grey = stage.between(0.55, 0.9)
    return Body(joined(parts), Paint((grey,) * 3, (0.8 * grey,) * 3, (0.03,) * 3, sharpness=0.8), motion)


def _rod(thickness: float, length: float) -> Mesh:
    return block(thickness, thickness, length, rounding=0.4 * thickness, spacing=0.008)


def _elbow(shoulder: np.ndarray, wrist: np.ndarray) -> np.ndarray:
    """One link from each, and above the line between them."""
    reach = np.linalg.norm(wrist - shoulder)
    if reach > 2 * LINK:
        raise ValueError(f"the arm cannot reach {wrist}")
    along = (wrist - shoulder) / reach
    up = np.array([0, 0, 1]) - along[2] * along
    return (shoulder + wrist) / 2 + np.sqrt(LINK**2 - reach**2 / 4) * up / np.linalg.norm(up)


def _laid(vertices: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """With their z axis from `start` towards `end`, and their y axis level, like a hinge."""
    x, y, z = end - start
    return Rotation.from_euler("yz", [np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)]).apply(vertices) + start
