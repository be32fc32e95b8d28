"""Algorithms 2 and 3 against brute force."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from known_shapes import carried, f32, i32, random_cloud, rigid, sheet
from topowarp_ros import Config
from topowarp_ros.geometry.box_tree import box_tree
from topowarp_ros.topology.blending import MANY, backward_weights, blend
from topowarp_ros.topology.hypotheses import Motion, find_seams, seam_events
from topowarp_ros.topology.stretch import classify, stretch


@pytest.mark.parametrize("floor", [0.0, 0.008])
def test_stretch_is_the_largest_ratio_of_distances_to_neighbours(floor):
    random = np.random.default_rng(0)
    points = random_cloud(random, 700, 0.06).points
    images = [f32(points + random.normal(0, 0.004, points.shape)), f32(points / 2)]
    before = cdist(points, points)
    near = (before <= 0.015) & (before > 0)
    assert not near.any(1).all()
    for image in images:
        found = stretch(box_tree(points), image - points, 0.015, floor)
        ratios = near * cdist(image, image) / np.maximum(before, max(floor, 1e-9))
        assert np.allclose(found, np.where(near.any(1), ratios.max(1), 1), rtol=1e-5)


def test_duplicate_points_are_not_stretched():
    points = np.repeat(sheet(5, 5), 2, axis=0)
    assert np.allclose(stretch(box_tree(points), np.zeros_like(points), 0.015), 1)


@pytest.mark.parametrize("floor", [0.0, 0.004])
def test_leaving_out_small_stretch_changes_no_large_one(floor):
    points = sheet(45, 45)
    torn = np.outer(points[:, 0] > 0.06, (0.004, 0, 0.006))
    shifts = f32(torn + 0.002 * np.sin(150 * points[:, [1, 0, 0]]) + 0.1)
    before = cdist(points, points)
    ratios = (before <= 0.0145) * cdist(points + shifts, points + shifts) / np.maximum(before, max(floor, 1e-9))
    assert 0.05 < np.mean(ratios.max(1) > 1.45) < 0.5
    found = stretch(box_tree(points), shifts, 0.0145, floor, least=1.45)
    assert np.allclose(found, np.maximum(ratios.max(1), 1.45), rtol=1e-4)


def test_an_event_needs_the_threshold_and_the_ratio():
    contact, separation = classify(np.array([1, 2.1, 2.3, 1, 3, 4.6, 3]), np.array([1, 1, 1, 2.3, 4, 3, 4.6]), 2.2, 1.5)
    assert np.flatnonzero(contact).tolist() == [3, 6] and np.flatnonzero(separation).tolist() == [2, 5]


@pytest.mark.parametrize("kind", ["separation", "contact"])
def test_exact_warps_mark_the_seam_and_nothing_else(kind):
    joined, config = sheet(40), Config(preset="paper")
    shifts = np.outer(joined[:, 0] > 0.06, (0.03, 0, 0))
    opening = Motion(joined, rigid(0 * shifts, shifts))
    closing = Motion(f32(joined + shifts), rigid(0 * shifts, -shifts))
    forward, backward = (opening, closing) if kind == "separation" else (closing, opening)
    seams = find_seams(i32(range(len(joined))), forward, backward, config, config.stretch_radius)
    (event,) = {event.type: event for event in seam_events(seams, forward.image, config)}.values()
    assert event.type == kind
    flags, distance = getattr(seams, kind), np.abs(joined[:, 0] - 0.06)
    assert flags[distance < 0.012].all() and not flags[distance > 0.015].any()
    assert np.allclose(seams.backward, forward.transforms)


@pytest.mark.parametrize(("contacts", "separations", "votes"), [(30, 20, 1), (0, 5, 1), (30, 0, 1), (30, 20, 9)])
def test_blend_weights_follow_algorithm_3(contacts, separations, votes):
    random = np.random.default_rng(1)
    points, con, sep = (random_cloud(random, count, 0.15).points for count in (800, contacts, separations))

    def influence(sources):
        distances = cdist(points, sources)
        return votes * (np.exp(-(distances**2) / (2 * 0.025**2)) * (distances <= 0.075)).sum(1)

    expected = influence(sep) / (1 + influence(con) + influence(sep))
    assert np.allclose(backward_weights(points, con, sep, 0.075, votes), expected, atol=1e-5)


def test_many_event_points_weigh_nearly_as_they_would_one_by_one():
    random = np.random.default_rng(2)
    points = f32(random.uniform(-0.1, 0.1, (500, 3)))
    con, sep = (f32(random.normal((x, 0, 0), (0.01, 0.01, 0.002), (2 * MANY, 3))) for x in (-0.02, 0.02))
    forward, backward = (
        (np.exp(-(distances**2) / (2 * 0.025**2)) * (distances <= 0.075)).sum(1)
        for distances in (cdist(points, con), cdist(points, sep))
    )
    errors = np.abs(backward_weights(points, con, sep, 0.075) - backward / (1 + forward + backward))
    assert errors.mean() < 0.01 and errors[backward + forward > 100].max() < 0.02


def test_a_blend_is_the_weighted_mean_in_se3():
    points, weights = sheet(3, 1), f32([0, 0.5, 1])
    forward, backward = rigid([(0, 0, 0.2)] * 3, (0.1, 0, 0)), rigid([(0, 0, 0.8)] * 3, (0, 0.1, 0))
    blended, share = blend(points, forward, backward, weights), weights[:, None]
    assert np.allclose(blended[:, :, :3], Rotation.from_rotvec(np.outer([0.2, 0.5, 0.8], (0, 0, 1))).as_matrix())
    expected = (1 - share) * carried(forward, points) + share * carried(backward, points)
    assert np.allclose(carried(blended, points), expected)
