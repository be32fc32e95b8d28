"""Rigid fits and projections against the SVD."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from known_shapes import carried, f32, i32, random_motions, rigid, unit
from topowarp_ros.geometry.fitting import fit_by_consensus, fit_rigid
from topowarp_ros.geometry.rigid import (
    apply_rotations,
    apply_transforms,
    compose,
    compose_onto,
    distances,
    from_twist,
    homogeneous,
    invert,
    is_still,
    project_to_rigid,
    twist_of,
)


def nearest_rotation(matrix):
    u, _, vt = np.linalg.svd(matrix)
    return u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt


def kabsch(source, target):
    source, target = source.astype(float), target.astype(float)
    rotation = nearest_rotation((target - target.mean(0)).T @ (source - source.mean(0)))
    return np.column_stack([rotation, target.mean(0) - rotation @ source.mean(0)])


def fit_one(source, target, **options):
    return fit_rigid(f32(source), f32(target), np.zeros(len(source), np.int32), 1, **options)[0]


def assert_rotations(transforms):
    rotations = transforms[..., :3]
    assert np.abs(rotations @ np.swapaxes(rotations, -1, -2) - np.eye(3)).max() < 1e-8
    assert np.allclose(np.linalg.det(rotations), 1)


def test_compose_invert_and_move_agree_with_matrices():
    random = np.random.default_rng(0)
    a, b = random_motions(random, 20), random_motions(random, 20)
    points, owners = f32(random.normal(size=(50, 3))), i32(random.integers(20, size=50))
    assert np.allclose(homogeneous(compose(a, b)), homogeneous(a) @ homogeneous(b))
    assert np.allclose(homogeneous(invert(a)), np.linalg.inv(homogeneous(a)))
    assert np.allclose(apply_transforms(a, points, owners), carried(a[owners], points), atol=1e-6)
    assert np.allclose(apply_transforms(a, points[:20]), carried(a, points[:20]), atol=1e-6)


@pytest.mark.parametrize("extent", [(0.1, 0.1, 0.1), (0.1, 0.05, 0), (0.005, 0.005, 0.001), (0.1, 0.01, 0.01)])
def test_noisy_groups_are_fitted_as_by_the_svd(extent):
    random = np.random.default_rng(1)
    groups, source = i32(random.integers(30, size=900)), f32(random.normal((0, 0, 1), extent, (900, 3)))
    target = f32(carried(random_motions(random, 30)[groups], source) + random.normal(0, 0.001, source.shape))
    fits = fit_rigid(source, target, groups, 30)
    assert_rotations(fits)
    assert np.allclose(fits, [kabsch(source[groups == g], target[groups == g]) for g in range(30)], atol=5e-4)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (1, 2, -3)])
@pytest.mark.parametrize("thickness", [0.1, 0])
def test_half_turns(axis, thickness):
    source = np.random.default_rng(2).normal(0, (0.1, 0.1, thickness), (40, 3))
    motion = rigid(np.pi * unit(np.array(axis)), (0.1, 0.2, 0.3))
    assert np.allclose(fit_one(source, carried(motion, source)), motion, atol=1e-5)


def test_a_mirror_image_gets_the_best_rotation():
    source = np.random.default_rng(3).normal(0, (0.2, 0.1, 0.03), (40, 3))
    assert np.allclose(fit_one(source, source * (1, 1, -1)), kabsch(source, source * (1, 1, -1)), atol=1e-4)


def test_a_line_takes_the_least_turn_that_fits():
    line, motion = np.linspace(-0.1, 0.1, 9)[:, None] * (1, 0, 0), rigid((0, 0.3, 0.4), (0, 0.1, 0))
    assert np.allclose(fit_one(line, carried(motion, line)), motion, atol=1e-4)


def test_a_lone_point_only_shifts_and_an_empty_group_stays():
    fits = fit_rigid(f32([[0.25, 0.5, 1]]), f32([[0.5, 0.5, 1]]), i32([1]), 2)
    assert np.allclose(fits, [np.eye(3, 4), rigid((0, 0, 0), (0.25, 0, 0))], atol=1e-6)


def test_robust_fits_ignore_outliers():
    random, motion = np.random.default_rng(4), rigid((0.1, -0.2, 0.05), (0.02, 0, 0.01))
    source = f32(random.normal(0, 0.1, (100, 3)))
    target = f32(carried(motion, source))
    target[:30] += random.uniform(0.03, 0.1, (30, 3))
    assert not np.allclose(fit_one(source, target), motion, atol=5e-3)
    assert np.allclose(fit_one(source, target, widths=(np.inf, 0.02, 0.005)), motion, atol=1e-4)
    fit, agree = fit_by_consensus(source, target, 0.005)
    assert np.allclose(fit, motion, atol=1e-5) and np.array_equal(agree, np.arange(100) >= 30)


def test_projection_gives_the_nearest_rotation_and_keeps_the_point():
    random = np.random.default_rng(5)
    shares, points = random.random((200, 1, 1)), f32(random.normal(size=(200, 3)))
    mixed = shares * random_motions(random, 200) + (1 - shares) * random_motions(random, 200)
    projected = mixed.copy()
    project_to_rigid(projected, points)
    assert np.allclose(projected[:, :, :3], [nearest_rotation(one[:, :3]) for one in mixed], atol=1e-6)
    assert np.allclose(carried(projected, points), carried(mixed, points))


def test_projection_half_way_between_opposite_turns_is_still_rigid():
    mixed, point = (np.eye(3, 4) + rigid([(0, 0, np.pi)], [(0.2, 0, 0)])) / 2, f32([[1, 2, 3]])
    project_to_rigid(mixed, point)
    assert_rotations(mixed)
    assert np.allclose(carried(mixed, point), [[0.1, 0, 3]])


def test_normals_turn_and_do_not_shift():
    random = np.random.default_rng(0)
    motions, normals = random_motions(random, 50), f32(unit(random.normal(size=(50, 3))))
    assert np.allclose(
        apply_rotations(motions, normals), np.einsum("nij,nj->ni", motions[:, :, :3], normals), atol=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_twist_turns_about_its_centre_as_scipy_does_and_is_found_again(seed):
    random = np.random.default_rng(seed)
    twist, centre = random.uniform(-1, 1, 6) * (seed > 0), random.uniform(-1, 1, 3)
    pose = from_twist(twist, centre)
    assert np.allclose(pose[:, :3], Rotation.from_rotvec(twist[:3]).as_matrix())
    assert np.allclose(carried(pose, centre), centre + twist[3:]) and np.allclose(twist_of(pose, centre), twist)


def test_one_transform_composes_with_many_on_either_side():
    one, *many = random_motions(np.random.default_rng(5), 4)
    many = np.array(many)
    assert np.allclose(homogeneous(compose(one, many)), homogeneous(one) @ homogeneous(many))
    assert np.allclose(homogeneous(compose(many, one)), homogeneous(many) @ homogeneous(one))
    assert compose(one, many[:0]).shape == (0, 3, 4)


def test_one_more_motion_follows_just_the_chosen_transforms():
    random = np.random.default_rng(0)
    transforms, pose, chosen = random_motions(random, 20), random_motions(random, 1), random.random(20) < 0.5
    expected = np.where(chosen[:, None, None], (homogeneous(pose) @ homogeneous(transforms))[:, :3], transforms)
    compose_onto(pose, chosen, transforms)
    assert np.allclose(transforms, expected)
    assert is_still(np.eye(3, 4)) and not is_still(rigid((0, 0, 0), (0, 1e-9, 0)))


def test_distances_are_to_each_row_or_to_one_point():
    points, others = f32(np.random.default_rng(0).normal(size=(2, 30, 3)))
    for given in (others, others[3], others[3].astype(float)):
        assert np.allclose(distances(points, given), np.linalg.norm(points - given, axis=1), atol=1e-6)
