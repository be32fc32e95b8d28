"""What the tracker reads from a frame, on walls and boards whose motion is known."""

import numpy as np
import pytest
from scipy import ndimage

from known_shapes import CAMERA, f32, frame_of, i32, rays, rigid, ripples, wall
from topowarp_ros import Config
from topowarp_ros.contact.outsiders import SCENERY, Outsiders
from topowarp_ros.geometry.neighbours import grouped
from topowarp_ros.geometry.surface import Oriented
from topowarp_ros.sensing.keypoints import NO_KEYPOINTS
from topowarp_ros.tracking import evidence
from topowarp_ros.tracking.frame_pulls import BLACK, BRIGHTNESS_LENGTH, Shading, frame_pulls
from topowarp_ros.tracking.model import build_model
from topowarp_ros.tracking.observation import View, follow_flow, observe
from topowarp_ros.tracking.proposals import proposal_costs
from topowarp_ros.warp.pulls import gates_of

CONFIG = Config(threads=1)
GATES = gates_of(CONFIG)._replace(width=0.004)
PIXEL = 0.6 / CAMERA.fx


def seen_in(frame, earlier=None):
    return observe(frame, CONFIG, earlier)


def cells_in(frame, window=np.s_[40:80, 60:100]) -> Oriented:
    return seen_in(frame).surface.cells.take(np.arange(120 * 160).reshape(120, 160)[window].ravel())


def pulls_on(samples, frame, texture):
    """Each sample's matrix, and the force on it."""
    count = len(samples.points)
    shading = Shading(np.zeros(count, np.int32), np.full(count, texture, np.float32))
    pulls = frame_pulls(samples, shading, 1, seen_in(frame), GATES, 1.0)
    matrices = pulls[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)
    return matrices, -np.einsum("nij,nj->ni", matrices, samples.points) - pulls[:, 6:]


@pytest.mark.parametrize(
    ("point", "facing", "color", "verdict"),
    [
        ((0, 0, 0.602), -1, (0.5, 0.5, 0.5), "SEEN"),
        ((0, 0, 0.6), -1, (0.35, 0.35, 0.35), "SEEN"),
        ((0, 0, 0.6), -1, (0.9, 0.1, 0.1), "RECOLORED"),
        ((0, 0, 0.63), -1, (0.5, 0.5, 0.5), "HIDDEN"),
        ((0, 0, 0.57), -1, (0.5, 0.5, 0.5), "FLOATING"),
        ((0, 0, 0.6), 1, (0.5, 0.5, 0.5), "UNKNOWN"),
        ((2, 0, 0.6), -1, (0.5, 0.5, 0.5), "UNKNOWN"),
        ((-0.3, 0, 0.6), -1, (0.5, 0.5, 0.5), "UNKNOWN"),
    ],
)
def test_verdicts_before_a_grey_wall_with_a_hole_on_the_left(point, facing, color, verdict):
    surface = seen_in(frame_of(np.where(np.arange(160) < 20, np.nan, 0.6))).surface
    cloud = Oriented(f32([point]), f32([(0, 0, facing)]), f32([color]))
    assert evidence.verdicts_on(cloud, surface, GATES).tolist() == [getattr(evidence, verdict)]


def test_brightness_pulls_down_the_gradient_of_the_mismatch():
    samples, shift = cells_in(wall()), np.array([0.0006, -0.0004, 0])

    def mismatch(offset):
        ratios = np.log((ripples(samples.points + offset - shift) + BLACK) / (ripples(samples.points) + BLACK))
        return BRIGHTNESS_LENGTH**2 * ((ratios - ratios.mean()) ** 2).sum() / 2

    downhill = [(mismatch(-step) - mismatch(step)) / 2e-6 for step in 1e-6 * np.eye(3)[:2]]
    bare = pulls_on(samples, wall(shift), 0)[1].sum(0)
    matrices, forces = pulls_on(samples, wall(shift), 1)
    assert np.allclose(bare, 0, atol=1e-6)
    assert np.allclose(forces.sum(0)[:2], downhill, rtol=0.25)
    assert np.allclose(np.linalg.solve(matrices.sum(0), forces.sum(0)), shift, atol=1e-4)


def test_a_change_of_exposure_pulls_nowhere():
    matrices, forces = pulls_on(cells_in(wall()), frame_of(0.6, 0.7 * ripples(0.6 * rays())), 1)
    assert np.abs(np.linalg.solve(matrices.sum(0), forces.sum(0))).max() < 0.05 * PIXEL


def test_points_that_overhang_a_plain_board_are_drawn_back_onto_it():
    before, after = (frame_of(np.where(np.arange(160) < edge, 0.6, 0.9)) for edge in (100, 97))
    forces = pulls_on(cells_in(before), after, 0)[1].reshape(40, 40, 3)
    assert (forces[:, -2:, 0] < -0.1 * PIXEL).all()
    assert np.allclose(forces[:, :-3], 0, atol=1e-6) and np.allclose(forces[..., 1:], 0, atol=1e-6)


def test_a_rough_surface_is_trusted_less():
    samples, noise = cells_in(wall()), np.random.default_rng(0).normal(0, 0.006, 1600)
    rough = samples._replace(points=f32(samples.points + np.outer(noise, (0, 0, 1))))
    smooth_weights, rough_weights = (pulls_on(cloud, wall(), 0)[0][:, 2, 2] for cloud in (samples, rough))
    on_the_wall = np.abs(noise) < 0.001
    assert np.allclose(smooth_weights, 1) and 0 < rough_weights[on_the_wall].max() < 0.3


def test_the_flow_carries_points_to_where_they_went():
    model, shift = cells_in(wall()), (0.012, -0.008, 0.01)
    matches = follow_flow(model, i32(range(0, 1600, 2)), seen_in(wall(shift), seen_in(wall())), GATES)
    misses = np.linalg.norm(matches.targets - model.points[matches.ids] - shift, axis=1)
    assert len(matches.ids) > 700 and (matches.ids % 2 == 0).all() and np.median(misses) < 0.3 * PIXEL
    assert not len(follow_flow(model, i32(range(1600)), seen_in(wall(), seen_in(wall())), GATES).ids)


def test_the_true_motion_is_the_cheapest_proposal():
    model, shift = build_model(cells_in(wall()), NO_KEYPOINTS, CONFIG), np.array([0.02, 0.01, -0.03])
    offsets = np.vstack([np.zeros(3), 0.005 * np.eye(3), -0.005 * np.eye(3), -shift, (0, 0, 0.1), (5, 0, 0)])
    moves = rigid(0 * offsets, shift + offsets)
    moves = np.concatenate([moves, [rigid((0, 0, 0.2), shift)]])
    everyone, view = grouped(np.zeros(1600, np.int32), 1), View(seen_in(wall(shift)), GATES, CONFIG)
    costs, shares = proposal_costs(model, model.rest, everyone, i32([0] * len(moves)), moves, view)
    assert costs[0] < 0.5 * costs[1:].min() and shares[0] == 1 and not shares[7:10].any()


def test_newcomers_are_the_connected_regions_in_front_of_the_model():
    boards = np.zeros((120, 160), bool)
    boards[10:50, :12] = boards[10:50, 150:] = True  # neighbours in memory, but not in the image
    boards[60:100, 30:40] = boards[60:100, 60:70] = boards[90:100, 30:70] = boards[20:40, 70:90] = True
    depth = np.where(boards, 0.45, 0.6)
    depth[20:40, 80:90], depth[110:112, 110:112] = 0.3, 0.45  # one board before another, and a speck
    expected, count = ndimage.label(boards)
    expected[20:40, 80:90] = count + 1
    first = seen_in(wall()).surface
    outsiders = Outsiders(first, first.cells.points)
    outsiders.update(seen_in(frame_of(depth)).surface, first.cells.points[depth.ravel() == 0.6], None)
    assert np.array_equal(outsiders.labels > SCENERY, expected > 0)
    assert len(set(zip(outsiders.labels.ravel(), expected.ravel(), strict=True))) == count + 2
    assert len(np.unique(outsiders.labels)) == count + 2
