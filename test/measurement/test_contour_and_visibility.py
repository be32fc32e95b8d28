"""The contour term and self-occlusion, on shapes whose answers are known."""

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from known_shapes import frame_of, wall
from known_views import MIDDLE, flags, painted, places_of, points_at, seen_in
from topowarp_ros.measurement.contour import SLACK, add_contour_term, silhouette_of
from topowarp_ros.measurement.features import interior_of
from topowarp_ros.measurement.visibility import draw, hidden_by
from topowarp_ros.warp.residuals import no_residuals


def drawn_to(points, frame):
    """Where the term is least, on the way that it pulls each point."""
    surface, residuals = seen_in(frame).surface, no_residuals(len(points))
    add_contour_term(points, surface, silhouette_of(flags(MIDDLE).ravel(), surface), 1.0, residuals)
    matrices = residuals[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)
    gradients = np.einsum("nij,nj->ni", matrices, points) + residuals[:, 6:]
    return points - np.einsum("nij,nj->ni", np.linalg.pinv(matrices, 1e-6), gradients)


@pytest.mark.parametrize("seed", range(3))
def test_a_point_outside_the_silhouette_is_drawn_to_its_edge_and_one_inside_stays(seed):
    rows, columns = np.random.default_rng(seed).integers((30, 50), (90, 110), (200, 2)).T
    gaps = distance_transform_edt(~flags(MIDDLE))[rows, columns]
    moved = np.hypot(*(places_of(drawn_to(points_at(rows, columns, 0.6), wall())) - (rows, columns)))
    assert (gaps > 0).sum() > 50 and np.allclose(moved, np.maximum(gaps - SLACK, 0), atol=0.01, rtol=0.1)


def test_a_point_that_the_scenery_hides_is_not_drawn_out():
    point = points_at(np.array([35]), np.array([80]), 0.6)
    assert np.allclose(drawn_to(point, painted(wall(), np.s_[:38], depth=0.4)), point)


@pytest.mark.parametrize("seed", range(3))
def test_each_pixel_has_the_depth_of_its_nearest_point(seed):
    random = np.random.default_rng(seed)
    rows, columns, depths = random.integers(10, size=500), random.integers(30, 40, 500), random.uniform(0.3, 1, 500)
    expected = np.full((120, 160), np.inf)
    np.minimum.at(expected, (rows, columns), depths)
    found = draw(points_at(rows, columns, depths), seen_in(wall()).surface.intrinsics, 2)
    assert (found.left, found.top) == (28, 0) and np.allclose(found.depths, expected[:12, 28:42])


def test_a_flap_hides_the_layer_under_it_even_through_the_gaps_between_its_points():
    rows, columns = (values.ravel() for values in np.mgrid[40:80, 40:100])
    base, on_flap = points_at(rows, columns, 0.6), (columns < 71) & (rows % 2 == 0) & (columns % 2 == 0)
    points = np.concatenate([base, points_at(rows[on_flap], columns[on_flap], 0.58)])
    hidden = hidden_by(points, points, seen_in(wall()).surface.intrinsics)
    assert not hidden[len(base) :].any()
    assert hidden[: len(base)][(columns < 70) & (rows < 78)].all() and not hidden[: len(base)][columns > 71].any()


def test_a_sheet_has_flow_of_its_own_away_from_its_outline_and_a_rope_has_none():
    surface = seen_in(frame_of(0.6)).surface
    assert np.array_equal(interior_of(flags(np.s_[20:60, 30:90]).ravel(), surface), flags(np.s_[23:57, 33:87]).ravel())
    assert not interior_of(flags(np.s_[20:25, 30:90]).ravel(), surface).any()
