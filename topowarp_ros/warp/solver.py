"""Preconditioned conjugate gradients on the normal equations, without forming the matrix.

The preconditioner inverts each node's 6x6 block, and adds the best rigid step of each group of nodes.
Without that second level, a stiff thing would need as many iterations as it is nodes wide.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, FloatRows, Ids, Matrices, inlined, kernel
from ..geometry.groups import sum_rows
from ..geometry.vectors import add, add_to, axis, cross, dot, length, put, row, row_at, scale, set_axis, sub, times
from .equations import Equations, add_block, add_force

TOLERANCE = 1e-2  # of the preconditioned residual, against its first value
LARGEST_TURN = 0.5  # radians in one step; beyond it the linearisation means nothing
REACH = 0.01  # damping treats a turn as a shift this far from its axis
FLOOR = 1e-5  # keeps a node with no data and no edges solvable


class Preconditioner(NamedTuple):
    groups: Ids  # (M,)
    levers: DoubleRows  # (M, 3): from the group's centre to the node
    fine: Matrices  # (M, 6, 6)
    coarse: Matrices  # (G, 6, 6)
    loads: DoubleRows  # (G, 6), scratch
    moves: DoubleRows  # (G, 6), scratch


class Solver(NamedTuple):
    levels: Preconditioner
    vectors: Matrices  # (5, M, 6): the step of each node, then scratch
    damping: float  # a share of a node's own data, so that unseen nodes follow freely
    iterations: int


def solver_for(groups: np.ndarray, damping: float, iterations: int) -> Solver:
    nodes, count = len(groups), int(groups.max()) + 1
    blocks = np.empty((nodes, 6, 6)), np.empty((count, 6, 6))
    levels = Preconditioner(groups, np.empty((nodes, 3)), *blocks, np.empty((count, 6)), np.empty((count, 6)))
    return Solver(levels, np.empty((5, nodes, 6)), damping, iterations)


@kernel
def solve(equations: Equations, solver: Solver) -> None:
    levels, vectors, damping, iterations = solver
    for values in (vectors, levels.coarse):
        values[:] = 0.0
    _find_levers(equations.centres, levels)
    _damp(equations.blocks, damping)
    _gather_blocks(equations, levels, vectors[1], vectors[2])
    invert_blocks(levels.fine)
    invert_blocks(levels.coarse)
    _conjugate_gradients(equations, levels, iterations, vectors)


@inlined
def _find_levers(centres: np.ndarray, levels: Preconditioner) -> None:
    sums = levels.loads
    sums[:] = 0.0
    sum_rows(centres, levels.groups, sums)
    for i, group in enumerate(levels.groups):
        put(levels.levers, i, 0, sub(row(centres, i), scale(row(sums, group), 1 / sums[group, 3])))


@inlined
def _damp(blocks: Matrices, damping: float) -> None:
    for i in range(len(blocks)):
        extra = damping * (blocks[i, 3, 3] + blocks[i, 4, 4] + blocks[i, 5, 5]) + FLOOR
        for k in range(3):
            blocks[i, k, k] += extra * REACH**2
            blocks[i, k + 3, k + 3] += extra


@inlined
def _multiply(blocks: np.ndarray, i: int, vectors: np.ndarray, result: np.ndarray) -> None:
    turn, shift, block = row(vectors, i), row_at(vectors, i, 3), blocks[i]
    for r in range(6):
        result[i, r] = dot(row(block, r), turn) + dot(row_at(block, r, 3), shift)


@inlined
def _add_spring_ends(equations: Equations, e: int, blocks: np.ndarray) -> None:
    x, y, z = row_at(equations.couplings, e, 9)
    along = row_at(equations.couplings, e, 12)
    for end in range(2):
        node = equations.edges[e, end]
        add_block(blocks, node, row_at(equations.couplings, e, 3 * end), (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z))
        for k in range(3):
            blocks[node, k, k] += equations.couplings[e, 6 + k]
            add_to(blocks[node], 3 + k, 3, scale(along, along[k]))


@inlined
def _gather_blocks(equations: Equations, levels: Preconditioner, probe: DoubleRows, response: DoubleRows) -> None:
    for i in range(len(levels.groups)):
        for r in range(6):
            for c in range(6):
                levels.fine[i, r, c] = equations.blocks[i, r, c]
    # A rigid step of a group strains only the edges that leave it, so the coarse level is taken half-way.
    for inner in (False, True):
        for e in range(len(equations.edges)):
            i, j = equations.edges[e, 0], equations.edges[e, 1]
            if inner == (levels.groups[i] == levels.groups[j]):
                _add_spring_ends(equations, e, levels.fine)
        if inner:
            break
        for i in range(len(levels.groups)):
            lever = row(levels.levers, i)
            for k in range(6):
                for c in range(6):
                    probe[i, c] = 1.0 if c == k else 0.0
                add_to(probe, i, 3, cross(row(probe, i), lever))
                _multiply(levels.fine, i, probe, response)
                add_force(levels.coarse[levels.groups[i]], k, lever, row_at(response, i, 3), row(response, i))


@kernel
def invert_blocks(blocks: Matrices) -> None:
    """Gauss-Jordan in place. The blocks are positive definite or zero, so no pivoting is needed."""
    for i in range(len(blocks)):
        for k in range(6):
            pivot = 1 / blocks[i, k, k] if blocks[i, k, k] > 1e-14 else 0.0
            blocks[i, k, k] = 1.0
            for c in range(6):
                blocks[i, k, c] *= pivot
            for r in range(6):
                if r != k:
                    factor = blocks[i, r, k]
                    blocks[i, r, k] = 0.0
                    for c in range(6):
                        blocks[i, r, c] -= factor * blocks[i, k, c]


@inlined
def _apply_matrix(equations: Equations, vectors: np.ndarray, result: np.ndarray) -> None:
    for i in range(len(vectors)):
        _multiply(equations.blocks, i, vectors, result)
    for e in range(len(equations.edges)):
        i, j = equations.edges[e, 0], equations.edges[e, 1]
        lever_i, lever_j = row(equations.couplings, e), row_at(equations.couplings, e, 3)
        turn_i, turn_j = row(vectors, i), row(vectors, j)
        by_i = add(row_at(vectors, i, 3), cross(turn_i, lever_i))
        by_j = add(row_at(vectors, j, 3), cross(turn_j, lever_j))
        force = times(row_at(equations.couplings, e, 9), sub(by_i, by_j))
        torque = times(row_at(equations.couplings, e, 6), sub(turn_i, turn_j))
        add_force(result, i, lever_i, force, torque)
        add_force(result, j, lever_j, scale(force, -1.0), scale(torque, -1.0))
        along = row_at(equations.couplings, e, 12)
        tension = scale(along, dot(along, sub(row_at(vectors, i, 3), row_at(vectors, j, 3))))
        add_to(result, i, 3, tension)
        add_to(result, j, 3, scale(tension, -1.0))


@inlined
def _precondition(levels: Preconditioner, residual: np.ndarray, result: np.ndarray) -> None:
    for group in range(len(levels.loads)):
        for k in range(6):
            levels.loads[group, k] = 0.0
    for i in range(len(levels.groups)):
        add_force(levels.loads, levels.groups[i], row(levels.levers, i), row_at(residual, i, 3), row(residual, i))
    for group in range(len(levels.loads)):
        _multiply(levels.coarse, group, levels.loads, levels.moves)
    for i in range(len(levels.groups)):
        _multiply(levels.fine, i, residual, result)
        turn, shift = row(levels.moves, levels.groups[i]), row_at(levels.moves, levels.groups[i], 3)
        add_to(result, i, 0, turn)
        add_to(result, i, 3, add(shift, cross(turn, row(levels.levers, i))))


@inlined
def _inner(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += dot(row(a, i), row(b, i)) + dot(row_at(a, i, 3), row_at(b, i, 3))
    return total


@inlined
def _conjugate_gradients(equations: Equations, levels: Preconditioner, iterations: int, vectors: Matrices) -> None:
    step, residual, guess, direction, image = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    for i in range(len(step)):
        for k in range(6):
            residual[i, k] = -equations.gradient[i, k]
    previous, enough = np.inf, 0.0
    for iteration in range(iterations):
        _precondition(levels, residual, guess)
        size = _inner(residual, guess)
        if iteration == 0:
            enough = size * TOLERANCE**2
        if not size > enough:
            break
        for i in range(len(step)):
            for k in range(6):
                direction[i, k] = guess[i, k] + size / previous * direction[i, k]
        _apply_matrix(equations, direction, image)
        curvature = _inner(direction, image)
        if not curvature > 0:
            break
        for i in range(len(step)):
            for k in range(6):
                step[i, k] += size / curvature * direction[i, k]
                residual[i, k] -= size / curvature * image[i, k]
        previous = size


@kernel
def take_step(step: DoubleRows, centres: FloatRows, transforms: Matrices) -> float:
    """Compose each node's step onto its transform. Returns the most that one moves its surroundings."""
    largest = 0.0
    for i in range(len(step)):
        turn, shift, centre = row(step, i), row_at(step, i, 3), row(centres, i)
        size = length(shift) + REACH * length(turn)
        if not 0 < size < np.inf:
            continue
        largest, angle = max(largest, size), min(length(turn), LARGEST_TURN)
        pole = scale(turn, 1 / (length(turn) + 1e-30))
        sine, versine = math.sin(angle), 1 - math.cos(angle)
        for k in range(4):
            v = sub(axis(transforms, i, k), centre) if k == 3 else axis(transforms, i, k)
            side = cross(pole, v)
            v = add(v, add(scale(side, sine), scale(cross(pole, side), versine)))
            set_axis(transforms, i, k, add(v, add(centre, shift)) if k == 3 else v)
    return largest
