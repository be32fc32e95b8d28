"""What is proposed as one thing, and what is over the ground."""

import cv2
import numpy as np
import pytest

from topowarp_ros import Config, Intrinsics, RgbdFrame
from topowarp_ros.model.model import Model
from topowarp_ros.model.proposals import find_slender, is_lone_thing, like_ground, propose_objects
from topowarp_ros.sensing.inputs import frame_surface

CAMERA, CONFIG = Intrinsics(320, 240, 262.0, 262.0, 159.5, 119.5), Config(threads=1)
TABLE, CABLE, BOX = 0.8, 0.792, 0.72  # depths
GREY = (70, 80, 80)


def cable_from_a_box(seed):
    random = np.random.default_rng(seed)
    color = cv2.GaussianBlur(random.normal(110, 40, (240, 320, 3)), (0, 0), 2)
    depth = np.full((240, 320), TABLE)
    color[118:124, 110:280], depth[118:124, 110:280] = (220, 60, 40), CABLE
    color[80:160, 40:110], depth[80:160, 40:110] = (220, 60, 40), BOX
    depth += random.normal(0, 0.0005, depth.shape)
    surface = frame_surface(RgbdFrame(color.astype(np.uint8), depth.astype(np.float32), CAMERA), CONFIG)
    return Model(surface.pixels.take(surface.valid), len(surface.valid), CONFIG)


@pytest.mark.parametrize("seed", range(3))
def test_a_cable_is_not_part_of_the_box_that_it_runs_into(seed):
    model = cable_from_a_box(seed)
    model.proposals = propose_objects(model)
    slender, depths = find_slender(model), model.nodes.points[:, 2]
    assert slender[np.abs(depths - CABLE) < 0.002].mean() > 0.9 and not slender[depths < BOX + 0.01].any()


def test_what_hangs_far_below_a_plane_is_not_on_it():
    plane = cable_from_a_box(0).planes[0]
    arm = np.float32([[0.1, 0.1, depth] for depth in np.linspace(0.6, 0.75, 20)] + [[0.1, 0.1, 0.95]] * 5)
    assert plane.clearances(arm).min() == pytest.approx(TABLE - 0.75, abs=0.002)


@pytest.mark.parametrize("share", [1.0, 0.7], ids=["whole", "masked"])
def test_one_small_thing_that_alone_has_depth_is_no_scenery_whatever_the_mask(share):
    depth = np.zeros((240, 320), np.float32)
    depth[90:150, 100:220] = BOX
    surface = frame_surface(RgbdFrame(np.full((240, 320, 3), 150, np.uint8), depth, CAMERA), CONFIG)
    assert is_lone_thing(Model(surface.pixels.take(surface.valid), int(share * len(surface.valid)), CONFIG), surface)


def on_a_plain_table(seed, *things):
    """Each thing is a window of the image, a colour and a depth."""
    random = np.random.default_rng(seed)
    color, depth = np.full((240, 320, 3), GREY, float), np.full((240, 320), TABLE)
    for window, its_color, its_depth in things:
        color[window], depth[window] = its_color, its_depth
    color, depth = color + random.normal(0, 2, color.shape), depth + random.normal(0, 0.0005, depth.shape)
    return RgbdFrame(color.astype(np.uint8), depth.astype(np.float32), CAMERA)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("color", [(220, 60, 40), GREY], ids=["red", "of the table's colour"])
def test_a_bump_beside_a_block_is_like_the_ground_unless_the_block_is_too(color, seed):
    frame = on_a_plain_table(seed, (np.s_[100:140, 100:140], color, 0.75), (np.s_[110:130, 150:170], GREY, 0.785))
    surface = frame_surface(frame, CONFIG)
    model = Model(surface.pixels.take(surface.valid), len(surface.valid), CONFIG)
    depths = model.nodes.points[:, 2]
    block, bump = depths < 0.76, np.abs(depths - 0.785) < 0.005
    model.flat = block | bump
    assert bump.any() and np.array_equal(like_ground(model, block | bump), bump & (color != GREY))
