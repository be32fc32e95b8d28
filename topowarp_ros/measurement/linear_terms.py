"""A data term as the fits take it: one linear residual for each sample.

Its five rows hold a direction, a value and a weight. A sample that takes a step s costs
weight * (value + direction . s)^2.
"""

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, inlined, kernel
from ..base.lanes import Block, Lanes, where
from ..geometry.vectors import Vector, dot, row
from ..warp.residuals import add_residual_along

Term = FloatRows
ROWS, VALUE, WEIGHT = 5, 3, 4


@inlined
def term_at(term: Term, block: Block) -> tuple[Vector, Lanes, Lanes]:
    """The directions, values and weights."""
    return (term[0][block], term[1][block], term[2][block]), term[VALUE][block], term[WEIGHT][block]


@inlined
def put_term(term: Term, block: Block, direction: Vector, value: Lanes, weight: Lanes) -> None:
    """A sample without a weight gets zeros, whatever else it has."""
    for k, numbers in enumerate((direction[0], direction[1], direction[2], value, weight)):
        term[k][block] = where(weight > 0, numbers, 0.0)


@kernel
def add_term(points: FloatRows, term: Term, residuals: DoubleRows) -> None:
    """Add it to the points' quadratics, which the warp's solver takes."""
    for i in range(len(points)):
        if term[WEIGHT, i] > 0:
            direction = np.float64(term[0, i]), np.float64(term[1, i]), np.float64(term[2, i])
            offset = dot(direction, row(points, i)) - term[VALUE, i]
            add_residual_along(residuals, i, direction, offset, np.float64(term[WEIGHT, i]))
