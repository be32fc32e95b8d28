"""Frames in which nothing changes are passed over, and no change is."""

import dataclasses

import numpy as np
import pytest

from evaluation.generated.catalogue import make_scene
from evaluation.generated.looped import ToAndFro
from known_shapes import frame_of, rays, ripples
from known_views import RED, painted
from topowarp_ros import Tracker
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.sensing.idle import IdleFrames
from tracked_scenes import WIDTH, follow


def noisy_wall(index, gain=1.0):
    grey = np.random.default_rng(index).normal(gain * ripples(0.6 * rays()), 0.006)
    return dataclasses.replace(frame_of(0.6, grey), stamp=index / 30)


def lulled():
    """A lull, and the number of a frame that it would cover."""
    lull = IdleFrames()
    covered = [lull.covers(noisy_wall(index), calm=True) for index in range(40)]
    assert not any(covered[:15]) and 0.7 <= np.mean(covered[16:]) <= 0.8
    index = next(index for index in range(40, 44) if not lull.covers(noisy_wall(index), calm=True))
    return lull, index + 1


def test_noise_does_not_end_a_lull():
    lull, index = lulled()
    assert lull.covers(noisy_wall(index), calm=True)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: painted(frame, np.s_[50:58, 70:78], RED),
        lambda frame: painted(frame, np.s_[:40], depth=0),
        lambda frame: painted(frame, np.s_[:], color=(0, 0, 0)),
    ],
)
def test_a_change_ends_it_at_once_and_for_a_while(change):
    lull, first = lulled()
    frames = (dataclasses.replace(change(noisy_wall(index)), stamp=index / 30) for index in range(first, first + 14))
    assert not any(lull.covers(frame, calm=True) for frame in frames)


def test_so_does_a_tracker_with_something_to_settle_or_a_clock_that_stands():
    lull, index = lulled()
    assert not lull.covers(noisy_wall(index), calm=False)
    lull, index = lulled()
    assert not lull.covers(noisy_wall(index - 1), calm=True)


def test_a_slow_change_adds_up():
    lull = IdleFrames()
    assert not any(lull.covers(noisy_wall(index, 1 - 0.008 * index), calm=True) for index in range(60))


def test_a_lift_after_a_lull_is_reported_as_promptly_as_one_without():
    scene, wait = make_scene("pick"), 40
    lift = Footage(scene, WIDTH)[:20]
    still = ToAndFro(dataclasses.replace(scene, frames=1), wait, WIDTH)[:]
    results = follow(Tracker(), still + [dataclasses.replace(f, stamp=f.stamp + wait / 30) for f in lift])
    assert sum("place" not in result.stage_ms for result in results[:wait]) > wait / 3
    (late,), (usual,) = ([e for r in run for e in r.events] for run in (results, follow(Tracker(), lift)))
    assert late.type == usual.type == "separation" and abs(late.frame - wait - usual.frame) <= 1
