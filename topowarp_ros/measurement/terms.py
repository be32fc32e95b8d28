"""The sum of the dense data terms: depth, outline and brightness."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, kernel, unchecked
from .depth import add_depth_term
from .likelihood import Samples, View
from .photometric import add_photometric_term


class Residuals(NamedTuple):
    shape: DoubleRows
    brightness: DoubleRows
    terms: DoubleRows  # scratch, by sample: the slope of brightness, its residual and its weight
    sums: DoubleRows  # scratch, by group


def frame_residuals(samples: Samples, view: View, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The residuals of shape and of brightness. A point of the least noise weighs 1; `slack` widens every loss."""
    residuals = empty_residuals(samples)
    unchecked(find_residuals)(samples, view, slack, residuals)
    return residuals.shape, residuals.brightness


def empty_residuals(samples: Samples, summed: bool = False) -> Residuals:
    """If `summed`, shape and brightness share their rows."""
    count = len(samples.groups)
    shape = np.empty((count, 9))
    return Residuals(shape, shape if summed else np.empty((count, 9)), np.empty((count, 5)), np.empty((count, 6)))


@kernel
def find_residuals(samples: Samples, view: View, slack: float, residuals: Residuals) -> None:
    for values in (residuals.shape, residuals.brightness, residuals.terms, residuals.sums):
        values[:] = 0.0
    add_depth_term(samples, view, slack, residuals.shape, residuals.terms)
    add_photometric_term(samples, view, slack, residuals.terms, residuals.sums, residuals.brightness)
