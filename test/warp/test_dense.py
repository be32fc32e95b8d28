"""When the published method's rounds end."""

import numpy as np
import pytest

from known_shapes import carried, f32, hills, i32, mean_mm, rigid
from topowarp_ros import Config
from topowarp_ros.registration.published import rig_of
from topowarp_ros.warp.dense import estimate_warp
from topowarp_ros.warp.pair import Side
from topowarp_ros.warp.residuals import gates_of

MOTION = rigid((0.03, -0.02, 0.04), (0.004, -0.003, 0.006), about=(0, 0, 0.6))
NOISE_MM = 1.0


def rounds_and_error(seed, most_rounds):
    """Of a warp onto another sampling of the surface, which has moved and has noise."""
    source, other, rounds = hills(seed), hills(seed + 1), []
    noise = np.random.default_rng(seed).normal(0, NOISE_MM / 1000, other.points.shape)
    points, normals = f32(carried(MOTION, other.points) + noise), f32(other.normals @ MOTION[:, :3].T)

    class Counting(Side):
        def match(self, *arguments):
            rounds.append(1)
            return super().match(*arguments)

    config = Config(preset="paper", icp_iterations=most_rounds)
    target = Counting(other._replace(points=points, normals=normals))
    warp = estimate_warp(rig_of(source, None, config), target, (i32([]), i32([])), gates_of(config), config)
    return len(rounds), mean_mm(carried(warp.transforms(), source.points), carried(MOTION, source.points))


@pytest.mark.parametrize("seed", range(3))
def test_on_noise_the_rounds_end_early_but_not_before_the_motion_is_found(seed):
    rounds, error_mm = rounds_and_error(seed, 12)
    assert rounds < 12 and error_mm < NOISE_MM < rounds_and_error(seed, 1)[1]


def test_a_higher_limit_also_waits_longer_for_the_steps_to_shrink():
    assert rounds_and_error(0, 12)[0] < rounds_and_error(0, 45)[0]
