"""The filter, with its fitted odds, on exact shapes that follow a script."""

import numpy as np
import pytest

from evaluation.fitting import filter_network
from topowarp_ros import Config, fitted
from topowarp_ros.contact.features import FEATURES, History
from topowarp_ros.contact.filter import CHANGE_FEATURES, Change, advance, judge
from topowarp_ros.contact.shapes import Depths, Pairs, Scene, Shape, Traits
from topowarp_ros.contact.sites import Site, Sites
from topowarp_ros.geometry.surface import Pinhole

LENS = Pinhole(175.0, 175.0, 106.0, 79.5, 213, 160)
DEPTH = 0.75
FACE = np.float32([(x, y, DEPTH) for x in np.arange(0, 0.06, 0.004) for y in np.arange(0, 0.06, 0.004)])
WALL = Depths(LENS, np.full(213 * 160, 0.85, np.float32), np.eye(3, 4))
APPROACH = [(0, 0.05), (0.5, 0.05), (1, 0), (2, 0), (2.5, 0.05), (3, 0.05)]  # seconds, and the gap


def played(script, rate=30, config=None, across=0.0, keys=lambda time: (1, 2, {})):
    """An agent beside a resting thing. Returns the time of each change, its new state and its confidence."""
    sites, changes, earlier = Sites(), [], None
    for time in np.arange(0, script[-1][0], 1 / rate):
        points = FACE + np.float32([-0.058 - np.interp(time, *zip(*script, strict=True)), across * np.sin(3 * time), 0])
        motion, sure = (
            Pairs(points, rate * (points - (points if earlier is None else earlier))),
            np.ones(len(FACE), bool),
        )
        agent, thing, merged = keys(time)
        shapes = {
            agent: Shape(Traits(agent=True, modelled=False, misfit=0.002), LENS, points, sure, True, motion=motion),
            thing: Shape(Traits(resting=True, misfit=0.002), LENS, FACE, sure),
        }
        scene = Scene(shapes, [], np.eye(3, 4), WALL, WALL, False, 1 / rate, merged, [])
        sites.update(scene, config or Config())
        for change in advance(sites, scene.dt, fitted.load("contacts", FEATURES)):
            changes.append((time, change.site.touching, judge(change, fitted.load("events", CHANGE_FEATURES))))
        earlier = points
    return changes


@pytest.mark.parametrize("rate", [10, 15, 30, 60])
def test_a_touch_gives_two_changes_within_a_fifth_of_a_second_at_any_rate(rate):
    (met, touching, sure), (parted, still, _) = played(APPROACH, rate)
    assert touching and not still and 0 < sure < 1
    assert 0.8 <= met <= 1.2 and 2 < parted <= 2.4  # the gap is 2 cm at 2.2 s


def test_a_near_miss_is_no_contact():
    assert played([(time, gap + 0.03) for time, gap in APPROACH]) == []


def test_sliding_changes_nothing():
    assert played([(0, 0), (3, 0)], across=0.02) == []


def test_wider_gaps_in_the_parameters_make_a_near_miss_a_contact():
    near_miss = [(time, gap + 0.02) for time, gap in APPROACH]
    changes = played(near_miss, config=Config(touch_gap=0.025, apart_gap=0.03))
    assert [touching for _, touching, _ in changes] == [True, False]


def test_a_contact_outlasts_the_merging_of_its_agent_with_another():
    changes = played(APPROACH, keys=lambda time: (1, 2, {}) if time < 1.5 else (3, 2, {1: 3}))
    assert [touching for _, touching, _ in changes] == [True, False]


def test_the_gradient_of_the_fit_is_that_of_finite_differences():
    random = np.random.default_rng(0)
    parameters = [random.normal(size=shape) for shape in ((4, 5), (5,), (5, 3), (3,))]
    data = random.normal(size=(12, 4)), random.integers(2, size=12) * 1.0, random.random(12), np.array([0, 7, 12])
    for values, gradient in zip(parameters, filter_network.gradients(parameters, *data)[1], strict=True):
        for index in np.ndindex(values.shape):
            losses = []
            for step in (1e-5, -2e-5):
                values[index] += step
                losses.append(filter_network.gradients(parameters, *data)[0])
            values[index] += 1e-5
            assert (losses[0] - losses[1]) / 2e-5 == pytest.approx(gradient[index], abs=1e-8)


@pytest.mark.parametrize(("opening_odds", "events"), [(3.0, [True, True]), (-3.0, [False, False])])
def test_a_seam_is_said_to_close_only_if_it_was_said_to_open(opening_odds, events):
    site, found = Site("seam", 1, 1, History(False)), []
    for touching, odds in ((False, opening_odds), (True, 3.0)):
        site.touching = touching
        network = fitted.Network(np.zeros((1, 1)), np.zeros(1), np.zeros(1), np.array(odds))
        found.append(judge(Change(site, np.zeros(1)), network) is not None)
    assert found == events
