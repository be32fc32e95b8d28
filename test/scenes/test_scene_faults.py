"""The faults that generated scenes are given, and the scores for holding, against what is known of them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage

from evaluation.generated.catalogue import HARD_SCENES, make_scene
from evaluation.generated.hard_scenes import REGRASP_FRAMES
from evaluation.generated.holding import Holding
from evaluation.generated.truth import PointTruth
from handmade_results import points_of, result_of
from topowarp_ros.scenes.depth_cameras import DEPTH_CAMERAS
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import Timeline, following, standing, viewpoint
from topowarp_ros.scenes.scene import Body, Paint, Scene
from topowarp_ros.scenes.shapes import plate
from tracked_scenes import TABLE, THING, mask_of

BLACK, WHITE = Paint((0, 0, 0), (0, 0, 0)), Paint((1, 1, 1), (1, 1, 1))
FLOOR, CARD = 1.0, 0.7  # their depths


def card(width=640, speed=0.0, floor=BLACK, **changes) -> Footage:
    """A white card of 20 cm above a floor, seen from straight above. It moves right by `speed` in each tick."""
    route = Timeline((0, 0, FLOOR - CARD, 0)).go((10 * speed, 0, FLOOR - CARD, 0), 10, steady=True)
    bodies = [Body(plate(2, 2, 0.1), floor, standing()), Body(plate(0.2, 0.2, 0.05), WHITE, following(route))]
    above = viewpoint(0, 90, FLOOR, (0, 0, 0))
    return Footage(Scene(bodies, 10, lambda _: above, lambda _: above, shadow=0, **changes), width)


def pixels_from_outline(footage: Footage) -> np.ndarray:
    """Negative on the card."""
    on_card = mask_of(footage, 1)
    return ndimage.distance_transform_edt(~on_card) - ndimage.distance_transform_edt(on_card)


@pytest.mark.parametrize("camera", DEPTH_CAMERAS)
def test_every_camera_is_seeded_and_right_on_average(camera):
    footage = card(320, depth_camera=camera)
    depth, clear = footage[0].depth, np.abs(pixels_from_outline(footage)) > 15
    error = (depth - footage.hits(0).depth)[clear & (depth > 0)]
    assert depth.dtype == np.float32 and abs(error.mean()) < 0.0005 < error.std() < 0.005
    assert np.array_equal(depth, footage[0].depth) and (depth != footage[1].depth).mean() > 0.5
    assert (depth != card(320, depth_camera=camera, seed=1)[0].depth).mean() > 0.5


def test_stereo_fattens_outlines_and_is_blind_to_the_left():
    footage = card(depth_camera="stereo")
    depth, outside = footage[0].depth, pixels_from_outline(footage)
    near, disparity = np.abs(depth - CARD) < 0.05, 0.05 * footage.intrinsics.fx
    assert near[(outside > 0) & (outside <= 3)].mean() > 0.6 and not near[outside > 6].any()
    holes = depth[200:280] == 0
    assert holes[:, :100].sum(axis=1).mean() == pytest.approx(disparity / FLOOR, abs=1)
    assert holes[:, 100:320].sum(axis=1).mean() == pytest.approx(disparity * (1 / CARD - 1 / FLOOR), abs=2)
    assert holes[:, 320:].mean() < 0.005


def test_stereo_noise_is_smooth_and_keeps_its_strength_in_each_place():
    errors = np.array([frame.depth[:140, 40:] - FLOOR for frame in card(depth_camera="stereo")[:8]])
    assert np.corrcoef(errors[..., 2:].ravel(), errors[..., :-2].ravel())[0, 1] > 0.8
    early, late = (half.std(axis=0).reshape(7, 20, 30, 20).mean(axis=(1, 3)).ravel() for half in np.split(errors, 2))
    assert np.percentile(early, 90) > 2.5 * np.percentile(early, 10) and np.corrcoef(early, late)[0, 1] > 0.8


def test_time_of_flight_has_a_band_of_holes_and_flying_pixels_round_outlines():
    footage = card(depth_camera="time_of_flight")
    depth, away = footage[0].depth, np.abs(pixels_from_outline(footage))
    flying = (depth > CARD + 0.02) & (depth < FLOOR - 0.02)
    assert (depth[away <= 2] == 0).mean() > 0.75 and flying[away <= 2].mean() > 0.03
    assert depth[away > 5].all() and not flying[away > 5].any()


@pytest.mark.parametrize("camera", ["stereo", "time_of_flight"])
def test_the_truth_gives_no_point_to_a_body_that_it_is_not_on(camera):
    footage = card(depth_camera=camera)
    points = points_of(footage[0])
    body = PointTruth(footage, points).body
    assert np.abs(points[:, 2] - np.array([FLOOR, CARD])[body])[body >= 0].max() < 0.06
    assert (body >= 0).mean() > 0.98


def test_a_dark_surface_has_more_noise_and_holes_that_come_and_go():
    pale, dark = ([frame.depth[:60] for frame in card(320, floor=replace(BLACK, echo=echo))[:2]] for echo in (1, 0.1))
    assert dark[0][dark[0] > 0].std() > 5 * pale[0].std() and pale[0].all()
    assert 0.05 < (dark[0] == 0).mean() < 0.4 and dark[1][dark[0] == 0].astype(bool).mean() > 0.6


def test_colour_is_late_and_blurred_by_the_time_given_and_depth_is_not():
    prompt, late = (card(speed=0.02, noise=0, **fault)[5] for fault in ({}, {"color_lag": 0.05, "shutter": 1 / 30}))
    pixels_a_tick = 0.02 * prompt.intrinsics.fx / CARD
    sharp, blurred = (frame.color[240, :, 0] / frame.color[240, :, 0].max() for frame in (prompt, late))
    centres = [np.average(np.arange(640), weights=row) for row in (sharp, blurred)]
    assert centres[0] - centres[1] == pytest.approx(1.5 * pixels_a_tick, abs=1)
    ramps = [((row > 0.05) & (row < 0.9)).sum() / 2 for row in (sharp, blurred)]
    assert ramps[0] <= 2 and 0.7 * pixels_a_tick < ramps[1] < 1.1 * pixels_a_tick
    assert np.array_equal(prompt.depth, late.depth) and prompt.stamp == late.stamp


def test_frames_and_their_truth_show_the_moment_of_their_stamps():
    footage = card(speed=0.01, noise=0, ticks=(0, 0.5, 7.5))
    truth = PointTruth(footage, points_of(footage[0]))
    for index, seconds in ((1, 1 / 60), (2, 0.25)):
        frame = footage[index]
        points = points_of(frame)
        assert frame.stamp == pytest.approx(seconds)
        assert points[points[:, 2] < 0.8, 0].mean() == pytest.approx(0.3 * seconds, abs=0.001)
        assert truth.at(index)[truth.body == 1, 0].mean() == pytest.approx(0.3 * seconds, abs=0.001)


def periods_of(scene: Scene) -> np.ndarray:
    return np.diff([frame.stamp for frame in Footage(scene, 8)])


@pytest.mark.parametrize(("name", "hertz"), [("slow_rate", 8), ("fast_rate", 60)])
def test_rates_are_uneven_about_their_mean(name, hertz):
    periods = periods_of(make_scene(name)) * hertz
    assert periods.mean() == pytest.approx(1, abs=0.1) and periods.std() > 0.1 and periods.min() >= 0.7


def test_a_gap_lasts_seconds():
    *others, longest = np.sort(periods_of(make_scene("time_gap")))
    assert 2 <= longest <= 3.01 and others == pytest.approx([1 / 30] * len(others))


def test_a_lens_is_covered_for_the_same_time_at_another_rate():
    stamps = [frame.stamp for frame in Footage(make_scene("covered", rate=60), 16) if not frame.depth.any()]
    assert (stamps[0], stamps[-1]) == pytest.approx((8 / 30, 18 / 30), abs=0.025)


@pytest.mark.parametrize("scale", [1 / 3, 3])
def test_scale_changes_depth_and_truth_and_not_the_picture(scale):
    usual, scaled = (Footage(make_scene("brisk", scale=factor), 160) for factor in (1, scale))
    assert np.array_equal(usual[12].color, scaled[12].color)
    assert np.abs(scaled[12].depth - scale * usual[12].depth).max() < 0.0021
    points = points_of(usual[0])
    one, other = PointTruth(usual, points), PointTruth(scaled, scale * points)
    assert np.array_equal(one.body, other.body) and np.allclose(scale * one.at(12), other.at(12))


def test_any_scene_goes_through_any_camera_and_no_other():
    assert [make_scene("handheld", camera=name).depth_camera for name in DEPTH_CAMERAS] == list(DEPTH_CAMERAS)
    with pytest.raises(ValueError, match="time_of_flight"):
        make_scene("pick", camera="sonar")


def test_the_first_frame_is_dark_and_the_exposure_settles():
    first, peak, settled = (Footage(make_scene("dark_start"), 80)[k].color.mean() for k in (0, 5, 9))
    assert first < 0.25 * settled and peak > 1.1 * settled


@pytest.mark.parametrize("seed", range(3))
def test_parts_of_the_far_wall_come_and_go_at_two_metres(seed):
    footage = Footage(make_scene("far_wall", seed), 160)
    one, other = (frame.depth[mask_of(footage, THING + 1)] < 2 for frame in footage[:2])
    assert 0.1 < one.mean() < 0.9 and (one != other).mean() > 0.01


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "body"), [("out_of_view", THING), ("vanish", THING), ("look_away", TABLE)])
def test_what_goes_out_of_view_is_gone_once_and_comes_back(name, body, seed):
    footage = Footage(make_scene(name, seed), 40)
    seen = [mask_of(footage, body, frame).any() for frame in range(len(footage))]
    assert seen[0] and sum(a != b for a, b in pairwise(seen)) == 2 and seen.count(False) >= 5


def heading_of_thing(scene: Scene) -> np.ndarray:
    """In degrees, unwrapped."""
    thing = scene.bodies[THING]
    ends = np.array([thing.motion(np.array([(0.0, 0, 0), (1, 0, 0)]), tick) for tick in range(scene.frames)])
    x, y, _ = (ends[:, 1] - ends[:, 0]).T
    return np.degrees(np.unwrap(np.arctan2(y, x)))


def test_a_full_turn_is_one_circle():
    heading = heading_of_thing(make_scene("full_turn"))
    assert abs(heading[-1] - heading[0]) == pytest.approx(360)


def test_regrasping_turns_the_can_ever_further_without_a_jump():
    scene = replace(make_scene("regrasp"), frames=4 * REGRASP_FRAMES)
    heading = heading_of_thing(scene)
    assert heading[-1] - heading[0] > 360 and np.diff(heading).min() > -1e-9
    around_the_join = map(scene.vertices, range(REGRASP_FRAMES - 1, REGRASP_FRAMES + 2))
    assert max(np.abs(a - b).max() for a, b in pairwise(around_the_join)) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_the_arm_is_in_the_first_frame_and_bends_only_at_its_joints(seed):
    scene = make_scene("arm", seed)
    arm = scene.bodies[THING + 1]
    assert mask_of(Footage(scene, 80), THING + 1).mean() > 0.02
    first, last = (arm.motion(arm.mesh.vertices, tick) for tick in (0, scene.frames))
    edges = [np.linalg.norm(np.diff(vertices[arm.mesh.triangles], axis=1), axis=2) for vertices in (first, last)]
    travel = np.linalg.norm(last - first, axis=1)
    assert np.allclose(*edges) and travel.min() == 0 and travel.max() > 0.15


@pytest.mark.parametrize("name", HARD_SCENES)
def test_seeds_vary_every_hard_scene(name):
    one, other = (Footage(make_scene(name, seed), 40)[-1] for seed in (0, 1))
    assert (one.depth > 0).mean() > 0.2 and (one.depth != other.depth).mean() > 0.2


class TestHolding:
    """The card moves by 1 cm a frame, and the results leave it where it was."""

    footage = card(80, speed=0.01, noise=0)
    points = points_of(footage[0])
    piece = (points[:, 2] < 0.8).astype(np.int32)

    def holding(self, lost_from=10, piece=piece) -> Holding:
        results = (result_of(self.points, k, piece=piece, lost_pieces=(1,) * (k >= lost_from)) for k in range(10))
        return Holding(self.footage, results)

    def test_what_is_left_behind_misleads_until_it_is_said_to_be_lost(self):
        silent, honest = self.holding(), self.holding(lost_from=3)
        assert np.array_equal(silent.moving, silent.body == 1) and np.array_equal(silent.scenery, silent.body == 0)
        assert (silent.held(silent.moving), silent.misled(silent.moving)) == pytest.approx((0.2, 0.8))
        assert (honest.held(honest.moving), honest.misled(honest.moving)) == pytest.approx((0.2, 0.1))
        assert honest.held(honest.scenery) == 1 and honest.held(honest.moving, slice(4), within=1) == 0.75

    def test_a_body_in_two_pieces_is_not_whole(self):
        holding = self.holding(piece=self.piece * np.where(self.points[:, 0] > 0, 1, 2))
        assert (holding.whole(holding.moving), holding.whole(holding.scenery)) == (0.5, 1)
