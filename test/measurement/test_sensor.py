"""What the tracker measures of a camera whose faults are known."""

import dataclasses
import itertools

import numpy as np
import pytest

from known_shapes import frame_of, rays, ripples, wall
from topowarp_ros import Config, Tracker
from topowarp_ros.measurement.likelihood import INLIER, no_evidence
from topowarp_ros.measurement.sensor import LEAST_NOISE, LONGEST_LAG, Sensor

CONFIG = Config(threads=1)  # a point for each pixel, at this size
COARSE = Config(threads=1, point_stride=12)  # for every third, as in a VGA frame
PATCHES = np.repeat(np.arange(3, dtype=np.int32), 1000)


def figures_of(depth=0.6, depth_noise=0.0, dropout=0.0, grey_noise=0.0, grey=None, config=CONFIG, frames=5):
    """After some frames of a still wall."""
    random, tracker = np.random.default_rng(0), Tracker(config)
    grey = ripples(0.6 * rays()) if grey is None else grey
    for index in range(frames):
        depths = random.normal(depth, depth_noise, (120, 160)) * (random.random((120, 160)) >= dropout)
        frame = frame_of(depths, random.normal(grey, grey_noise, (120, 160)))
        result = tracker.update(dataclasses.replace(frame, stamp=index / 30))
    assert result.state == "tracking"
    return result.sensor


def measured(sensor, offsets, shown=(True, True, True)):
    """Give the sensor one row of offsets a frame."""
    for earlier, now in itertools.pairwise(offsets):
        evidence = no_evidence(len(PATCHES))
        evidence.verdicts[:], evidence.offsets[:] = INLIER, now
        earlier = earlier.astype(np.float32)
        depths = np.full(len(PATCHES), 0.6, np.float32)
        sensor.measure(evidence, earlier, PATCHES, depths, np.array(shown), np.ones(3, bool), 1 / 30)
    return sensor


def test_a_perfect_camera_has_no_faults():
    expected = {"depth_noise_mm": 0, "depth_dropout": 0, "color_noise": 0, "color_lag_ms": 0}
    assert figures_of(config=COARSE) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("depth", "noise_mm"), [(0.6, 0.5), (0.6, 1.5), (1.5, 3)])
def test_depth_noise_is_measured_in_millimetres(depth, noise_mm):
    assert figures_of(depth, noise_mm / 1000)["depth_noise_mm"] == pytest.approx(noise_mm, rel=0.2)


@pytest.mark.parametrize("dropout", [0.05, 0.2])
@pytest.mark.parametrize("frames", [5, 30])
def test_dropout_is_the_share_of_missing_readings(dropout, frames):
    figures = figures_of(dropout=dropout, frames=frames)
    assert figures["depth_dropout"] == pytest.approx(dropout, rel=0.1) and figures["depth_noise_mm"] < 0.05


def test_a_pan_is_no_dropout():
    tracker = Tracker(COARSE)
    for index in range(12):
        result = tracker.update(dataclasses.replace(wall((0.01 * index, 0, 0)), stamp=index / 30))
    assert result.state == "tracking" and result.sensor["depth_dropout"] < 0.01


SLIDES = pytest.mark.xfail(reason="a blank wall may slide by half a pixel, where interpolation hides noise")


@pytest.mark.parametrize(
    ("config", "blur"), [(COARSE, 3), pytest.param(CONFIG, 1, marks=SLIDES)], ids=["stride 3", "stride 1"]
)
def test_colour_noise_is_that_of_the_log_brightness_blurred_as_the_model_is(config, blur):
    figures = figures_of(grey=128, grey_noise=8, config=config)
    assert figures["color_noise"] == pytest.approx(8 / blur / (128 + 20), rel=0.2)


def test_nothing_is_reported_before_it_is_measured():
    assert Tracker(CONFIG).update(frame_of(0.6)).sensor == {}


def test_each_patch_has_its_own_noise_and_dropout():
    random, noise, dropout = np.random.default_rng(0), np.array([0, 0.002, 0.005]), np.array([0.3, 0, 0.1])
    offsets = random.normal(0, noise[PATCHES], (40, 3000))
    offsets[random.random(offsets.shape) < dropout[PATCHES]] = np.nan
    sensor = measured(Sensor(3), offsets)
    # An offset holds the noise of two frames, the model's and the present one.
    assert np.allclose(sensor.noise, np.maximum(2**0.5 * noise, LEAST_NOISE), rtol=0.05)
    assert np.allclose(sensor.dropout, dropout, atol=0.01)


def test_slow_motion_is_not_taken_for_noise():
    offsets = np.random.default_rng(0).normal(0, 0.002, (30, 3000)) + np.linspace(0, 0.01, 30)[:, None]
    assert np.allclose(measured(Sensor(3), offsets).noise, 2**0.5 * 0.002, rtol=0.05)


def test_patches_that_stir_take_the_noise_of_the_others():
    offsets = np.random.default_rng(0).normal(0, np.array([0.002, 0.002, 0.008])[PATCHES], (10, 3000))
    assert np.allclose(measured(Sensor(3), offsets, (True, True, False)).noise, 2**0.5 * 0.002, rtol=0.1)


@pytest.mark.parametrize(("lag", "expected"), [(0.02, 0.02), (-0.01, -0.01), (5.0, LONGEST_LAG)])
def test_the_lag_goes_to_what_the_clear_estimates_say(lag, expected):
    sensor = Sensor(1)
    for _ in range(100):
        sensor.note_lag(lag, 1.0)
        sensor.note_lag(-0.05, 0.001)
    assert sensor.lag == pytest.approx(expected, rel=0.02)
