"""The backward warp, the blend and the terms of a slender thing, against known motions and finite differences."""

import numpy as np
import pytest

from known_shapes import f32
from known_views import CONFIG
from topowarp_ros.geometry.rigid import apply_transforms
from topowarp_ros.geometry.surface import Oriented
from topowarp_ros.tracking.backward import SLACK, estimate_backward, unsolved_backward
from topowarp_ros.tracking.blend import blend_warps
from topowarp_ros.tracking.forward import Forward
from topowarp_ros.tracking.gravity import AIRBORNE, WEIGHT, Gravity, add_gravity
from topowarp_ros.warp.equations import Springs, Stiffness, add_lengths, empty_equations
from topowarp_ros.warp.graph import voxel_graph
from topowarp_ros.warp.icp import alignment_of
from topowarp_ros.warp.residuals import no_residuals

SPACING = 0.02
X, Y = (values.ravel() for values in np.meshgrid(np.arange(-0.15, 0.15, 0.005), np.arange(0, 0.04, 0.005)))
STRIP = f32(np.column_stack([X, Y, np.full(len(X), 0.6)]))
LIFTED = f32(STRIP - np.outer(np.clip(X - 0.05, 0, None) * 0.3, (0, 0, 1)))  # its end, by 3 cm


def backward_from(pixels):
    return estimate_backward(unsolved_backward(pixels, SPACING, CONFIG), STRIP)


def test_pixels_that_the_forward_warp_explains_need_no_backward_warp():
    assert backward_from(STRIP + np.float32(0.001)) is None


def test_the_backward_warp_takes_a_lifted_end_back_onto_the_model_and_leaves_the_rest():
    backward = backward_from(LIFTED)
    assert np.abs(backward.motion.image[:, 2] - 0.6).max() < 1.5 * SLACK
    assert np.abs(backward.motion.image - LIFTED)[X < -0.05].max() < 0.002
    assert backward.unexplained[X > 0.08].all() and not backward.unexplained[X < 0.05].any()


def test_the_blend_lifts_the_end_that_the_forward_warp_has_left_and_nothing_else():
    graph, bindings = voxel_graph(STRIP, SPACING)
    forward = Forward(graph, alignment_of(graph, Oriented(STRIP, STRIP, STRIP), bindings, CONFIG))
    blend = blend_warps(forward, backward_from(LIFTED), SPACING, CONFIG)
    x, risen = graph.centres[:, 0], 0.6 - apply_transforms(blend.transforms, graph.centres)[:, 2]
    assert blend.weights[x > 0.1].min() > 0.8 and not blend.weights[x < -0.03].any()
    assert np.allclose(risen, np.clip(x - 0.05, 0, None) * 0.3, atol=0.009) and risen.max() > 0.018


@pytest.mark.parametrize("seed", range(3))
def test_gravity_pulls_down_what_is_airborne_and_the_ground_holds_up_what_has_sunk(seed):
    random = np.random.default_rng(seed)
    points, up = f32(random.normal((0, 0, 0.6), 0.02, (100, 3))), np.array([0, -0.6, -0.8])
    heights, residuals = points @ up + 0.48, no_residuals(100)
    add_gravity(points, Gravity(up, np.full(100, -0.48), WEIGHT), residuals)
    forces = (
        -np.einsum("nij,nj->ni", residuals[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3), points) - residuals[:, 6:]
    )
    expected = np.maximum(-heights, 0) - WEIGHT * points[:, 2] * (heights > AIRBORNE * points[:, 2])
    assert np.allclose(forces, np.outer(expected, up), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_of_the_length_term_is_that_of_finite_differences(seed):
    random, edges = np.random.default_rng(seed), np.array([[0, 1], [1, 2], [0, 2], [2, 3]], np.int32)
    canonical = f32(random.normal(0, 0.03, (4, 3)))
    live = f32(canonical + random.normal(0, 0.005, (4, 3)))

    def energy(points):
        then, now = (np.linalg.norm(p[edges[:, 0]] - p[edges[:, 1]], axis=1) for p in (canonical, points))
        return 0.5 * np.where(now > then, 300, 100) @ (now - then) ** 2

    equations, stiffness = empty_equations(live, edges), Stiffness(0.0, 1e-9, 0.0, False, 300.0, 100.0)
    add_lengths(canonical, Springs(np.ones(4), np.full(4, np.inf)), stiffness, equations)
    steps = 1e-6 * np.eye(12).reshape(12, 4, 3)
    expected = [(energy(live + step) - energy(live - step)) / 2e-6 for step in steps]
    assert np.allclose(equations.gradient[:, 3:].ravel(), expected, atol=1e-3)
