"""The tracker, with no parameter set, on generated scenes that have the faults of real recordings."""

import numpy as np
import pytest

from evaluation.generated.catalogue import make_scene
from evaluation.generated.holding import Holding
from evaluation.generated.truth import true_events
from topowarp_ros import Config, Tracker
from topowarp_ros.scenes.footage import Footage
from tracked_scenes import TABLE, THING, WIDTH, mask_of

ARM = THING + 1
SETTLED = slice(-3, None)  # the last frames, in which everything has come to rest


def followed(name: str, config: Config | None = None, **filming) -> Holding:
    footage = Footage(make_scene(name, **filming), WIDTH)
    return Holding(footage, map(Tracker(config).update, footage))


def events_of(run: Holding) -> list:
    return [event for result in run.results for event in result.events]


def assert_scenery_is_one_piece_in_its_place(run: Holding, frames=slice(None)) -> None:
    assert run.held(run.scenery, frames) >= 0.98
    assert run.whole(run.scenery) >= 0.98 and run.piece(run.scenery) == run.results[-1].scenery


def assert_thing_is_held(run: Holding, within: float = 0.015) -> None:
    thing = run.body == THING
    assert run.held(thing, within=within) >= 0.9 and run.misled(thing, within=within) <= 0.05
    assert run.held(thing, SETTLED, within) >= 0.95
    assert run.whole(thing) >= 0.9 and run.piece(thing) != run.piece(run.scenery)


def assert_carried_alone(run: Holding, within: float = 0.015) -> None:
    """The thing has one id from when it has clearly left its place, and nothing else parts from the scenery."""
    assert_thing_is_held(run, within)
    assert_scenery_is_one_piece_in_its_place(run)
    thing = run.body == THING
    clear = np.argmax(run.travel[:, thing].mean(axis=1) > 0.04) + 2
    assert {run.piece(thing, frame) for frame in range(clear, len(run.results))} == {run.piece(thing)}
    assert all(run.piece(thing) in event.pieces for event in events_of(run))


def assert_nothing_happened(run: Holding) -> None:
    assert {len(result.poses) for result in run.results} == {1} and events_of(run) == []


@pytest.mark.parametrize("camera", ["stereo", "time_of_flight"])
def test_a_thing_is_held_through_the_faults_of_a_depth_camera(camera):
    assert_carried_alone(followed("brisk", camera=camera))


def test_a_thing_is_held_through_late_and_blurred_colour():
    run = followed("late_color")
    assert run.held(run.body == THING) >= 0.9 and run.held(run.body == THING, SETTLED) >= 0.95
    assert_scenery_is_one_piece_in_its_place(run)


@pytest.mark.xfail(reason="while the lag is still being measured, the thing trails by up to 17 mm for a few frames")
def test_late_and_blurred_colour_does_not_drag_a_thing_back():
    assert_carried_alone(followed("late_color"))


@pytest.mark.parametrize("name", ["slow_rate", "fast_rate"])
def test_a_thing_is_held_at_an_uneven_8_or_60_hz(name):
    assert_carried_alone(followed(name))


def test_a_thing_that_moved_on_during_a_gap_of_seconds_is_found_under_its_id():
    run = followed("time_gap")
    thing, before = run.body == THING, np.diff([result.stamp for result in run.results]).argmax()
    assert run.held(thing, slice(before + 4, None)) >= 0.95 and run.misled(thing) <= 0.05
    assert run.piece(thing) == run.piece(thing, before) != run.piece(run.scenery)
    assert_scenery_is_one_piece_in_its_place(run)


def test_exposure_that_settles_after_a_dark_first_frame_moves_nothing():
    run = followed("dark_start")
    still = run.travel.max(axis=1) == 0
    assert run.held(run.body >= 0, still, within=0.003) >= 0.99
    assert not any(result.events for result, quiet in zip(run.results, still, strict=True) if quiet)
    assert_carried_alone(run)


def test_a_rod_that_gives_no_depth_touches_and_leaves_within_a_fifth_of_a_second():
    run = followed("black_rod")
    true, found = true_events(run.footage.scene), events_of(run)
    sides = (run.piece(run.body == THING), -1), found[0].outsider
    assert [(event.type, event.pieces, event.outsider) for event in found] == [(t.type, *sides) for t in true]
    assert all(t.first <= event.frame <= t.last + 6 for t, event in zip(true, found, strict=True))
    assert [bool(run.results[frame].touching) for frame in (5, found[0].frame + 2, -1)] == [False, True, False]


def test_shadows_move_nothing():
    run = followed("shadows")
    assert run.held(run.scenery, within=0.003) >= 0.99
    assert_nothing_happened(run)


@pytest.mark.parametrize("name", ["dark_clutter", "far_wall"])
def test_scenery_whose_depth_comes_and_goes_stays_whole(name):
    run = followed(name)
    assert_carried_alone(run)
    assert len(run.results[-1].poses) == 2


def test_a_small_plain_block_is_held_while_it_is_stacked():
    assert_carried_alone(followed("small_blocks"), within=0.01)


@pytest.mark.parametrize("scale", [1 / 3, 3], ids=["a_third", "three_times"])
def test_the_size_of_the_scene_does_not_matter(scale):
    assert_carried_alone(followed("brisk", Config(min_depth=0.1 * scale, max_depth=2.0 * scale), scale=scale))


def test_an_arm_in_the_first_frame_is_one_body_and_leaves_behind_what_it_carried():
    run = followed("arm")
    assert_thing_is_held(run)
    assert_scenery_is_one_piece_in_its_place(run)
    arm = run.moving & (run.body == ARM)
    assert run.held(arm, within=0.03) >= 0.8 and run.whole(arm) >= 0.8
    assert run.piece(arm) not in (run.piece(run.body == THING), run.piece(run.scenery))


def test_a_thing_is_held_through_a_full_turn():
    run = followed("full_turn")
    assert_thing_is_held(run)
    assert_scenery_is_one_piece_in_its_place(run)


@pytest.mark.parametrize("name", ["out_of_view", "vanish"])
def test_a_thing_is_lost_while_it_is_gone_and_comes_back_under_its_id(name):
    run = followed(name)
    thing = run.body == THING
    gone = [index for index, r in enumerate(run.results) if not mask_of(run.footage, THING, r.frame).any()]
    piece, missed = run.piece(thing, gone[0] - 1), [run.results[index] for index in gone[2:]]
    assert piece != run.piece(run.scenery)
    assert {(result.state, result.lost_pieces) for result in missed} == {("tracking", (piece,))}
    assert np.abs(missed[-1].points - missed[0].points)[missed[0].piece == piece].max() < 0.005
    assert run.piece(thing) == piece and run.whole(thing) >= 0.9 and run.held(thing, SETTLED) >= 0.95
    assert_scenery_is_one_piece_in_its_place(run)


FITTED_TO_THE_TABLE = pytest.mark.xfail(reason="it is fitted to the table", strict=True, raises=AssertionError)


@pytest.mark.parametrize("seed", [1, pytest.param(0, marks=FITTED_TO_THE_TABLE)])
def test_a_thing_that_is_snatched_before_it_has_moved_is_lost(seed):
    run = followed("snatched", seed=seed)
    assert run.misled(run.body == THING, SETTLED) <= 0.05
    assert_scenery_is_one_piece_in_its_place(run)


def test_scenery_is_found_again_after_a_look_away():
    run = followed("look_away")
    away = [result for result in run.results if not mask_of(run.footage, TABLE, result.frame).any()]
    assert np.mean([result.visible[run.body == TABLE] for result in away]) < 0.05
    assert_scenery_is_one_piece_in_its_place(run, SETTLED)
    assert_nothing_happened(run)


def test_a_still_cluttered_scene_stays_one_piece_under_a_hand_held_camera():
    run = followed("handheld")
    assert_scenery_is_one_piece_in_its_place(run)
    assert_nothing_happened(run)
