"""What lies flat on the ground is proposed as an object, and a shadow is not."""

from dataclasses import replace

import pytest

from evaluation.generated.catalogue import make_scene
from evaluation.generated.truth import PointTruth
from known_views import CONFIG
from topowarp_ros.model.layout import Choice, lay_out
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.sensing.inputs import frame_surface
from tracked_scenes import TABLE, THING, WIDTH


def flat_and_bodies(scene):
    footage = Footage(scene, WIDTH)
    surface = frame_surface(footage[0], CONFIG)
    cloud = surface.pixels.take(surface.valid)
    layout = lay_out(cloud, Choice.of_all(len(cloud.points)), CONFIG)
    return layout.flat[layout.homes], PointTruth(footage, cloud.points).body


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["rope_swing", "cloth_fold"])
def test_a_rope_or_a_cloth_is_told_from_the_table(name, seed):
    flat, bodies = flat_and_bodies(make_scene(name, seed))
    assert flat[bodies == THING].mean() > 0.9 and flat[bodies == TABLE].mean() < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_deep_shadow_is_no_thing(seed):
    flat, bodies = flat_and_bodies(replace(make_scene("bend", seed), shadow=0.5))
    assert flat[bodies == TABLE].mean() < 0.01
