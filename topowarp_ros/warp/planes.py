"""The point-to-plane term of very many points.

A point's Jacobian for a turn about the camera is the same for all of its nodes. So its products are formed once and
summed for each node, and only those sums are moved to the node's own centre.
"""

import numpy as np

from ..base.kernels import DoubleRows, Doubles, FloatRows, Ids, kernel
from ..geometry.surface import Oriented
from ..geometry.vectors import cross, dot, row, sub
from .equations import Equations
from .graph import NODES_PER_POINT, Bindings

_ROWS, _COLUMNS = np.triu_indices(7)  # of the products of a Jacobian's six numbers and the residual


def add_planes(
    points: np.ndarray, bindings: Bindings, target: Oriented, matches: np.ndarray, weight: float, equations: Equations
) -> None:
    """As `add_plane_residuals` without a robust loss, followed by `add_data`."""
    count = len(equations.centres)
    sums = np.zeros((count, len(_ROWS)))
    _sum_products(points, bindings, target, matches, np.empty(len(_ROWS)), sums)
    products = np.empty((count, 7, 7))
    products[:, _ROWS, _COLUMNS] = products[:, _COLUMNS, _ROWS] = weight * sums
    to_centre = np.tile(np.eye(7), (count, 1, 1))  # (p - c) x n = p x n - c x n
    to_centre[:, :3, 3:6] = np.cross(equations.centres[:, None], np.eye(3))
    products = to_centre @ products @ to_centre.transpose(0, 2, 1)
    equations.blocks[:] += products[:, :6, :6]
    equations.gradient[:] += products[:, :6, 6]


@kernel
def _sum_products(
    points: FloatRows, bindings: Bindings, target: Oriented, matches: Ids, products: Doubles, sums: DoubleRows
) -> None:
    for i in range(len(matches)):
        j = matches[i]
        if j < 0:
            continue
        p, normal = row(points, i), row(target.normals, j)
        terms = cross(p, normal) + normal + (dot(normal, sub(p, row(target.points, j))),)
        slot = 0
        for r in range(7):
            for c in range(r, 7):
                products[slot] = terms[r] * terms[c]
                slot += 1
        for k in range(NODES_PER_POINT):
            own, share = sums[bindings.nodes[i, k]], np.float64(bindings.weights[i, k])
            for slot in range(len(products)):
                own[slot] += share * products[slot]
