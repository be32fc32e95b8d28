"""The tracker against the truth of generated scenes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from evaluation.generated.catalogue import UP, make_scene
from evaluation.generated.stage import Stage
from evaluation.generated.truth import true_events
from known_shapes import carried, mean_mm
from topowarp_ros import Config, Tracker
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import Timeline, following
from topowarp_ros.scenes.scene import Body, Paint
from topowarp_ros.scenes.shapes import block
from tracked_scenes import TABLE, THING, WIDTH, Run, assert_sound, filmed, follow, mask_of, tracked

EVENTS = {
    "pick": ["separation", "contact"],
    "pick_fast": ["separation", "contact"],
    "cycle": ["separation", "contact"] * 2,
    "gripper_touch": ["contact", "separation"],
    "cloth_lift": ["separation"],
    "lighting": [],
    "slide": [],
    "occluder": [],
    "camera": [],
    "covered": [],
}


@pytest.mark.parametrize("name", EVENTS)
def test_every_body_is_held_to_2_mm(name):
    run = tracked(name)
    assert max(error for error in (run.score.moving_mm, run.score.static_mm) if error is not None) <= 2
    for result in run.results[::5]:
        assert_sound(result)


@pytest.mark.parametrize("name", EVENTS)
def test_each_event_is_reported_once_in_its_time_and_place(name):
    run = tracked(name)
    assert [(event.id, event.type) for event in run.events] == list(enumerate(EVENTS[name]))
    assert not run.score.events.missed and not run.score.events.false


@pytest.mark.parametrize("name", EVENTS)
def test_the_state_is_lost_exactly_while_the_lens_is_covered(name):
    run = tracked(name)
    covered = run.footage.scene.covered
    assert [r.state for r in run.results] == ["lost" if r.frame in covered else "tracking" for r in run.results]
    for frame in covered:
        result = run.results[frame]
        assert result.reason and not result.visible.any()
        assert np.array_equal(result.points, run.results[frame - 1].points)


def test_a_gripper_that_is_not_in_the_model_is_piece_minus_one():
    run = tracked("gripper_touch")
    assert [set(event.pieces) for event in run.events] == [{-1, run.piece_of(THING, -1)}] * 2


def test_points_behind_an_occluder_are_not_visible():
    run = tracked("occluder")
    behind, clear = [], []
    for result in run.results[1::3]:
        points, board = run.truth.at(result.frame), mask_of(run.footage, THING + 1, result.frame)
        u, v, _ = np.rint(points / points[:, 2:] @ run.footage.intrinsics.matrix.T).astype(int).T
        pixels = v.clip(0, board.shape[0] - 1), u.clip(0, board.shape[1] - 1)
        behind.append(result.visible[ndimage.binary_erosion(board, iterations=3)[pixels]])
        clear.append(result.visible[~ndimage.binary_dilation(board, iterations=20)[pixels]])
    assert np.concatenate(behind).mean() < 0.001 and np.concatenate(clear).mean() > 0.9


@pytest.mark.parametrize("name", ["pick", "cycle"])
def test_parts_keep_their_ids_through_parting_and_touching(name):
    run = tracked(name)
    thing, table = run.piece_of(THING, -1), run.piece_of(TABLE, 0)
    assert thing != table and [set(event.pieces) for event in run.events] == [{thing, table}] * len(EVENTS[name])
    for result in run.results[run.events[0].frame :]:
        assert np.mean(result.piece[run.truth.body == THING] == thing) > 0.95, result.frame
        assert np.mean(result.piece[run.truth.body == TABLE] == table) > 0.99, result.frame


@pytest.mark.parametrize(("name", "body"), [("pick", THING), ("pick", TABLE), ("camera", TABLE)])
def test_a_piece_has_the_true_pose_of_its_body(name, body):
    run = tracked(name)
    mine = run.truth.body == body
    for result in run.results[20::8]:
        posed = carried(result.poses[run.piece_of(body, result.frame)], run.results[0].points[mine])
        assert mean_mm(posed, run.truth.at(result.frame)[mine]) < 2, result.frame


@pytest.mark.parametrize("name", ["pick", "pick_fast"])
def test_a_rigid_thing_ends_rigid_and_with_no_blend(name):
    run = tracked(name)
    first, last = run.results[0], run.results[-1]
    mine = last.piece == run.piece_of(THING, -1)
    assert mean_mm(carried(last.poses[run.piece_of(THING, -1)], first.points[mine]), last.points[mine]) < 0.001
    assert not last.blend_weights.any()


def test_a_masked_thing_parts_from_a_table_that_is_not_in_the_model():
    footage, frames = filmed("pick")
    run = Run(footage, frames, follow(Tracker(), frames, mask_of(footage, THING)))
    assert [(event.type, set(event.pieces)) for event in run.events] == [(kind, {-1, 0}) for kind in EVENTS["pick"]]
    assert run.score.moving_mm <= 2


def test_a_box_seen_from_above_is_taken_to_stand_on_the_table():
    stage = Stage("above", 0)
    stage.view = np.array([0, 85, 0.75])
    start = np.array([0.02, 0, 0, 10])
    route = Timeline(start).wait(3).go(start + 0.06 * UP, 10).go(start, 10).wait(4)
    footage = Footage(stage.scene(route.duration, stage.thing(route, block(0.1, 0.08, 0.08))), WIDTH)
    run = Run(footage, footage[:], follow(Tracker(), footage[:]))
    assert [event.type for event in run.events] == ["separation", "contact"]


@cache
def two_boxes(flush: bool) -> Run:
    """Of one colour, with a fine groove between them or a clear one. Both need the full resolution."""
    stage, mesh, along = Stage("pair", 0), block(0.1, 0.08, 0.08, rounding=0.015), np.array([1, 0, 0, 0])
    route = Timeline(0.05 * along).wait(3).go(0.11 * along, 14).wait(2).go(0.05 * along, 14).wait(5)
    first = replace(stage.thing(Timeline(-0.05 * along), mesh), paint=Paint((0.2, 0.3, 0.6), (0.5, 0.65, 0.9)))
    scene = (
        make_scene("twins") if flush else stage.scene(route.duration, first, replace(first, motion=following(route)))
    )
    footage = Footage(scene, 640)
    frames = footage[:]
    return Run(footage, frames, follow(Tracker(), frames))


@pytest.mark.parametrize("flush", [True, False])
def test_two_boxes_of_one_colour_part_and_meet_while_both_stay_on_the_table(flush):
    run = two_boxes(flush)
    assert max(run.score.moving_mm, run.score.static_mm, run.score.seam_mm) <= 2
    assert [event.type for event in run.events] == ["separation", "contact"]
    assert run.piece_of(TABLE, -1) == 0 and max(run.results[-1].poses) <= 2


@pytest.mark.parametrize("flush", [True, False])
def test_two_boxes_of_one_colour_part_and_meet_on_time(flush):
    events = two_boxes(flush).score.events
    assert (len(events.right), events.missed, events.false) == (2, [], [])


def test_a_cloth_whose_corner_is_lifted_still_touches_the_table():
    run = tracked("cloth_corner")
    assert run.events == [] and run.score.moving_mm <= 2
    assert {result.touching for result in run.results[16:]} == {((0, run.piece_of(THING, -1)),)}


def test_the_sides_of_a_tear_part_and_meet_though_they_stay_joined_elsewhere():
    run = tracked("half_torn")
    names = {run.piece_of(THING, 20), run.results[20].piece.max()}
    assert [(event.type, set(event.pieces)) for event in run.events] == [("separation", names), ("contact", names)]
    assert 4 < run.events[0].frame <= 16 + 6 and 26 < run.events[1].frame <= 38 + 6
    assert run.score.moving_mm <= 2


def test_a_pile_that_has_moved_as_one_comes_apart_within_a_fifth_of_a_second():
    run = tracked("load_taken_off")
    (event,), (true,) = run.events, true_events(run.footage.scene)
    assert event.type == "separation" and true.first <= event.frame <= true.last + 6
    assert set(event.pieces) == {run.piece_of(body, -1) for body in true.bodies} and run.score.moving_mm <= 2


def test_a_tear_within_one_body_leaves_few_points_in_the_gap():
    run = tracked("half_torn")
    errors = np.linalg.norm(run.results[21].points - run.truth.at(21), axis=1)[run.truth.body == THING]
    assert np.mean(errors > 0.01) < 0.03


def test_a_thin_board_that_is_tipped_on_its_edge_gives_no_event():
    stage, tilt = Stage("tipped", 0), Timeline(0).wait(3).go(0.6, 12).wait(8)

    def motion(rest, frame):
        return Rotation.from_euler("y", -tilt(frame)).apply(rest) - (0.1, 0, 0)

    board = Body(block(0.2, 0.14, 0.004, rounding=0.001).shifted(0.1, 0, 0), stage.paint(), motion)
    footage = Footage(stage.scene(tilt.duration, board), WIDTH)
    run = Run(footage, footage[:], follow(Tracker(), footage[:]))
    assert run.events == [] and run.score.moving_mm <= 2 and run.results[-1].touching == ((0, 1),)


def test_the_accurate_preset():
    score = tracked("pick_fast", preset="accurate").score
    assert max(score.moving_mm, score.static_mm) <= 2
    assert (len(score.events.right), score.events.missed, score.events.false) == (2, [], [])


def test_the_paper_preset_reports_a_fast_separation_frame_after_frame():
    footage, frames = filmed("pick_fast")
    run = Run(footage, frames, follow(Tracker(Config(preset="paper", working_width=200)), frames[:5]))
    for result in run.results:
        assert_sound(result)
    assert {(event.frame, event.type) for event in run.events} == {(4, "separation")}
    thing = run.truth.body == THING
    assert mean_mm(run.results[4].points[thing], run.truth.at(4)[thing]) < 10  # of 30
