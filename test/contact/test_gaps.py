"""Gaps between shapes whose distance is known."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from topowarp_ros.contact.gaps import FAR, STRAYS, gap_at_seam, gap_between, gap_to_itself, views_between
from topowarp_ros.contact.shapes import THICKEST, Depths, Pairs, Shape, Traits
from topowarp_ros.geometry.surface import Pinhole

LENS = Pinhole(200.0, 200.0, 99.5, 74.5, 200, 150)
DEPTH, PITCH, REACH = 0.6, 0.003, 0.06


def card(left, depth=DEPTH, columns=20, rows=20):
    x, y = np.meshgrid(left + PITCH * np.arange(columns), PITCH * np.arange(rows))
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, depth)]).astype(np.float32)


def shape_of(points, **more):
    return Shape(Traits(), LENS, points, np.ones(len(points), bool), **more)


@pytest.mark.parametrize("seed", range(5))
def test_the_width_is_that_of_comparing_all_points(seed):
    random = np.random.default_rng(seed)
    first, second = card(-0.1, columns=30, rows=40), card(random.uniform(0, 0.03), random.uniform(0.58, 0.62))
    first += random.normal(0, 0.0005, first.shape).astype(np.float32)
    expected = np.sort(cdist(first, second).min(axis=1))[STRAYS]
    assert gap_between(shape_of(first), shape_of(second), REACH).width == pytest.approx(expected, abs=0.001)


def test_flying_pixels_touch_nothing():
    first = np.concatenate([card(-0.087), np.float32([[-0.001, 0.02, DEPTH]] * STRAYS)])
    assert gap_between(shape_of(first), shape_of(card(0)), REACH).width == pytest.approx(0.03, abs=1e-4)


def test_what_passes_in_front_has_a_gap_in_depth_but_none_in_the_image():
    gap = gap_between(shape_of(card(0, 0.55)), shape_of(card(0)), REACH)
    assert gap.width == pytest.approx(0.05, abs=1e-4) and gap.in_image < PITCH
    assert gap.least == pytest.approx(0.05 - THICKEST * 0.55, abs=0.002)


def test_shapes_out_of_reach_are_far():
    assert gap_between(shape_of(card(-0.2)), shape_of(card(0)), REACH) is FAR


def test_a_tool_without_depth_has_a_gap_only_in_the_image():
    rod = shape_of(np.zeros((0, 3), np.float32), blind=card(-0.069, rows=3) / np.float32(DEPTH))
    gap = gap_between(rod, shape_of(card(0)), REACH)
    assert gap.seen == np.inf and gap.width == gap.in_image == pytest.approx(0.012, abs=1e-4)


def test_the_hidden_side_of_a_box_is_under_its_top():
    top, front = card(0), card(0, DEPTH + 0.05, rows=1)
    hidden = shape_of(np.concatenate([top, front]), up=np.float32([0, 0, -1])).hidden
    far_corner = np.float32([[0.057, 0.057, DEPTH + 0.05]])
    assert cdist(far_corner, hidden).min() < 2 * PITCH


@pytest.mark.parametrize("opening", [0.004, 0.03])
def test_a_rope_that_is_bent_double_nears_itself(opening):
    along = np.linspace(-0.2, 0.2, 200)
    straight = np.column_stack([along, 0 * along, 0 * along + DEPTH]).astype(np.float32)
    bent = np.column_stack([np.abs(along), np.sign(along) * opening / 2, straight[:, 2]]).astype(np.float32)
    assert gap_to_itself(shape_of(bent, material=Pairs(straight, bent))).width == pytest.approx(opening, abs=5e-4)
    assert gap_to_itself(shape_of(straight, material=Pairs(straight, straight))).width > 0.059


def test_one_stretched_edge_is_no_tear():
    def seam(*stretches):
        ends = card(0)[: len(stretches)]
        return gap_at_seam(shape_of(card(0), seams=Pairs(ends, ends), stretches=np.array(stretches))).width

    assert seam(0.03, 0.001, 0.0, -0.001) == 0 and seam(0.03, 0.02, 0.02, 0.01) == 0.02


@pytest.mark.parametrize(("shown", "expected"), [(0.9, (1, 0)), (0.4, (0, 1)), (DEPTH, (0, 0)), (0, (0, 0))])
def test_a_gap_is_seen_through_hidden_or_filled(shown, expected):
    depths = Depths(LENS, np.full(200 * 150, shown, np.float32), np.eye(3, 4))
    assert views_between(Pairs(card(0)[:5], card(0.02)[:5]), depths, 0.004) == expected
