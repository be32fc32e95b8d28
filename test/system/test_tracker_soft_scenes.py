"""Ropes, cloth and small or dark things, with no parameter set, over several seeds."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from evaluation.generated.catalogue import UP, make_scene
from evaluation.generated.holding import Holding
from evaluation.generated.stage import Stage
from topowarp_ros import Config, Tracker
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import Timeline
from topowarp_ros.scenes.shapes import block
from tracked_scenes import THING, WIDTH, filmed, follow, mask_of

SEEDS = range(3)
FAINT = pytest.mark.xfail(reason="this rope is under two grid pixels wide, and few of its points are borne out")
EDGE_ON = pytest.mark.xfail(reason="a flap that nothing is seen to hold is lost when it turns edge-on")
BITS = pytest.mark.xfail(reason="bits of the table beside the cloth are taken along")


@cache
def followed(name: str, seed: int, masked: bool = False, forward_only: bool = False) -> Holding:
    footage = Footage(make_scene(name, seed), WIDTH)
    mask = mask_of(footage, THING) if masked else None
    return Holding(footage, follow(Tracker(Config(forward_only=forward_only)), footage[:], mask))


@pytest.mark.parametrize("masked", [False, True], ids=["whole", "masked"])
@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("rope_swing", 0),
        pytest.param("rope_swing", 1, marks=FAINT),
        ("rope_swing", 2),
        pytest.param("cloth_fold", 0, marks=EDGE_ON),  # with NumPy 1.21, and only without a mask
        pytest.param("cloth_fold", 1, marks=EDGE_ON),
        pytest.param("cloth_fold", 2, marks=EDGE_ON),
    ],
)
def test_a_thing_of_which_one_end_moves_is_followed_as_one(name, seed, masked):
    run = followed(name, seed, masked)
    thing = run.body == THING
    assert run.held(thing & (run.travel[-1] > 0.04), -1, within=0.02) >= 0.8
    assert run.held(thing, within=0.02) >= 0.9 and run.whole(thing) >= 0.9


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=FAINT), 2])
def test_a_rope_keeps_its_length(seed):
    run = followed("rope_swing", seed, True)
    first, last = (run.results[frame].points[run.body == THING] for frame in (0, -1))
    along = first @ np.linalg.svd(first - first.mean(axis=0), full_matrices=False)[2][0]
    parts = np.array_split(along.argsort(), 10)
    lengths = [np.linalg.norm(np.diff([p[part].mean(axis=0) for part in parts], axis=0), axis=1) for p in (first, last)]
    assert lengths[1].sum() == pytest.approx(lengths[0].sum(), rel=0.05)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_halves_of_a_torn_cloth_are_both_followed(seed):
    run = followed("cloth_torn", seed)
    assert run.held(run.body == THING, -1, within=0.02) >= 0.85


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=BITS), 2])
def test_the_table_under_a_torn_cloth_stays(seed):
    run = followed("cloth_torn", seed)
    assert run.held(run.scenery, -1) >= 0.98


def test_a_masked_cloth_is_followed_through_its_fold():
    run = followed("cloth_fold", 0, True)
    assert run.held((run.body == THING) & (run.travel[-1] > 0.04), -1, within=0.02) >= 0.8


def test_the_backward_warp_has_a_share_in_what_the_forward_warp_leaves_and_none_when_it_is_off():
    both, forward = (followed("cloth_fold", 0, False, only) for only in (False, True))
    weights = np.array([result.blend_weights for result in both.results])
    assert weights[:, both.body == THING].max() > 0.5 and not weights[:3].any()
    assert np.mean(weights[:, both.scenery] > 0) < 0.01
    assert not any(result.blend_weights.any() for result in forward.results)


@pytest.mark.parametrize(("name", "share"), [("cloth_fold", 0.7), ("soft_part", 0.97)], ids=["fold", "tear"])
def test_where_the_backward_warp_takes_over_the_error_is_less_than_without_it(name, share):
    both, forward = (followed(name, 0, False, only) for only in (False, True))
    taken_over = np.array([result.blend_weights > 0.5 for result in both.results]) & both.moving
    assert taken_over.sum() > 500
    assert both.errors[taken_over].mean() < share * forward.errors[taken_over].mean()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mask_of_a_few_hundred_pixels_gets_a_point_for_each_and_is_followed(seed):
    stage, start = Stage("small", seed), np.array([0.02, -0.03, 0, 20])
    route = Timeline(start).wait(3).go(start + 0.05 * UP, 12).wait(3)
    footage = Footage(stage.scene(route.duration, stage.thing(route, block(0.03, 0.03, 0.03))), WIDTH)
    mask = mask_of(footage, THING)
    run = Holding(footage, follow(Tracker(), footage[:], mask))
    assert mask.sum() < 400 and len(run.results[0].points) > 0.7 * mask.sum()
    assert run.held(run.body == THING, -1, within=0.01) >= 0.9


@pytest.mark.parametrize("dark", [range(2, 99), range(2)], ids=["lights_off", "lights_on"])
def test_in_the_dark_a_thing_is_followed_by_its_depth(dark):
    footage, frames = filmed("pick")
    frames = [replace(frame, color=frame.color // 40) if k in dark else frame for k, frame in enumerate(frames)]
    run = Holding(footage, follow(Tracker(), frames))
    assert run.held(run.scenery) >= 0.98 and run.held(run.body == THING, -1, within=0.02) >= 0.9


@pytest.mark.parametrize("seed", range(1, 4))
def test_scenery_is_found_again_after_a_look_away_whatever_the_scene(seed):
    run = followed("look_away", seed)
    assert run.held(run.scenery, -1) >= 0.98 and run.misled(run.scenery, -1) <= 0.02
