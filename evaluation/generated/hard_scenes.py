"""Short scenes with the faults of real recordings, about one each. The thing to be followed is body 2."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from topowarp_ros.scenes.motion import RATE, Timeline, following, standing, viewpoint
from topowarp_ros.scenes.scene import Body, Paint, Scene
from topowarp_ros.scenes.shapes import block, plate, turned

from .arm import GRIP, jointed_arm
from .room import clutter, darkened, floor, wall
from .stage import UP, Stage
from .timing import filmed_at, with_gap

TURN = np.array([0, 0, 0, 1])  # in a pose (x, y, z, degrees)
REGRASP_FRAMES = 60


def _carried(stage: Stage, wait: int = 3, slowness: int = 1) -> tuple[int, Body]:
    """A duration, and a thing that is picked up, carried and put down in it."""
    start, end = stage.ends()
    above = stage.between(0.06, 0.09) * UP
    route = Timeline(start).wait(wait * slowness)
    for pose, frames in ((start + above, 6), (end + above, 12), (end, 6), (end, 4)):
        route.go(pose, stage.frames(frames * slowness))
    return route.duration, stage.thing(route)


def _standing(stage: Stage) -> list[Body]:
    return [stage.thing(Timeline(pose)) for pose in stage.ends()]


def brisk(stage: Stage) -> Scene:
    """Picked up, carried and put down in a second: the motion to send through each camera, and to scale."""
    return stage.scene(*_carried(stage))


def late_color(stage: Stage) -> Scene:
    """The colour is about a frame older than the depth, and blurred by the motion."""
    return replace(brisk(stage), color_lag=stage.between(0.025, 0.045), shutter=stage.between(0.015, 0.03))


def slow_rate(stage: Stage) -> Scene:
    """About 8 Hz."""
    return filmed_at(stage.scene(*_carried(stage, slowness=2)), 8, stage.random)


def fast_rate(stage: Stage) -> Scene:
    """About 60 Hz."""
    return filmed_at(brisk(stage), 60, stage.random)


def time_gap(stage: Stage) -> Scene:
    """No frame comes for two or three seconds, in which a lifted thing is carried across the table."""
    (start, end), above = stage.ends(), 0.07 * UP
    route = Timeline(start).wait(2).go(start + above, 8)
    after = route.duration
    until = route.go(end + above, round(RATE * stage.between(2, 3))).duration
    route.wait(4).go(end, 8).wait(4)
    return with_gap(stage.scene(route.duration, stage.thing(route)), after, until)


def dark_start(stage: Stage) -> Scene:
    """The model is taken from a dark frame. The exposure overshoots and settles, and then a thing is carried."""
    gain = Timeline(stage.between(0.1, 0.2)).go(stage.between(1.15, 1.35), 5).go(1, 4)
    return stage.scene(*_carried(stage, wait=gain.duration), exposure=gain)


def shadows(stage: Stage) -> Scene:
    """Nothing moves but a low lamp, whose deep shadows sweep over a plain table."""
    stage.plain, frames = True, 20
    azimuth = stage.random.choice([-1, 1]) * stage.between(50, 70)
    path = Timeline((azimuth, stage.between(30, 40), 1.4)).wait(2).go((-azimuth, 45, 1.4), frames - 4)
    return stage.scene(frames, *_standing(stage), lamp=lambda tick: viewpoint(*path(tick)), shadow=1.0)


def dark_clutter(stage: Stage) -> Scene:
    """A thing is carried in front of black things, on a black cloth that covers the back of the table."""
    cloth = Body(plate(0.9, 0.22, spacing=0.02).shifted(0, 0, 0.001), darkened(stage), standing(0, 0.22))
    return stage.scene(*_carried(stage), cloth, *clutter(stage, dark=True), depth_camera="stereo")


def far_wall(stage: Stage) -> Scene:
    """A thing is carried in front of a wall that crosses the default `max_depth`, so that parts of it come and go."""
    stage.view[1] = stage.between(20, 26)
    return stage.scene(*_carried(stage), wall(stage, 2.0))


def small_blocks(stage: Stage) -> Scene:
    """A plain block of 3 to 4 cm is stacked on another."""
    stage.plain, stage.view[2] = True, stage.between(0.5, 0.6)
    start, under = (pose * (0.6, 1, 1, 1) for pose in stage.ends())
    top, base = (block(*stage.between(0.03, 0.04, 3), rounding=0.002) for _ in range(2))
    end = under + base.vertices[:, 2].max() * UP
    route = Timeline(start).wait(3).go(start + 0.07 * UP, 8).go(under + 0.07 * UP, 12).go(end, 6).wait(4)
    return stage.scene(route.duration, stage.thing(route, top), stage.thing(Timeline(under), base))


def black_rod(stage: Stage) -> Scene:
    """A thin rod that gives no depth comes down on a box, rests there and rises."""
    pose, mesh = stage.ends()[0], stage.box()
    top = pose + mesh.vertices[:, 2].max() * UP
    away = top + np.array([0.2 * np.sign(pose[0]), 0, 0.3, 0])
    route = Timeline(away).wait(2).go(top, 14).wait(12).go(away, 14).wait(2)
    rod = Body(turned([(0.008, 0), (0.008, 0.4)]), Paint((0.03,) * 3, (0.05,) * 3, echo=0.001), following(route))
    return stage.scene(route.duration, stage.thing(Timeline(pose), mesh), rod)


def _with_arm(stage: Stage, frames: int, thing: Body, hand, opening) -> Scene:
    """The arm is body 3. The camera stands back to take it in."""
    view = viewpoint(stage.view[0], stage.between(28, 40), stage.between(0.68, 0.78), target=(0, 0, 0.13))
    return stage.scene(frames, thing, jointed_arm(stage, hand, opening), camera=lambda tick: view)


def _handled(stage: Stage, start: np.ndarray, moves: list[tuple[np.ndarray, int]]) -> Scene:
    """An arm comes down on a box, grasps it, makes the `moves` (pose, frames), lets go and rises."""
    mesh = block(*stage.between((0.06, 0.055, 0.08), (0.08, 0.075, 0.11)), rounding=stage.between(0.004, 0.012))
    width, _, height = np.ptp(mesh.vertices, axis=0)
    route = Timeline(start).wait(12)
    for pose, frames in moves:
        route.go(pose, frames)
    opening = Timeline(width + 0.05).wait(7).go(width, 3).wait(route.duration - 8).go(width + 0.05, 3)
    clearance = Timeline(0.06).wait(1).go(0, 6).wait(opening.duration - 7).go(0.06, 6).wait(2)

    def hand(tick: float) -> np.ndarray:
        return route(tick) + (height - GRIP + clearance(tick)) * UP

    return _with_arm(stage, clearance.duration, stage.thing(route, mesh), hand, opening)


def arm(stage: Stage) -> Scene:
    """A jointed arm that is in the first frame grasps a box, carries it and lets go."""
    (start, end), above = stage.ends(), 0.06 * UP
    return _handled(stage, start, [(start + above, 6), (end + above, 13), (end, 6)])


def full_turn(stage: Stage) -> Scene:
    """The arm lifts a box, turns it right round and puts it back."""
    start = stage.ends()[0] * (0.5, 1, 1, 1)
    end, above = start + stage.random.choice([-360, 360]) * TURN, 0.05 * UP
    return _handled(stage, start, [(start + above, 5), (end + above, 36), (end, 5)])


def regrasp(stage: Stage) -> Scene:
    """Every `REGRASP_FRAMES` frames the arm grasps a can, turns it further and lets go, for as long as the scene
    is made to last. The angle divides no circle, so no view comes twice."""
    place, angle = stage.ends()[0] * (0.5, 1, 1, 1), stage.between(95, 115) * TURN
    radius, height = stage.between(0.03, 0.04), stage.between(0.09, 0.12)
    moved = Timeline(0 * UP).wait(14).go(0.05 * UP, 6).go(0.05 * UP + angle, 14).go(angle, 6)
    gripped = Timeline(0.06 * UP).wait(1).go(0 * UP, 7).wait(37).go(0.06 * UP, 6).go(0.06 * UP - angle, 9)
    gap = Timeline(0.05).wait(8).go(0, 4).wait(30).go(0.05, 3)

    def can(tick: float) -> np.ndarray:
        return place + tick // REGRASP_FRAMES * angle + moved(tick % REGRASP_FRAMES)

    def hand(tick: float) -> np.ndarray:
        return place + (height - GRIP) * UP + moved(tick % REGRASP_FRAMES) + gripped(tick % REGRASP_FRAMES)

    thing = Body(turned([(radius, 0), (radius, height)]), stage.paint(), following(can))
    return _with_arm(stage, 2 * REGRASP_FRAMES, thing, hand, lambda tick: 2 * radius + gap(tick % REGRASP_FRAMES))


def _recognisable(stage: Stage, route: Timeline) -> Body:
    """A box with crisp patches. A ball or a checked can would not show how it has turned while it was gone."""
    return Body(stage.box(), replace(stage.paint(), sharpness=6, checked=False), following(route))


def out_of_view(stage: Stage) -> Scene:
    """A thing is carried out of one side of the image. It comes back from the other, and is put down there."""
    (start, end), above = stage.ends(), 0.08 * UP
    aside = 0.8 * np.sign(start[0]) * np.array([np.cos(np.radians(stage.view[0])), np.sin(np.radians(stage.view[0]))])
    out, back = np.r_[aside, 0, start[3]] + above, np.r_[-aside, 0, end[3]] + above
    route = Timeline(start).wait(2).go(start + above, 5).go(out, 16, steady=True)
    route.go(out + 2 * UP, 1).go(back + 2 * UP, 1).go(back, 1)  # round the view, not through it
    route.go(end + above, 14, steady=True).go(end, 5).wait(5)
    return stage.scene(route.duration, _recognisable(stage, route))


def vanish(stage: Stage) -> Scene:
    """A lifted thing is gone from one frame to the next, and later stands elsewhere."""
    start, end = stage.ends()
    route = Timeline(start).wait(2).go(start + 0.06 * UP, 7).go(start + 3 * UP, 1).go(end + 3 * UP, 7)
    route.go(end, 1).wait(9)
    return stage.scene(route.duration, _recognisable(stage, route))


def snatched(stage: Stage) -> Scene:
    """A thing that has never moved is gone from one frame to the next."""
    start = stage.ends()[0]
    route = Timeline(start).wait(4).go(start + 3 * UP, 1).wait(15)
    return stage.scene(route.duration, _recognisable(stage, route))


def _turned_in_place(view: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """A camera, turned about the world's axes where it stands."""
    world_from_camera = np.linalg.inv(view)
    world_from_camera[:3, :3] = Rotation.from_rotvec(np.radians(degrees)).as_matrix() @ world_from_camera[:3, :3]
    return np.linalg.inv(world_from_camera)


def look_away(stage: Stage) -> Scene:
    """Nothing moves. The camera turns its back on the table, and returns to a place a little apart from its first."""
    stage.view[1] = stage.between(32, 40)
    away = stage.random.choice([-1, 1]) * stage.between(130, 150)
    pan = Timeline((0, 0, 0)).wait(2).go((0, 0, away), 10).wait(3).go((0, 0, 0), 10).wait(7)
    path = Timeline(stage.view).wait(8).go(stage.view + stage.between((-10, -4, 0), (10, 4, 0.05)), 10)

    def camera(tick: float) -> np.ndarray:
        return _turned_in_place(viewpoint(*path(tick)), pan(tick))

    return stage.scene(pan.duration, *_standing(stage), *clutter(stage), floor(stage), camera=camera)


def handheld(stage: Stage, frames: int = 30) -> Scene:
    """Nothing moves. A stereo camera is carried round a cluttered table by a hand that shakes."""
    swing = stage.random.choice([-1, 1]) * stage.between(15, 25)
    path = Timeline(stage.view).go(stage.view + np.array([swing, *stage.between((-6, -0.08), (8, 0.05))]), frames)
    hertz, phases = stage.between(1, 5, (3, 3)), stage.between(0, 2 * np.pi, (3, 3))

    def camera(tick: float) -> np.ndarray:
        shake = (1.2 / hertz * np.sin(2 * np.pi * hertz * tick / RATE + phases)).sum(axis=1)
        return _turned_in_place(viewpoint(*path(tick)), shake)

    bodies = *_standing(stage), *clutter(stage), floor(stage)
    return stage.scene(frames, *bodies, camera=camera, depth_camera="stereo", color_lag=stage.between(0.005, 0.015))


ALL = (
    *(brisk, late_color, slow_rate, fast_rate, time_gap, dark_start, shadows, dark_clutter, far_wall, small_blocks),
    *(black_rod, arm, full_turn, regrasp, out_of_view, vanish, snatched, look_away, handheld),
)
