"""Colour histograms, against a plain convolution."""

import numpy as np
import pytest
from scipy.ndimage import convolve1d

from topowarp_ros.sensing.colors import BINS, HUES, SHADES, SHADOW_DEPTH, UNFORESEEN, UNIFORM, histogram_of


@pytest.mark.parametrize("shadowed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_histogram_is_its_examples_blurred(seed, shadowed):
    bins = np.random.default_rng(seed).integers(BINS, size=100, dtype=np.int32).repeat(seed + 1)
    counts = np.bincount(bins, minlength=BINS).reshape(HUES, HUES, SHADES) / len(bins)
    for axis in (0, 1):
        counts = convolve1d(counts, np.array([1, 4, 1]) / 6, axis, mode="constant")
    blur = np.exp(-0.5 * np.subtract.outer(range(SHADES), range(SHADES)) ** 2)
    expected = counts @ (blur / blur.sum(axis=1, keepdims=True))
    if shadowed:
        expected = (expected + np.pad(expected[..., SHADOW_DEPTH:], ((0, 0), (0, 0), (0, SHADOW_DEPTH)))) / 2
    expected = (1 - UNFORESEEN) * expected.ravel() + UNFORESEEN * UNIFORM
    assert np.allclose(histogram_of(bins, shadowed), expected, rtol=1e-4, atol=0)
