"""The demo's scene moves as real things do."""

from dataclasses import replace

import numpy as np
import pytest

from topowarp_ros.scenes.demo_scene import demo_scene
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.rendering import rendered

SCENE = demo_scene()
TICKS = range(0, SCENE.frames, 6)
CLOTH = SCENE.bodies[1]


def vertices(body, tick):
    return body.motion(body.mesh.vertices, tick)


def test_the_cloth_does_not_stretch():
    def edge_lengths(tick):
        corners = vertices(CLOTH, tick)[CLOTH.mesh.triangles]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)

    ratios = np.array([edge_lengths(tick) for tick in TICKS]) / edge_lengths(0)
    assert ratios.min() > 0.96 and ratios.max() < 1.001  # a chord is shorter than its arc


def test_the_flap_comes_down_on_the_cloth_and_not_through_it():
    flat = vertices(CLOTH, 0)
    heights = np.array([vertices(CLOTH, tick)[:, 2] for tick in TICKS]) - flat[:, 2]
    corner = np.linalg.norm(vertices(CLOTH, SCENE.frames) - flat, axis=1).argmax()
    assert heights.min() > -1e-9 and heights[:, corner].max() > 0.05 and heights[-1, corner] < 0.004


@pytest.mark.parametrize("body", SCENE.bodies[1:])
def test_nothing_jumps_or_sinks_into_the_table(body):
    path = np.array([vertices(body, tick)[::7] for tick in range(SCENE.frames)])
    assert np.linalg.norm(np.diff(path, 2, axis=0), axis=2).max() * 30**2 < 9.81
    assert path[..., 2].min() >= 0


def test_threads_render_the_same_frames_in_order():
    short = Footage(replace(SCENE, frames=4, ticks=(0, 70, 150, 200)), 64)
    for ahead, plain in zip(rendered(short), short, strict=True):
        assert ahead.stamp == plain.stamp and np.array_equal(ahead.color, plain.color)
        assert np.array_equal(ahead.depth, plain.depth)
