"""Quaternions against SciPy's."""

import numpy as np
from scipy.spatial.transform import Rotation

from topowarp_ros.io.results.message_builder import quaternion_of


def test_a_quaternion_is_scipys_also_at_half_turns():
    turns = [np.zeros(3), *np.pi * np.eye(3), *np.random.default_rng(0).normal(0, 2, (200, 3))]
    for matrix in Rotation.from_rotvec(turns).as_matrix():
        assert np.allclose(quaternion_of(matrix), Rotation.from_matrix(matrix).as_quat())
