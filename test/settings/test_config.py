"""Parameters: presets, conversion and refusal."""

import dataclasses

import numpy as np
import pytest

from topowarp_ros import Config, InputError
from topowarp_ros.settings.config import PRESETS, density_of
from topowarp_ros.settings.parameters import declared, refuse_unknown

BOUNDED = {name: spec for name, spec in declared(Config).items() if spec.bounds}


def test_the_paper_preset_has_the_published_values():
    published = {
        "max_distance": 0.05,
        "max_normal_angle": 15,
        "max_color_distance": 0.4,
        "normal_radius": 0.015,
        "node_spacing": 0.025,
        "keypoint_weight": 2,
        "huber_delta": 1e-4,
        "stiffness": 200,
        "point_stride": 1,
        "icp_iterations": 10,
        "gauss_newton_iterations": 5,
        "stretch_radius": 0.015,
        "stretch_threshold": 2.2,
        "stretch_ratio": 1.5,
        "blend_radius": 0.075,
    }
    assert {name: getattr(Config(preset="paper"), name) for name in published} == published


@pytest.mark.parametrize("preset", PRESETS)
def test_given_values_win_over_the_preset_and_survive_a_round_trip(preset):
    config = Config(preset=preset, icp_iterations=7)
    assert config.icp_iterations == 7 and set(PRESETS[preset]) <= set(declared(Config))
    assert Config(**dataclasses.asdict(config)) == config
    assert Config(**{name: str(value) for name, value in dataclasses.asdict(config).items()}) == config


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("max_depth", 1, 1.0),
        ("max_depth", np.float32(1.5), 1.5),
        ("threads", 3.0, 3),
        ("forward_only", " Yes", True),
        ("forward_only", np.False_, False),
        ("crop_min", "[-1, -2 0]", (-1.0, -2.0, 0.0)),
        ("crop_max", np.ones(3), (1.0, 1.0, 1.0)),
    ],
)
def test_values_take_the_type_of_their_parameter(name, given, expected):
    value = getattr(Config(**{name: given}), name)
    assert value == expected and type(value) is type(expected)


@pytest.mark.parametrize("name", BOUNDED)
def test_a_bad_number_is_refused_with_its_name_and_range(name):
    (low, high), shape = BOUNDED[name].bounds, np.shape(BOUNDED[name].default)
    for bad in (low - 1, high + 1, np.nan, np.inf, "many", None, True, 10**400):
        with pytest.raises(InputError) as refusal:
            Config(**{name: [bad] * shape[0] if shape else bad})
        assert name in str(refusal.value) and f"{low:g} to {high:g}" in str(refusal.value)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"preset": "fast"}, "one of realtime"),
        ({"threads": 1.5}, "whole number"),
        ({"forward_only": "maybe"}, "true or false"),
        ({"crop_min": (0, 0)}, "3 numbers"),
        ({"min_depth": 1, "max_depth": 1}, "below max_depth"),
        ({"crop_min": (0, 0, 1), "crop_max": (1, 1, 1)}, "below crop_max"),
        ({"touch_gap": 0.02, "apart_gap": 0.01}, "below apart_gap"),
    ],
)
def test_other_mistakes(values, words):
    with pytest.raises(InputError, match=words):
        Config(**values)


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'max_depth'"):
        refuse_unknown(["threads", "MaxDepth"], declared(Config))


@pytest.mark.parametrize(
    ("values", "density"),
    [
        ({}, 1),
        ({"preset": "accurate"}, 2.25),
        ({"point_stride": 6}, 1),
        ({"point_stride": 1, "working_width": 320}, 2.25),
    ],
)
def test_counts_of_points_grow_with_a_finer_grid(values, density):
    config = Config(**values)
    assert density_of(config, config.point_stride) == pytest.approx(density)
