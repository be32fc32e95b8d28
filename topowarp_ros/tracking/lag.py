"""How far the colour trails the depth, told from an object in motion."""

import cv2
import numpy as np

from ..geometry.rigid import twist_of
from ..geometry.vectors import extent_of
from ..measurement.sensor import LEAST_NOISE
from ..measurement.terms import frame_residuals
from .gauss_newton import INERTIA, normal_equations, turning_inertia
from .rigid_fit import Target


def lag_error(target: Target, pose: np.ndarray) -> tuple[float, float]:
    """By how many more frames the colour trails the depth along this motion, and the weight of that estimate."""
    samples = target.under(pose)
    centre, _, _, radius = extent_of(target.samples.cloud.points)
    inertia = np.array([turning_inertia(radius)] * 3 + [1.0] * 3)
    motion = twist_of(pose, centre)
    (shape, shape_gradient), (color, color_gradient) = (
        normal_equations(samples.cloud.points, residuals, centre + motion[3:])
        for residuals in frame_residuals(samples, target.view, 2.0)
    )
    coupling = color @ motion
    absorbed = cv2.solve(shape + color + np.diag(INERTIA * inertia), coupling[:, None])[1].ravel()
    information = (motion - absorbed) @ coupling
    if not information > 0:
        return 0.0, 0.0
    error = (motion @ color_gradient - absorbed @ (shape_gradient + color_gradient)) / information
    clear = len(samples.groups) * (LEAST_NOISE * centre[2]) ** 2
    return float(error), float(information / (information + clear))
