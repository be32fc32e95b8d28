"""The generated scenes. Each seed gives other shapes, sizes, paints, viewpoint, speed and noise."""

from dataclasses import replace

import numpy as np

from topowarp_ros.scenes.depth_cameras import DEPTH_CAMERAS
from topowarp_ros.scenes.motion import Timeline, following, viewpoint
from topowarp_ros.scenes.scene import Body, Scene
from topowarp_ros.scenes.shapes import block

from . import hard_scenes, soft_scenes
from .stage import UP, Stage
from .timing import filmed_at

CYCLE_FRAMES = 50


def _resting(stage: Stage) -> list[Body]:
    return [stage.thing(Timeline(pose)) for pose in stage.ends()]


def still(stage: Stage) -> Scene:
    return stage.scene(60, *_resting(stage))


def pick(stage: Stage) -> Scene:
    """Picked up, carried and put down."""
    start, end = stage.ends()
    route = stage.carry(Timeline(start).wait(4), end).wait(7)
    return stage.scene(route.duration, stage.thing(route))


def pick_slow(stage: Stage) -> Scene:
    """Up and down again at 1 mm a frame."""
    start, _ = stage.ends()
    route = Timeline(start).wait(3).go(start + 0.035 * UP, 35, steady=True).wait(3).go(start, 35, steady=True).wait(6)
    return stage.scene(route.duration, stage.thing(route))


def pick_fast(stage: Stage) -> Scene:
    """Carried at 3 cm a frame, as when frames are dropped."""
    start, end = stage.ends()
    route = Timeline(start).wait(3).go(start + 0.12 * UP, 4, steady=True)
    route.go(end + 0.12 * UP, round(np.linalg.norm((end - start)[:3]) / 0.03), steady=True)
    route.go(end, 4, steady=True).wait(7)
    return stage.scene(route.duration, stage.thing(route))


def plain(stage: Stage) -> Scene:
    """`pick` with no texture anywhere."""
    stage.plain = True
    return pick(stage)


def slide(stage: Stage) -> Scene:
    start, end = stage.ends()
    route = Timeline(start).wait(3).go(end, stage.frames(40)).wait(4)
    return stage.scene(route.duration, stage.thing(route))


def _piled(stage: Stage, from_top: bool) -> Scene:
    beside, under = stage.ends()
    height = stage.between(0.035, 0.06)
    base = stage.thing(Timeline(under * (1.15, 1, 1, 0)), block(0.13, 0.13, height))
    start, end = (beside * (1.15, 1, 1, 1), under * (1.15, 1, 1, 1) + height * UP)[:: -1 if from_top else 1]
    route = stage.carry(Timeline(start).wait(4), end, height + 0.06).wait(7)
    return stage.scene(route.duration, base, stage.thing(route))


def stack(stage: Stage) -> Scene:
    """From the table onto another thing."""
    return _piled(stage, from_top=False)


def unstack(stage: Stage) -> Scene:
    return _piled(stage, from_top=True)


def load_taken_off(stage: Stage) -> Scene:
    """A pile is slid along as one, and then its top is lifted off."""
    start, end = (pose * (0.6, 1, 1, 0) for pose in stage.ends())
    height, slid = stage.between(0.035, 0.06), stage.frames(20)
    base = Timeline(start).wait(3).go(end, slid)
    top = Timeline(start + height * UP).wait(3).go(end + height * UP, slid).wait(3)
    top.go(end + (height + 0.08) * UP, stage.frames(15)).wait(5)
    return stage.scene(top.duration, stage.thing(base, block(0.13, 0.13, height)), stage.thing(top))


def twins(stage: Stage) -> Scene:
    """Two boxes of one colour stand side by side. One slides away and comes back."""
    mesh, heading = stage.box(), stage.between(-30, 30)
    along = np.array([np.cos(np.radians(heading)), np.sin(np.radians(heading)), 0, 0])
    first = np.array([-0.08, -0.03, 0, heading])
    beside = first + np.ptp(mesh.vertices[:, 0]) * along
    route = Timeline(beside).wait(4).go(beside + 0.08 * along, stage.frames(20)).wait(4)
    route.go(beside, stage.frames(20)).wait(7)
    twin = stage.thing(Timeline(first), mesh)
    return stage.scene(route.duration, twin, replace(twin, motion=following(route)))


def occluder(stage: Stage) -> Scene:
    """A board passes between the camera and a sliding thing, hides it, and touches nothing."""
    start, end = stage.ends()
    frames, side = stage.frames(55), np.sign(start[0])
    route = Timeline(start / 2).wait(3).go(end / 2, frames - 6)
    height = 0.04 + 0.22 * np.tan(np.radians(stage.view[1])) - 0.09
    sweep = Timeline((-0.55 * side, -0.22, height, 0)).go((0.55 * side, -0.22, height, 0), frames, steady=True)
    return stage.scene(frames, stage.thing(route), stage.thing(sweep, block(stage.between(0.05, 0.1), 0.02, 0.2)))


def _arriving(pose: np.ndarray, stage: Stage) -> Timeline:
    """A gripper's way from out of view down to a pose."""
    outside = np.array([np.sign(pose[0]) * 0.7, pose[1], 0.25, pose[3]])
    return Timeline(outside).go(pose + 0.09 * UP, stage.frames(18)).go(pose, stage.frames(12))


def gripper_touch(stage: Stage) -> Scene:
    """A closed gripper comes into view, taps the top of a box and leaves."""
    pose, _ = stage.ends()
    mesh = stage.box()
    top = pose + mesh.vertices[:, 2].max() * UP
    route = _arriving(top, stage).wait(8).go(top + 0.1 * UP, stage.frames(14)).wait(4)
    return stage.scene(route.duration, stage.thing(Timeline(pose), mesh), stage.gripper(route, Timeline(0)))


def gripper_carry(stage: Stage) -> Scene:
    """A gripper comes into view, closes on a box, carries it, lets go and rises."""
    start, end = stage.ends()
    mesh = stage.box()
    width, _, height = np.ptp(mesh.vertices, axis=0)
    grasp = (height - 0.032) * UP
    reach = _arriving(start + grasp, stage)
    route = stage.carry(Timeline(start).wait(reach.duration + 14), end)
    opening = Timeline(width + 0.06).wait(reach.duration).go(width, 8).wait(route.duration - reach.duration - 2)
    opening.go(width + 0.06, 8)
    rise = Timeline(0).wait(opening.duration).go(0.08, 10)

    def hand(frame: int) -> np.ndarray:
        return reach(frame) if frame < reach.duration else route(frame) + grasp + rise(frame) * UP

    return stage.scene(rise.duration, stage.thing(route, mesh), stage.gripper(hand, opening))


def delivery(stage: Stage) -> Scene:
    """A gripper brings a box into view, sets it down and leaves. It comes back, and takes the box away."""
    place, mesh = stage.ends()[0], stage.box()
    width, _, height = np.ptp(mesh.vertices, axis=0)
    grasp, above = (height - 0.032) * UP, place + 0.09 * UP
    route = _arriving(place, stage)
    outside, opening = route(0), Timeline(width).wait(route.duration + 4)
    hand = Timeline(0 * UP).wait(opening.duration + 6).go(0.09 * UP, 8).go(outside - place, 12).wait(20)
    hand.go(0.09 * UP, 12).go(0 * UP, 8)
    opening.go(width + 0.06, 6).wait(hand.duration - opening.duration).go(width, 6).wait(3)
    route.wait(opening.duration - route.duration).go(above, stage.frames(12)).go(outside, stage.frames(16)).wait(3)
    gripper = stage.gripper(lambda frame: route(frame) + grasp + hand(frame), opening)
    return stage.scene(route.duration, stage.thing(route, mesh), gripper)


def _wandering(stage: Stage, frames: int):
    """A camera that swings round, tilts and draws nearer, as on a wrist."""
    change = stage.random.choice([-1, 1]) * stage.between(20, 35), stage.between(-8, 12), stage.between(-0.1, 0.05)
    path = Timeline(stage.view).wait(2).go(stage.view + change, frames - 4)
    return lambda frame: viewpoint(*path(frame))


def camera(stage: Stage) -> Scene:
    """Only the camera moves."""
    frames = stage.frames(50)
    return stage.scene(frames, *_resting(stage), camera=_wandering(stage, frames))


def camera_pick(stage: Stage) -> Scene:
    scene = pick(stage)
    return replace(scene, camera=_wandering(stage, scene.frames))


def lighting(stage: Stage) -> Scene:
    """Nothing in view moves. The exposure swings, and a shadow crosses the table."""
    gain = Timeline(1).wait(5).go(stage.between(0.55, 0.7), 8).wait(8).go(stage.between(1.2, 1.4), 3).wait(12).go(1, 10)
    above = np.linalg.inv(viewpoint(*stage.sun))[:3, 3] * 0.7
    drift = Timeline((*above - (0.2, 0, 0), 20)).go((*above + np.array([0.2, 0, 0]), 20), 50, steady=True)
    return stage.scene(50, *_resting(stage), stage.thing(drift, block(0.05, 0.2, 0.02)), exposure=gain, shadow=0.9)


def covered(stage: Stage) -> Scene:
    """The lens is covered for ten frames, and the camera is elsewhere afterwards."""
    jump = stage.random.choice([-1, 1]) * stage.between(8, 18), stage.between(-5, 5), stage.between(-0.05, 0.05)
    path = Timeline(stage.view).wait(12).go(stage.view + jump, 1)
    return stage.scene(36, *_resting(stage), camera=lambda frame: viewpoint(*path(frame)), covered=range(8, 18))


def cycle(stage: Stage) -> Scene:
    """Lifted, turned and put back, every `CYCLE_FRAMES` frames for as long as the scene is made to last."""
    start, _ = stage.ends()
    aloft = start + np.array([-0.04 * np.sign(start[0]), 0.01, 0.09, 20])
    route = Timeline(start).wait(5).go(aloft, 18).wait(2).go(start, 18)
    lifted = Body(stage.shape(), stage.paint(), following(lambda frame: route(frame % CYCLE_FRAMES)))
    return stage.scene(2 * CYCLE_FRAMES, lifted)


CLEAN_SCENES = {
    build.__name__: build
    for build in (
        *(still, pick, pick_slow, pick_fast, plain, slide, stack, unstack, load_taken_off, twins),
        *soft_scenes.ALL,
        *(occluder, gripper_touch, gripper_carry, delivery, camera, camera_pick, lighting, covered, cycle),
    )
}
HARD_SCENES = {build.__name__: build for build in hard_scenes.ALL}
SCENES = CLEAN_SCENES | HARD_SCENES | {build.__name__: build for build in soft_scenes.PARTIAL + soft_scenes.SLENDER}


def make_scene(
    name: str, seed: int = 0, camera: str | None = None, rate: float | None = None, scale: float = 1.0
) -> Scene:
    """A scene, through another of the `DEPTH_CAMERAS`, at an uneven `rate` in Hz, or at another size, if asked."""
    if camera is not None and camera not in DEPTH_CAMERAS:
        raise ValueError(f"there is no camera {camera!r}; choose from {', '.join(DEPTH_CAMERAS)}")
    stage = Stage(name, seed)
    scene = SCENES[name](stage)
    if rate is not None:
        scene = filmed_at(scene, rate, stage.random)
    return replace(scene, depth_camera=camera or scene.depth_camera, scale=scale * scene.scale)
