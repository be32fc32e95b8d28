"""What a frame asks of each point, on walls and boards whose motion is known."""

import numpy as np
import pytest
from scipy import ndimage

from known_shapes import f32, frame_of, i32, rays, ripples, wall
from known_views import (
    BLUE,
    COLOR_NOISE,
    GATES,
    MIDDLE,
    NOISE,
    PIXEL,
    RED,
    painted,
    pixels_in,
    places_of,
    samples_in,
    samples_of,
    view_of,
)
from topowarp_ros.measurement.linear_terms import add_term
from topowarp_ros.measurement.terms import empty_residuals, find_residuals, frame_residuals
from topowarp_ros.warp.residuals import no_residuals

WIDE = 1e6  # a slack at which every loss is a plain square


def residuals_on(samples, view, slack=1.0):
    """For shape and for brightness: each sample's matrix, and the force on it."""
    found = []
    for term in frame_residuals(samples, view, slack):
        residuals = no_residuals(len(samples.groups))
        add_term(samples.cloud.points, term, residuals)
        matrices = residuals[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(-1, 3, 3)
        found.append((matrices, -np.einsum("nij,nj->ni", matrices, samples.cloud.points) - residuals[:, 6:]))
    return found


def slide(matrices, forces):
    """The shift across the view at which the pulls balance."""
    return np.linalg.solve(matrices.sum(0)[:2, :2], forces.sum(0)[:2])


def test_a_plane_pulls_along_its_normal_by_the_distance_to_it():
    normal = np.array([0.36, -0.48, -0.8])
    before, after = (frame_of(offset / (rays() @ normal)) for offset in (-0.48, -0.483))
    matrices, forces = residuals_on(samples_in(before), view_of(after), WIDE)[0]
    assert np.allclose(matrices, np.outer(normal, normal), atol=2e-3)
    assert np.allclose(forces, -0.003 * normal, atol=1e-5)


def test_noisy_and_distant_points_are_trusted_less():
    def weights(noise, shift, slack=1.0):
        return residuals_on(samples_in(frame_of(0.6), noise), view_of(frame_of(0.6 + shift)), slack)[0][0][:, 2, 2]

    assert np.allclose(weights(NOISE, 0), 1) and np.allclose(weights(3 * NOISE, 0), 1 / 9)
    assert 0 < weights(NOISE, 0.006).max() < 0.05 < 0.3 < weights(NOISE, 0.006, slack=4.0).min()


@pytest.mark.parametrize("why", ["hidden", "gone", "taken", "recoloured", "facing away", "out of view"])
def test_points_with_nothing_like_them_nearby_are_not_pulled(why):
    cloud = pixels_in(wall())
    frames = {"hidden": wall((0, 0, -0.05)), "gone": wall((0, 0, 0.05)), "recoloured": painted(wall(), np.s_[:], RED)}
    clouds = {
        "facing away": cloud._replace(normals=-cloud.normals),
        "out of view": cloud._replace(points=cloud.points + f32([2, 0, 0])),
    }
    view = view_of(frames.get(why, wall()), taken=np.s_[:] if why == "taken" else np.s_[:0])
    assert not np.any(frame_residuals(samples_of(clouds.get(why, cloud)), view, 1.0))


def test_brightness_pulls_down_the_gradient_of_the_mismatch():
    cloud, view = pixels_in(wall()), view_of(wall((0.0006, -0.0004, 0)))
    # Off the pixel centres, where a bilinear image has no one slope.
    samples = samples_of(cloud._replace(points=cloud.points + f32([0.3 * PIXEL, 0.4 * PIXEL, 0])))
    view = view._replace(color_noise=1e-5)  # so that no slope is within the noise

    def mismatch(offset):
        shown = ndimage.map_coordinates(
            np.log(view.picture.grey + 20.0), places_of(samples.cloud.points + offset), float, 1
        )
        return (NOISE * 0.6 / view.color_noise) ** 2 * 1600 * np.var(shown - samples.brightness) / 2

    downhill = [(mismatch(-step) - mismatch(step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert np.allclose(residuals_on(samples, view, 1e12)[1][1].sum(0), downhill, rtol=2e-3)


@pytest.mark.parametrize("shift", [(0.0006, -0.0004), (-0.001, 0.0005)])
def test_brightness_shows_a_slide_that_shape_cannot(shift):
    shape, brightness = residuals_on(samples_in(wall()), view_of(wall((*shift, 0))))
    assert np.allclose(shape[1], 0, atol=1e-6)
    assert np.allclose(slide(*brightness), shift, atol=0.05 * PIXEL)


@pytest.mark.parametrize("gain", [0.7, 1.15])
def test_a_change_of_exposure_pulls_nowhere(gain):
    view = view_of(frame_of(0.6, gain * ripples(0.6 * rays())))
    assert np.abs(slide(*residuals_on(samples_in(wall()), view)[1])).max() < 0.05 * PIXEL


def test_each_group_may_have_its_own_light():
    samples, view = samples_in(wall()), view_of(wall((0.001, 0, 0)))
    samples = samples._replace(groups=i32(np.arange(1600) // 200))
    shaded = samples._replace(brightness=f32(samples.brightness + 0.1 * samples.groups))
    expected, found = (residuals_on(given, view)[1][1] for given in (samples, shaded))
    assert np.abs(expected).max() > 1e-4 and np.allclose(found, expected, atol=1e-6)


def test_a_model_without_colour_is_pulled_by_shape_alone():
    view = view_of(wall((0.001, 0, 0)), gates=GATES._replace(color=np.inf))
    shape, brightness = residuals_on(samples_in(wall()), view)
    assert np.allclose(shape[0][:, 2, 2], 1) and not any(values.any() for values in brightness)


def test_texture_within_the_noise_hardly_pulls():
    def stiffness(contrast):
        frame = frame_of(0.6, 128 + contrast * (ripples(0.6 * rays()) - 128))
        view = view_of(frame)._replace(color_noise=2 * COLOR_NOISE)
        return residuals_on(samples_in(frame), view)[1][0][:, 0, 0].sum() / contrast**2

    assert 0 < stiffness(0.1) < 0.2 * stiffness(1)


@pytest.mark.parametrize("beyond", [{"depth": 0.9}, {"color": BLUE}, {"color": BLUE, "depth": 0}], ids=str)
def test_points_that_overhang_a_plain_board_are_drawn_back_onto_it(beyond):
    board = painted(frame_of(0.6), np.s_[:], RED)
    residuals = residuals_on(samples_in(board), view_of(painted(board, np.s_[:, 97:], **beyond)))[0]
    matrices, forces = residuals[0].reshape(40, 40, 3, 3), residuals[1].reshape(40, 40, 3)
    overhang = -forces[:, -3:, 0] / matrices[:, -3:, 0, 0] / PIXEL
    assert np.allclose(overhang, np.array([1, 2, 3]) - 0.8, atol=0.01)  # an outline is uncertain by 0.8 pixels
    assert np.allclose(forces[:, :-3], 0, atol=1e-6) and np.allclose(forces[..., 1:], 0, atol=1e-6)


@pytest.mark.parametrize(("down", "across"), [(0, 3), (-3, 0), (3, -3)])
def test_the_outline_of_a_plain_board_shows_which_way_it_slid(down, across):
    before = painted(frame_of(0.9), MIDDLE, depth=0.6)
    after = frame_of(np.roll(before.depth, (down, across), (0, 1)))
    force = residuals_on(samples_in(before), view_of(after))[0][1].sum(0)
    assert np.allclose(force / np.linalg.norm(force), np.array([across, down, 0]) / np.hypot(down, across), atol=0.06)


def test_the_far_side_of_an_outline_does_not_follow_its_brightness():
    view = view_of(painted(wall(), np.s_[:, 90:], depth=0.4))
    matrices = residuals_on(samples_in(wall()), view)[1][0]
    assert np.flatnonzero(matrices.reshape(40, 40, 9).any(axis=(0, 2))).tolist() == list(range(28))


def test_buffers_keep_nothing_of_an_earlier_frame():
    samples, view = samples_in(wall()), view_of(painted(wall((0.001, 0, 0)), np.s_[:50], depth=0))
    residuals = empty_residuals(samples)
    find_residuals(samples, view_of(wall((0, 0.002, 0.002))), 2.0, residuals)
    find_residuals(samples, view, 1.0, residuals)
    assert np.array_equal(residuals[:2], frame_residuals(samples, view, 1.0))
