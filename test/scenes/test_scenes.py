"""The scene generator, its truth and the scores, against geometry worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from evaluation.generated.catalogue import SCENES, make_scene
from evaluation.generated.scoring import score
from evaluation.generated.truth import PointTruth, TrueEvent, distances_to, true_events
from handmade_results import points_of, result_of
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import Timeline, following, standing, viewpoint
from topowarp_ros.scenes.scene import Body, Paint, Scene
from topowarp_ros.scenes.shapes import block, plate
from topowarp_ros.topology.events import Event

PAINT = Paint((0.2, 0.2, 0.2), (0.9, 0.9, 0.9), grain=(0.03, 0.03, 0.03))
STEP = 0.003  # the box of `rising_box` rises this far in each frame
UP_IN_CAMERA = np.array([0, -1, -1]) / np.sqrt(2)


def rising_box(noise=0.0, mesh=None) -> Footage:
    """Seen from 45 degrees above, at 0.6 m from the origin."""
    route = Timeline((0, 0, 0, 0)).go((0, 0, 10 * STEP, 0), 10, steady=True)
    bodies = [
        Body(plate(2, 0.8, spacing=0.02), PAINT, standing()),
        Body(mesh or block(0.1, 0.1, 0.1), PAINT, following(route)),
    ]
    camera, lamp = viewpoint(0, 45, 0.6, (0, 0, 0)), viewpoint(0, 70, 1.4)
    return Footage(Scene(bodies, 11, lambda _: camera, lambda _: lamp, shadow=0, noise=noise), width=160)


def test_depth_lies_on_the_plane_or_the_ball():
    points = points_of(rising_box(mesh=block(0.1, 0.1, 0.1, rounding=0.05))[10]) - (0, 0, 0.6)
    on_table = np.abs(points @ UP_IN_CAMERA) < 1e-6
    radii = np.linalg.norm(points[~on_table] - 0.08 * UP_IN_CAMERA, axis=1)
    assert on_table.sum() > 10_000 and len(radii) > 300
    assert np.abs(radii - 0.05).max() < 2e-4


def test_truth_moves_the_box_and_not_the_table():
    footage = rising_box()
    points = points_of(footage[0])
    truth, height = PointTruth(footage, points), (points - (0, 0, 0.6)) @ UP_IN_CAMERA
    assert (height[truth.body == 0] < 1e-6).all() and (height[truth.body == 1] > 0).all()
    assert (truth.body >= 0).mean() > 0.9
    expected = (truth.body == 1)[:, None] * 10 * STEP * UP_IN_CAMERA
    assert np.abs(truth.at(10) - points - expected)[truth.body >= 0].max() < 1e-6


@pytest.mark.parametrize("name", ["bend", "camera_pick"])
def test_depth_and_texture_are_found_where_the_truth_says(name):
    footage = Footage(replace(make_scene(name), noise=0), width=320)
    first, later = footage[0], footage[25]
    truth = PointTruth(footage, points_of(first))
    moved = truth.at(25)[truth.body == 2]
    column, row, _ = np.rint(moved / moved[:, 2:] @ later.intrinsics.matrix.T).astype(int).T
    assert np.median(np.linalg.norm(moved - truth.at(0)[truth.body == 2], axis=1)) > 0.01
    assert np.median(np.abs(later.depth[row, column] - moved[:, 2])) < 0.001
    before = first.color[first.depth > 0][truth.body == 2]
    assert np.corrcoef(before.sum(1), later.color[row, column].sum(1))[0, 1] > 0.7


def test_noise_is_seeded_fresh_and_kinect_like():
    footage, exact = rising_box(noise=1), rising_box()[0].depth
    frame = footage[0]
    assert np.array_equal(frame.color, rising_box(noise=1)[-11].color)
    assert (frame.depth != footage[1].depth)[-20:].mean() > 0.2
    band = (np.abs(exact - 0.8) < 0.05) & (frame.depth > 0)
    assert 0.0005 < np.median(np.abs(frame.depth - exact)[band]) < 0.002
    assert 0 < ((frame.depth == 0) & (exact > 0)).mean() < 0.05


def test_distances_to_a_mesh():
    mesh = plate(0.1, 0.1)
    points = np.array([(0.0012, 0.0031, 0.007), (0.053, 0.001, 0.004), (0.053, 0.054, 0)])
    assert distances_to(mesh.vertices[mesh.triangles], points) == pytest.approx([0.007, 0.005, 0.005])


def test_an_event_lasts_from_4_mm_to_2_cm():
    assert true_events(rising_box().scene) == [TrueEvent("separation", 1, 7, (0, 1))]


def test_each_scene_has_the_events_that_it_is_meant_to():
    lifts = ("pick", "pick_slow", "pick_fast", "plain", "stack", "unstack", "twins", "camera_pick")
    meant = dict.fromkeys(SCENES, "") | dict.fromkeys(lifts, "sc")
    meant |= {
        "soft_part": "s",
        "soft_meet": "cs",
        "roll_torn": "s",
        "cloth_lift": "s",
        "load_taken_off": "s",
        "snatched": "s",
        "cycle": "scsc",
    }
    meant |= {"black_rod": "cs", "gripper_touch": "cs", "gripper_carry": "cscs", "delivery": "cscs"}
    hard_lifts = ("brisk", "late_color", "slow_rate", "fast_rate", "time_gap", "dark_start", "dark_clutter", "far_wall")
    meant |= dict.fromkeys((*hard_lifts, "small_blocks", "out_of_view", "vanish"), "sc")
    meant |= {"arm": "cscs", "full_turn": "cscs", "regrasp": "cscs" * 2}
    assert {name: "".join(event.type[0] for event in true_events(make_scene(name))) for name in SCENES} == meant


def test_a_seed_repeats_a_scene_and_another_varies_it():
    footage, again, other = (Footage(make_scene("pick_fast", seed), width=40) for seed in (0, 0, 1))
    assert np.array_equal(again[9].depth, footage[9].depth) and again[9].stamp == footage[9].stamp
    assert np.abs(again[9].color.astype(int) - other[9].color).mean() > 5


class TestScores:
    footage = rising_box()
    points = points_of(footage[0])
    on_box = (points - (0, 0, 0.6)) @ UP_IN_CAMERA > 1e-5
    at_foot = np.flatnonzero(np.linalg.norm(points - (0, 0, 0.6), axis=1) < 0.07)

    def scored(self, speed, events=()):
        shift = self.on_box[:, None] * speed * UP_IN_CAMERA
        results = (result_of(self.points + k * shift, k, [e for e in events if e.frame == k]) for k in range(11))
        return score(self.footage, results)

    def test_the_true_motion_has_no_error(self):
        result = self.scored(STEP)
        assert max(result.moving_mm, result.static_mm, result.seam_mm, result.strays) < 0.01

    def test_a_box_left_behind_counts_in_full(self):
        result = self.scored(0)
        assert (result.moving_mm, result.seam_mm, result.strays) == pytest.approx((16.5, 16.5, 1), abs=0.01)
        assert result.static_mm < 0.01 and result.events.recall == 0

    def test_reports_need_the_right_type_time_and_place(self):
        good = Event("separation", (0, 0, 0.6), self.at_foot, frame=9)
        wrong = [replace(good, type="contact"), replace(good, frame=10), replace(good, point_ids=np.arange(50))]
        events = self.scored(STEP, [good, replace(good, frame=3), *wrong]).events
        assert (events.recall, events.precision, events.repeats) == (1, 0.4, 1)
        assert set(events.false) == set(wrong)
