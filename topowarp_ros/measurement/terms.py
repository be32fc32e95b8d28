"""The dense data terms: depth, outline and brightness."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Floats, kernel
from .depth import find_depth_term
from .likelihood import Samples, View
from .linear_terms import ROWS, Term
from .outline import add_outline_term
from .photometric import find_photometric_term


class Residuals(NamedTuple):
    shape: Term  # of a sample's depth, or else of its outline
    brightness: Term
    trust: Floats  # scratch: how far each sample's brightness can be trusted
    contradicted: Floats  # scratch: the weight of its outline term
    sums: DoubleRows  # scratch, by group


def frame_residuals(samples: Samples, view: View, slack: float) -> tuple[Term, Term]:
    """The terms of shape and of brightness. A point of the least noise weighs 1; `slack` widens every loss."""
    residuals = empty_residuals(samples)
    find_residuals(samples, view, slack, residuals)
    return residuals.shape, residuals.brightness


def empty_residuals(samples: Samples) -> Residuals:
    count = len(samples.groups)
    rows = np.empty((2 * ROWS + 2, count), np.float32)
    return Residuals(rows[:ROWS], rows[ROWS:-2], rows[-2], rows[-1], np.empty((count, 6)))


@kernel
def find_residuals(samples: Samples, view: View, slack: float, residuals: Residuals) -> None:
    find_depth_term(samples, view, slack, residuals.shape, residuals.trust, residuals.contradicted)
    add_outline_term(samples, view, slack, residuals.contradicted, residuals.shape)
    find_photometric_term(samples, view, slack, residuals.trust, residuals.sums, residuals.brightness)
