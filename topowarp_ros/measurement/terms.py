"""The sum of the dense data terms: depth, outline and brightness."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, kernel, unchecked
from .depth import add_depth_term
from .likelihood import Samples, View
from .photometric import add_photometric_term


class Pulls(NamedTuple):
    shape: DoubleRows
    brightness: DoubleRows
    terms: DoubleRows  # scratch, by sample: the slope of brightness, its residual and its weight
    sums: DoubleRows  # scratch, by group


def frame_pulls(samples: Samples, view: View, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The pulls of shape and of brightness. A point of the least noise weighs 1; `slack` widens every loss."""
    pulls = empty_pulls(samples)
    unchecked(find_pulls)(samples, view, slack, pulls)
    return pulls.shape, pulls.brightness


def empty_pulls(samples: Samples, summed: bool = False) -> Pulls:
    """If `summed`, shape and brightness share their rows."""
    count = len(samples.groups)
    shape = np.empty((count, 9))
    return Pulls(shape, shape if summed else np.empty((count, 9)), np.empty((count, 5)), np.empty((count, 6)))


@kernel
def find_pulls(samples: Samples, view: View, slack: float, pulls: Pulls) -> None:
    for values in (pulls.shape, pulls.brightness, pulls.terms, pulls.sums):
        values[:] = 0.0
    add_depth_term(samples, view, slack, pulls.shape, pulls.terms)
    add_photometric_term(samples, view, slack, pulls.terms, pulls.sums, pulls.brightness)
