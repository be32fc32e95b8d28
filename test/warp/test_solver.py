"""The normal equations against finite differences, and their solution against a dense one."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation

from known_shapes import carried, f32, hills, i32, random_motions, rigid
from topowarp_ros.geometry.rigid import compose
from topowarp_ros.warp import solver
from topowarp_ros.warp.equations import Springs, Stiffness, add_data, add_stiffness, empty_equations
from topowarp_ros.warp.graph import voxel_graph
from topowarp_ros.warp.residuals import add_plane_residuals, no_residuals

SHAPE = Stiffness(weight=100.0, huber=0.001, lever=0.0125, published=False)
PUBLISHED = Stiffness(weight=200.0, huber=0.001, lever=0.0125, published=True)


class Problem:
    """A small graph, slightly strained, whose points are pulled to planes."""

    def __init__(self, strain: float = 0.002) -> None:
        random, self.cloud = np.random.default_rng(0), hills(0, 300)
        self.graph, self.bindings = voxel_graph(self.cloud.points, 0.09)
        self.count, edges = len(self.graph.centres), len(self.graph.edges)
        self.transforms = random_motions(random, self.count, strain, strain / 2)
        self.centres = f32(carried(self.transforms, self.graph.centres))
        self.target = self.cloud._replace(points=f32(self.cloud.points + random.normal(0.002, 0.002, (300, 3))))
        self.springs = Springs(random.uniform(0.1, 1, edges), np.full(edges, np.inf))

    def equations(self, data: bool, stiffness: Stiffness | None):
        equations, residuals = empty_equations(self.centres, self.graph.edges), no_residuals(300)
        if data:
            add_plane_residuals(self.cloud.points, self.target, i32(range(300)), 1.0, np.inf, residuals)
            add_data(self.cloud.points, self.bindings, residuals, equations)
        if stiffness:
            add_stiffness(self.graph.centres, self.transforms, self.springs, stiffness, equations)
        return equations

    def motions(self, step):
        return rigid(step[:, :3], step[:, 3:], about=self.centres)

    def offsets(self, step):
        """From each point's plane, were it to follow each of its nodes alone."""
        points = carried(self.motions(step)[self.bindings.nodes], self.cloud.points[:, None])
        return np.einsum("nkd,nd->nk", points - self.target.points[:, None], self.target.normals)

    def strains(self, step, published=False):
        """(E, 6): the turn and the shift between the two ends of each edge."""
        first, second = compose(self.motions(step), self.transforms)[self.graph.edges.T]
        pivots = self.graph.centres[self.graph.edges].astype(float).mean(1) * (not published)
        turns = Rotation.from_matrix(first[:, :, :3] @ second[:, :, :3].transpose(0, 2, 1)).as_rotvec()
        return np.hstack([turns, carried(first, pivots) - carried(second, pivots)])

    def slopes(self, function):
        """Central differences by each of the unknowns, which make the last axis."""
        steps = 1e-7 * np.eye(6 * self.count).reshape(-1, self.count, 6)
        return np.stack([(function(step) - function(-step)) / 2e-7 for step in steps], axis=-1)


def huber(size, delta):
    return np.where(size < delta, size**2 / 2, delta * (size - delta / 2))


def assert_close(found, expected, share=1e-4):
    assert np.abs(found.ravel() - expected.ravel()).max() < share * np.abs(expected).max()


def test_the_data_term_has_the_exact_gradient_and_a_hessian_that_bounds_the_true_one():
    problem = Problem()
    equations, weights = problem.equations(True, None), problem.bindings.weights
    gradient = problem.slopes(lambda step: (((weights * problem.offsets(step)).sum(1)) ** 2).sum() / 2)
    assert_close(equations.gradient, gradient)
    lumped, each = block_diag(*equations.blocks), problem.slopes(problem.offsets)
    assert_close(lumped, np.einsum("nk,nki,nkj->ij", weights, each, each))
    jacobian = np.einsum("nk,nki->ni", weights, each)
    assert np.linalg.eigvalsh(lumped - jacobian.T @ jacobian).min() > -1e-6


@pytest.mark.parametrize("strain", [0.0002, 0.004], ids=["quadratic", "linear"])
@pytest.mark.parametrize("stiffness", [SHAPE, PUBLISHED], ids=["shape", "published"])
def test_the_stiffness_gradient_is_that_of_the_huber_loss(stiffness, strain):
    problem = Problem(strain)

    def energy(step):
        strains = problem.strains(step, stiffness.published)
        if stiffness.published:
            losses = huber(np.abs(strains), stiffness.huber).sum(1)
        else:
            turn, shift = np.linalg.norm(strains.reshape(-1, 2, 3), axis=2).T
            losses = huber(stiffness.lever * turn, stiffness.huber)
            losses += huber(shift, stiffness.huber)
        return stiffness.weight / 2 * problem.springs.strengths @ losses

    # The gradient takes turns as small, so it is off by about their size.
    assert_close(problem.equations(False, stiffness).gradient, problem.slopes(energy), strain)


def test_a_rigid_motion_strains_nothing_and_a_torn_edge_lets_go():
    problem = Problem(0.01)
    held = np.abs(problem.equations(False, SHAPE).gradient).max()
    problem.springs.tear_widths[:] = 1e-4
    assert np.abs(problem.equations(False, SHAPE).gradient).max() < 0.01 * held
    problem.springs.tear_widths[:], problem.transforms[:] = np.inf, rigid((1, 2, 0), (0.1, 0, 0))
    assert np.abs(problem.equations(False, SHAPE).gradient).max() < 1e-9 * held


def step_of(equations, groups, iterations):
    scratch = solver.solver_for(groups, 0.003, iterations)
    solver.solve(equations, scratch)
    return scratch.vectors[0]


@pytest.mark.parametrize("groups", [1, 3, 100])
def test_conjugate_gradients_reach_the_dense_solution(groups):
    problem = Problem(0.0002)
    equations, springs = problem.equations(True, SHAPE._replace(huber=1.0)), problem.springs
    weights = np.repeat([SHAPE.lever**2, 1], 3) * SHAPE.weight / 2 * springs.strengths[:, None]
    jacobian = problem.slopes(problem.strains)
    damping = 0.003 * np.trace(equations.blocks[:, 3:, 3:], axis1=1, axis2=2) + solver.FLOOR
    matrix = block_diag(*equations.blocks) + np.einsum("ek,eki,ekj->ij", weights, jacobian, jacobian)
    matrix += np.diag(np.outer(damping, [solver.REACH**2] * 3 + [1] * 3).ravel())

    exact = np.linalg.solve(matrix, -equations.gradient.ravel())
    miss = step_of(equations, i32(np.arange(problem.count) % groups), 500).ravel() - exact
    assert miss @ matrix @ miss < 0.005 * (exact @ matrix @ exact)  # the share of the energy left to gain


def test_nothing_moves_without_a_pull():
    problem = Problem(0)
    assert not step_of(problem.equations(False, SHAPE), problem.graph.groups, 20).any()


def test_a_step_turns_each_node_about_its_centre():
    problem = Problem(0.5)
    step = np.random.default_rng(2).normal(0, 0.1, (problem.count, 6))
    step[0, :3], step[1] = (0, 0, solver.LARGEST_TURN), 0
    expected = compose(problem.motions(step), problem.transforms)
    step[0, 2], step[1] = 3, np.nan  # too large a turn is cut short, and a broken step is not taken
    solver.take_step(step, problem.centres, problem.transforms)
    assert np.allclose(problem.transforms, expected)
