"""Whatever comes in, the tracker raises only InputError, gives out no NaN, and compiles nothing more."""

import contextlib

import numpy as np
import pytest

from known_shapes import hills, wall
from topowarp_ros import Cloud, Config, InputError, Intrinsics, RgbdFrame, Tracker, register
from topowarp_ros.base import kernels
from tracked_scenes import THING, assert_sound, filmed, follow, mask_of, tracked

SIZES = [(1, 1), (2, 3), (1, 300), (300, 1), (11, 11), (17, 50), (48, 64), (48, 64), (60, 80)]


def garbage_depth(random, shape):
    depth = [
        np.full(shape, random.uniform(0.1, 2)),
        random.uniform(0.3, 0.8, shape),
        random.normal(0.6, 0.003, shape),
        np.where(np.indices(shape).sum(0) % 2, 0.4, 0.7),
        10 ** random.uniform(-40, 40, shape),
    ][random.integers(5)]
    return spoiled(random, depth)


def spoiled(random, depth):
    bad = random.choice([0, np.nan, np.inf, -np.inf, -1, 1e38, 9999], depth.shape)
    with np.errstate(over="ignore"):
        depth = np.where(random.random(depth.shape) < random.choice([0, 0, 0.05, 0.5, 0.99]), bad, depth)
        return depth.astype(random.choice(["f2", "f4", "f4", "f8", ">f4"]))


def awkward(random, image):
    """The same values, in a layout that a message or a slice may have."""
    image = [image.copy(), np.asfortranarray(image), image[::-1].copy()[::-1], image.repeat(2, 1)[:, ::2]]
    image = image[random.integers(4)]
    image.flags.writeable = bool(random.integers(2))
    return image


def garbage_frames(random, count):
    camera = None
    for _ in range(count):
        if camera is None or random.random() < 0.3:
            height, width = SIZES[random.integers(len(SIZES))]
            focal, lens = random.choice([3, 60, 60, 60, 1e5]), random.normal(0, 1, 4) * (random.random() < 0.2)
            centre = random.uniform(-0.2, 1.2, 2) * (width, height)
            camera = Intrinsics(width, height, focal, focal, *centre, lens, bool(random.integers(2)))
        shape = camera.height, camera.width
        color = random.integers(random.choice([1, 256]), size=(*shape, 3), dtype=np.uint8)
        yield RgbdFrame(awkward(random, color), awkward(random, garbage_depth(random, shape)), camera)


@pytest.mark.parametrize(("preset", "seed"), [*(("realtime", s) for s in range(25)), *(("paper", s) for s in range(5))])
def test_garbage_from_the_first_frame_on(preset, seed):
    random, tracker = np.random.default_rng(seed), Tracker(Config(preset=preset))
    for frame in garbage_frames(random, 8):
        mask = awkward(random, random.random(frame.depth.shape) < 0.7) if random.random() < 0.3 else None
        with contextlib.suppress(InputError):
            assert_sound(tracker.update(frame, mask))


@pytest.mark.parametrize("seed", range(6))
def test_a_good_model_outlives_garbage(seed):
    random, tracker, good = np.random.default_rng(seed), Tracker(), wall()
    tracker.update(good)
    for frame in garbage_frames(random, 4):
        damaged = RgbdFrame(awkward(random, good.color), awkward(random, spoiled(random, good.depth)), good.intrinsics)
        for result in follow(tracker, [frame, damaged]):
            assert_sound(result)
    assert follow(tracker, [good] * 3)[-1].state == "tracking"


def test_warming_up_leaves_nothing_to_compile():
    kernels.warm_up()
    footage, frames = filmed("pick_fast")
    for name in ("pick_fast", "gripper_touch", "covered"):
        tracked(name)
    follow(Tracker(), frames[:7], mask_of(footage, THING))
    follow(Tracker(Config(preset="paper", working_width=128)), frames[3:6])
    follow(Tracker(model=Cloud(hills(0).points.astype(float))), [wall(), *garbage_frames(np.random.default_rng(0), 4)])
    register(frames[3], frames[4])
    register(hills(0).points, hills(1).points[::2], initial=np.eye(4, dtype=int))
    assert len(kernels._KERNELS) > 30
    extra = {kernel.__name__: kernel.signatures for kernel in kernels._KERNELS if len(kernel.signatures) != 1}
    assert not extra
