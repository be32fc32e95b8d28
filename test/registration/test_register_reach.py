"""`register` on pairs as people bring them: far apart, partial, sparse, of any size, or hopeless."""

import math

import numpy as np
import pytest

from benchmarks.paper_claim import PAIRS, outcome
from evaluation.generated.deformed_shapes import CENTRE, SHAPES, Case, make_pair
from known_shapes import CAMERA, carried, f32, frame_of, hills, mean_mm, rays, rigid, ripples, wall
from topowarp_ros import Cloud, Config, InputError, register
from topowarp_ros.geometry.rigid import homogeneous
from topowarp_ros.sensing.inputs import geometry_of

COUNTS = (8000, 8000)
SOURCE, TWIN = hills(0), hills(1)
LIFT = np.float32((0, 0, 0.004))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_bent_shape_that_is_shifted_and_turned_needs_no_first_guess(shape):
    pair = make_pair(shape, Case(shift=0.2, turn=30, counts=COUNTS), 7)
    result = register(pair.source, pair.target)
    assert mean_mm(result.points, pair.truth) < 2
    assert min(result.source_matched, result.target_matched) > 0.95 and result.disagreement < 0.002
    assert result.converged and not result.warnings and not result.events


def test_a_sheet_whose_best_rigid_fit_has_slid_along_its_ridges():
    pair = make_pair("sheet", Case(), 100)
    assert mean_mm(register(pair.source, pair.target).points, pair.truth) < 2


def test_a_target_of_a_few_hundred_points():
    pair = make_pair("sheet", Case(shift=0.1, counts=(8000, 330)), 7)
    result = register(pair.source, pair.target)
    assert mean_mm(result.points, pair.truth) < 3 and not result.events and not result.warnings


@pytest.mark.parametrize("factor", [0.02, 12])
def test_unset_lengths_follow_the_size(factor):
    pair = make_pair("lump", Case(counts=COUNTS), 7)
    result = register(factor * pair.source, factor * pair.target)
    assert mean_mm(result.points / factor, pair.truth) < 2 and not result.warnings


def test_a_length_that_is_set_stays_in_metres():
    """A graph whose one node holds the whole shape cannot bend it."""
    pair = make_pair("sheet", Case(bend=45, counts=COUNTS), 7)
    source, target, truth = (0.1 * points + 0.05 for points in pair[:3])
    fine, coarse = (register(source, target, Config(node_spacing=spacing)) for spacing in (0.002, 0.2))
    assert mean_mm(fine.points, truth) < 0.3 < 0.6 < mean_mm(coarse.points, truth)


def test_half_of_a_still_shape_deforms_nothing():
    pair = make_pair("sheet", Case(bend=0, shift=0, turn=0, overlap=0.5, counts=COUNTS), 7)
    result = register(pair.source, pair.target)
    assert np.linalg.norm(result.points - pair.source, axis=1).max() < 0.001
    assert result.source_matched == pytest.approx(pair.shown.mean(), abs=0.05) and result.target_matched > 0.95
    assert not result.events and not result.blend_weights.any() and not result.warnings


def test_what_has_no_counterpart_goes_along_and_keeps_its_shape():
    pair = make_pair("sheet", Case(shift=0.15, overlap=0.5, counts=COUNTS), 7)
    result = register(pair.source, pair.target)
    assert mean_mm(result.points[pair.shown], pair.truth[pair.shown]) < 2
    before, after = (np.linalg.norm(np.diff(p[~pair.shown], axis=0), axis=1) for p in (pair.source, result.points))
    assert np.abs(after - before).mean() < 0.001
    assert "no counterpart" in result.warnings[0] and not result.events


def test_a_small_dent_is_not_taken_for_noise():
    def dented(points):
        return points + np.outer(0.004 * np.exp(-(points[:, :2] ** 2).sum(axis=1) / 0.015**2), (0, 0, 1))

    noise = np.random.default_rng(0).normal(0, 0.0003, (2, *SOURCE.points.shape))
    result = register(SOURCE.points + noise[0], dented(TWIN.points) + noise[1])
    middle = np.linalg.norm(SOURCE.points[:, :2], axis=1) < 0.008
    misses = (result.points - noise[0] - dented(SOURCE.points)) * SOURCE.normals  # sliding cannot be seen
    assert np.abs(misses.sum(axis=1))[middle].mean() < 0.0005


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (make_pair("lump", Case(counts=COUNTS), 8).target, "disagree"),
        (make_pair("lump", Case(bend=200, counts=COUNTS), 7).target, "disagree"),
        (CENTRE + np.random.default_rng(0).normal(0, (0.1, 0.1, 0.0001), (8000, 3)), "found a match"),
    ],
    ids=["another lump", "folded", "a plane"],
)
def test_a_hopeless_pair_is_doubted(target, words):
    result = register(make_pair("lump", Case(counts=COUNTS), 7).source, target)
    assert any(words in line for line in result.warnings)


def test_a_warp_that_is_stopped_early_says_so():
    result = register(SOURCE.points, TWIN.points + 3 * LIFT, Config(preset="paper", icp_iterations=1))
    assert not result.converged and "icp_iterations" in result.warnings[-1]


def test_colours_that_mostly_differ_are_named():
    colors = np.full(SOURCE.points.shape, 200, np.uint8)
    painted = np.where(TWIN.points[:, :1] > -0.05, np.uint8((200, 0, 0)), colors)
    result = register(Cloud(SOURCE.points, None, colors), Cloud(TWIN.points, None, painted))
    assert "max_color_distance" in result.warnings[0]


def test_one_warp_has_no_disagreement():
    result = register(SOURCE.points, TWIN.points + LIFT, Config(forward_only=True))
    assert math.isnan(result.disagreement) and result.source_matched > 0.95 and not result.warnings


@pytest.mark.parametrize("signs", [-1, np.random.default_rng(0).choice([-1, 1], (6000, 1))], ids=["all", "half"])
def test_normals_may_point_the_other_way(signs):
    result = register(Cloud(SOURCE.points, SOURCE.normals), Cloud(TWIN.points + LIFT, signs * TWIN.normals))
    assert mean_mm(result.points, SOURCE.points + LIFT) < 0.2 and result.source_matched > 0.95
    assert mean_mm(result.normals, SOURCE.normals) < 20


def test_float_colours_may_run_to_255():
    source = Cloud(SOURCE.points, None, SOURCE.colors)
    one, other = (register(source, Cloud(TWIN.points + LIFT, None, top * TWIN.colors)) for top in (1, 255))
    assert mean_mm(one.points, other.points) < 0.01 and other.source_matched > 0.95


@pytest.mark.parametrize("blank", [0, np.nan])
def test_rows_with_no_reading_are_left_out_and_stay(blank):
    source, target = np.full((2, 18_000, 3), blank, np.float32)
    source[1::3], target[::3] = SOURCE.points, TWIN.points + LIFT
    result, expected = register(source, target), register(SOURCE.points, TWIN.points + LIFT)
    np.testing.assert_array_equal(result.points[1::3], expected.points)
    np.testing.assert_array_equal(result.points[::3], source[::3])
    assert (result.transforms[::3] == np.eye(4)).all()
    with pytest.raises(InputError, match=r"\(18000, 4, 4\)"):
        register(source, target, initial=expected.transforms)


def test_a_point_of_a_surface_through_the_origin_is_a_reading():
    source = SOURCE.points - SOURCE.points[0]
    result = register(source, TWIN.points - SOURCE.points[0] + LIFT)
    assert mean_mm(result.points[:1], LIFT) < 0.5


def test_a_first_warp_is_refined():
    """Rolled into most of a circle, the sheet is out of reach without it."""

    def rolled(points):
        angles, x = 20 * points[:, 0], points[:, :1] * (1, 0, 0)
        motions = rigid(np.outer(angles, (0, 1, 0)), (0, 0, 0), about=(0, 0, 0.55))
        motions[:, :, 3] -= (motions[:, :, :3] @ x[..., None])[..., 0]
        return motions

    source, twin = (points * (1, 1, 0.2) + (0, 0, 0.48) for points in (SOURCE.points, TWIN.points))
    guess, target = homogeneous(rolled(source)), carried(rolled(twin), twin) + LIFT / 2
    truth = carried(guess, source) + LIFT / 2
    assert mean_mm(register(source, target, initial=guess).points, truth) < 1.5
    assert mean_mm(register(source, target).points, truth) > 10


def test_frames_follow_their_flow_along_a_flat_wall():
    """With no weight on keypoints, only the flow can tell that the left half slides."""
    places = rays() * 0.6
    slid = np.where(places[..., 0] < 0, ripples(places - (0, 0.012, 0)), ripples(places))
    points = geometry_of(wall(), "source", Config()).cloud.points
    shifts = register(wall(), frame_of(0.6, slid), Config(keypoint_weight=0)).points - points
    inside = np.abs(points[:, 1]) < 0.2
    assert mean_mm(shifts[inside & (points[:, 0] < -0.05)], (0, 0.012, 0)) < 2
    assert mean_mm(shifts[inside & (points[:, 0] > 0.05)], 0) < 2


def test_depth_that_wanders_under_a_still_picture_is_no_event():
    """As from a stereo camera: patches of the wall jump by two centimetres."""
    grey = ripples(rays() * 0.6)
    patches = np.random.default_rng(0).random((CAMERA.height // 15, CAMERA.width // 16)) < 0.15
    result = register(wall(), frame_of(0.6 - 0.02 * np.kron(patches, np.ones((15, 16))), grey))
    assert not result.events and not result.blend_weights.any()


@pytest.mark.parametrize("kind", ["separation", "contact"])
@pytest.mark.parametrize("name", PAIRS)
def test_most_true_events_between_frames_are_found_once(name, kind):
    """Not all: a round thing hides where it touches."""
    found = [outcome(name, seed, kind, 320, Config()) for seed in (5, 6, 7)]
    assert sum((one.at_seam, one.elsewhere) == ([kind], []) for one in found) >= 2
    assert {reported for one in found for reported in one.at_seam + one.elsewhere} == {kind}


@pytest.mark.parametrize("name", PAIRS)
def test_a_thing_does_not_drag_the_table_nor_the_table_hold_it(name):
    assert outcome(name, 6, "separation", 480, Config()).blended_mm < 2


@pytest.mark.parametrize("kind", ["separation", "contact"])
def test_a_sheet_that_breaks_has_events_only_along_the_break(kind):
    broken = f32(TWIN.points - np.outer(TWIN.points[:, 0] > 0.03, (-0.008, 0, 0.012)))
    pair = (SOURCE.points, broken) if kind == "separation" else (broken, SOURCE.points)
    events = register(*pair).events
    assert events and {event.type for event in events} == {kind}
    assert all(abs(pair[0][event.point_ids, 0].mean() - 0.03) < 0.015 for event in events)
