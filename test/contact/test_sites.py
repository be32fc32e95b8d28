"""Sites follow their objects when those come apart."""

import numpy as np
import pytest

from topowarp_ros import Config, fitted
from topowarp_ros.contact.features import FEATURES
from topowarp_ros.contact.filter import advance
from topowarp_ros.contact.shapes import Depths, Pairs, Scene, Shape, Traits
from topowarp_ros.contact.sites import Sites
from topowarp_ros.geometry.rigid import STILL
from topowarp_ros.geometry.surface import Oriented, Pinhole
from topowarp_ros.model.planes import find_planes

CAMERA, TABLE = Pinhole(200.0, 200.0, 99.5, 74.5, 200, 150), 0.6
WHOLE, PART = 1, 2


def card(left, right, depth, pitch=0.004, width=0.03):
    x, y = np.meshgrid(np.arange(left, right, pitch), np.arange(-width, width, pitch))
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, depth)]).astype(np.float32)


def scene_of(cards, parted=()):
    nodes = card(-0.3, 0.3, TABLE, 0.02, 0.2)
    count, normals = len(nodes), np.tile(np.float32([0, 0, -1]), (len(nodes), 1))
    planes = find_planes(Oriented(nodes, normals, nodes), np.zeros(count, int), np.ones(count), np.full(count, 0.02))
    depths = Depths(CAMERA, np.full(200 * 150, TABLE, np.float32), STILL)
    shapes = {
        key: Shape(Traits(), CAMERA, points, np.ones(len(points), bool), moving=True, material=Pairs(points, points))
        for key, points in cards.items()
    }
    return Scene(shapes, planes, STILL, depths, depths, False, 1 / 30, {}, list(parted))


@pytest.mark.parametrize(("depths", "standing"), [((0.598, 0.598), {WHOLE, PART}), ((0.55, 0.598), {PART})])
def test_the_contact_with_the_ground_goes_with_each_part_that_is_on_it(depths, standing):
    sites, halves = Sites(), (card(-0.06, 0, depths[0]), card(0.01, 0.06, depths[1]))
    sites.update(scene_of({WHOLE: np.concatenate(halves)}), Config())
    (ground,) = sites
    ground.touching = True
    sites.update(scene_of({WHOLE: halves[0], PART: halves[1]}, [(WHOLE, PART)]), Config())
    assert {site.first for site in sites if site.kind == "ground" and site.touching} == standing


def test_the_parts_of_what_was_one_start_as_touching_and_then_separate():
    sites, network, changes = Sites(), fitted.load("contacts", FEATURES), []
    halves = card(-0.06, 0, 0.598), card(0.03, 0.09, 0.598)
    sites.update(scene_of({WHOLE: np.concatenate(halves)}), Config())
    for frame in range(10):
        parts = {WHOLE: halves[0], PART: halves[1] + np.float32([0.003 * frame, 0, 0])}
        sites.update(scene_of(parts, [(WHOLE, PART)] * (frame == 0)), Config())
        changes += [change.site for change in advance(sites, 1 / 30, network) if change.site.kind == "between"]
    assert [site.touching for site in changes] == [False]


def frames_measured(heights):
    """Of a card that has each of these heights over the table in turn."""
    sites, measured = Sites(), []
    for frame, height in enumerate(heights):
        scene, points = scene_of({}), card(-0.03, 0.03, TABLE - height)
        velocities = np.full_like(points, (0, 0, 30 * (heights[max(frame - 1, 0)] - height)))
        motion, material = Pairs(points, velocities), Pairs(points, points)
        shape = Shape(Traits(), CAMERA, points, np.ones(len(points), bool), True, motion=motion, material=material)
        sites.update(scene._replace(shapes={WHOLE: shape}), Config())
        measured += [frame for site in sites if site.initial is not None or site.features is not None]
    return measured


def test_a_wide_gap_is_measured_now_and_then_and_a_narrow_one_in_every_frame():
    assert frames_measured([0.01] * 30) == list(range(30))
    assert set(np.diff(frames_measured([0.15] * 30))) == {2}


def test_a_gap_that_closes_is_measured_in_every_frame_before_it_is_narrow():
    heights = np.linspace(0.2, 0.002, 30)
    measured = frames_measured(heights)
    assert len(measured) < 25 and set(np.flatnonzero(heights < 0.03)) <= set(measured)
