"""Lengths that were not set follow the depth of the scene, and those that were set do not."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

from topowarp_ros import Config, InputError
from topowarp_ros.settings.config import at_depth, changed, length_at

LENGTHS = [
    "normal_radius",
    "node_spacing",
    "max_distance",
    "huber_delta",
    "stretch_radius",
    "stretch_floor",
    "blend_radius",
    "touch_gap",
    "apart_gap",
]


@pytest.mark.parametrize("name", LENGTHS)
def test_a_length_grows_with_depth_unless_it_was_set_even_to_its_default(name):
    default, depths = getattr(Config(), name), np.array([0.375, 0.75, 3])
    assert length_at(Config(), name, depths) == pytest.approx(default * np.array([0.5, 1, 4]))
    assert length_at(Config(**{name: default}), name, depths).tolist() == [default] * 3


@pytest.mark.parametrize("preset", ["realtime", "accurate"])
def test_at_a_depth_just_the_unset_lengths_change(preset):
    config = Config(preset=preset, node_spacing=0.03)
    before = dataclasses.asdict(config)
    doubled = {name: 2 * before[name] for name in LENGTHS if name != "node_spacing"}
    assert dataclasses.asdict(at_depth(config, 1.5)) == before | doubled and dataclasses.asdict(config) == before


def test_lengths_are_fixed_only_once():
    fixed = at_depth(Config(), 1.5)
    assert at_depth(fixed, 3.0) == fixed != Config()


@pytest.mark.parametrize("values", [{"preset": "paper"}, {"persistent_graph": False}])
def test_the_published_method_keeps_its_lengths(values):
    assert at_depth(Config(**values), 3.0) == Config(**values)


def test_a_change_sets_only_what_it_names():
    config = Config(max_distance=0.05)
    later = changed(changed(config, node_spacing=0.025), threads=1)
    assert later == Config(max_distance=0.05, threads=1)
    assert [length_at(later, name, 1.5) for name in LENGTHS[:3]] == pytest.approx([0.02, 0.025, 0.05])
    assert length_at(config, "node_spacing", 1.5) == pytest.approx(0.05)


def test_a_change_is_checked():
    with pytest.raises(InputError, match="below apart_gap"):
        changed(Config(), touch_gap=0.02)


def test_copies_remember_what_was_set():
    config = Config(max_distance=0.05)
    for other in (copy.deepcopy(config), pickle.loads(pickle.dumps(config))):
        assert [length_at(other, name, 1.5) for name in ("node_spacing", "max_distance")] == pytest.approx([0.05, 0.05])
