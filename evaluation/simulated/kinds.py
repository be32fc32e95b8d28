"""The stories. Each fills a scene with its things and its script."""

import numpy as np
from scipy.spatial.transform import Rotation

from .props import WRIST, agent, box, gripper, hand, limb, put, solid
from .stage import UP, Pose, Scene, aimed, heading, tag, turned

PINCH = 0.0035  # the height of fingertips that take something thin off the table


def aside(s: Scene) -> float:
    """A bearing from which an arm does not come through the camera."""
    return s.sign() * s.u(1.1, np.pi)


def opened(poses: tuple[Pose, ...], gape: float, back: float = 0.0) -> list[Pose]:
    return [Pose(pose.place + back * pose.turn.apply(UP), pose.turn, pose.opening + gape) for pose in poses]


def take(s: Scene, gape: float, back: float, *poses: Pose) -> None:
    s.enter(*opened(poses, gape, back))
    s.move(1.5, *opened(poses, gape))
    s.move(0.9, *poses)
    s.move(0.4, hold=True)


def release(s: Scene, gape: float, back: float) -> None:
    poses = s.moves[-1][1]
    s.move(0.5, hold=True)
    s.move(0.9, *opened(poses, gape))
    s.move(1.5, *opened(poses, gape, back))
    s.leave()


def pick(s: Scene) -> None:
    item, way, yaw, tilt, gape = solid(s), s.u(-3, 3), s.u(-3, 3), s.u(-0.25, 0.25), s.u(0.025, 0.06)
    start, goal, ground = s.u(0.08, 0.15) * heading(way), -s.u(0.09, 0.15) * heading(way + s.u(-0.5, 0.5)), "table"
    put(s, "target", item, start, turned(yaw))
    if s.u() < 0.4:
        base = solid(s, ("box", "can"), least=0.07)
        put(s, "base", base, goal, turned(s.u(-3, 3)))
        goal, ground = goal + base.height * UP, "base"
    s.taken += [(place, item.reach + 0.05) for place in np.linspace(start, goal, 4)]
    gripper(s, "arm", aside(s), item.width + gape, "target")
    tip = UP * (item.height / 2 - 0.008 if item.shape == "ball" else max(item.height - s.u(0.018, 0.04), 0.012))
    lift = s.u(0.04, 0.11) * UP
    here = Pose(start + tip, turned(yaw, tilt), item.width)
    there = Pose(goal + tip + 0.0005 * UP, turned(yaw + s.sign() * s.u(0.5, 2), tilt), item.width)
    back = item.height - tip[2] + s.u(0.04, 0.07)
    take(s, gape, back, here)
    s.move(1.8, here.moved(goal * UP + lift), hold=True)
    s.move(3.5, there.moved(lift), hold=True)
    s.move(1.8, there, hold=True)
    release(s, gape, back)
    s.story = f"A gripper takes the {item.shape}, turns it, puts it on the {ground} and leaves."
    s.subject, s.needs = "target", [("contact", f"target, {ground}"), ("separation", "target, arm")]


def wrist(s: Scene) -> None:
    s.mounted, s.focal, s.eye = True, s.u(380, 600), s.u((-0.02, -0.12, 0.15), (0.02, -0.08, 0.2))
    s.gaze = aimed(s.eye, np.array([0, s.u(-0.04, 0), 0]), np.array([0, -1, 0]))
    pick(s)
    s.story += " The camera is on the gripper."


def held(s: Scene) -> None:
    item, bearing, gape, tilt = solid(s), s.sign() * s.u(1.1, 2.4), s.u(0.025, 0.06), s.u(1, 1.35)
    yaw, goal, roll = bearing + np.pi / 2, s.u(-0.1, 0.1, 3) * (1, 1, 0), s.sign() * s.u(2.4, 3.1)
    tip = max(item.height / 2, 0.018) * UP - 0.008 * heading(bearing)
    there = Pose(goal + tip + 0.0005 * UP, turned(yaw, tilt), item.width)
    here = Pose(s.u((-0.07, -0.07, 0.12), (0.07, 0.07, 0.18)), turned(yaw + s.u(-0.3, 0.3), tilt, roll), item.width)
    carried = here.turn * there.turn.inv()
    put(s, "target", item, here.place - carried.apply(tip), carried * turned(yaw))
    s.taken += [(goal + far * heading(bearing), 0.12) for far in (0, 0.12, 0.24)]
    gripper(s, "arm", bearing, item.width + gape, "target")
    s.move(0.4, here, hold=True)
    s.move(6, there.moved(s.u(0.07, 0.12) * UP), hold=True)
    s.move(2.2, there, hold=True)
    release(s, gape, item.reach + 0.05)
    s.story = f"A gripper that holds the {item.shape} turns it over, sets it down and leaves."
    s.subject, s.needs = "target", [("contact", "target, table"), ("separation", "target, arm")]


def push(s: Scene) -> None:
    first, second, way, radius, material = solid(s), solid(s), heading(s.u(-3, 3)), s.u(0.004, 0.009), s.material(0.8)
    start, clear = -s.u(0.06, 0.11) * way, s.u(0.03, 0.07)
    put(s, "pushed", first, start, turned(s.u(-3, 3)))
    goal = start + (first.reach + second.reach + clear) * way
    put(s, "struck", second, goal + s.u(-0.015, 0.015) * np.cross(UP, way), turned(s.u(-3, 3)))
    s.taken += [(far * way, 0.09) for far in (-0.2, 0, 0.2)]
    agent(s, "rod", aside(s), s.material(0.75), limb(0 * UP, WRIST * UP, radius, material))
    tip = min(s.u(0.025, 0.04), 0.6 * first.height) * UP
    here = Pose(start - (first.reach + 0.035) * way + tip, turned(s.u(-3, 3), s.u(0, 0.2)))
    there = here.moved((0.035 + clear + s.u(0.06, 0.11)) * way)
    s.enter(here.moved(0.12 * UP))
    s.move(1.5, here)
    s.move(7, there)
    s.move(1.5, there.moved(-0.05 * way))
    s.move(1.2, there.moved(0.13 * UP - 0.05 * way))
    s.leave()
    s.story = f"A rod pushes one thing ({first.shape}) into another ({second.shape}) and leaves."
    s.subject, s.needs = "pushed", [("contact", "pushed, rod"), ("contact", "pushed, struck")]


def drawer(s: Scene) -> None:
    (x, y, z), t, plinth = s.u((0.08, 0.08, 0.035), (0.12, 0.14, 0.06)), 0.006, s.u(0.03, 0.07)
    yaw, wood, inner, face = s.sign() * s.u(0.3, 1.1), s.material(side=192), s.material(0.6), s.material()
    place = -s.u(0.08, 0.13) * heading(yaw) + (plinth + z) * UP
    cabinet = [box([x, t, z], [0, side * (y - t), 0], wood) for side in (-1, 1)]
    cabinet += [box([t, y - 2 * t, z], [t - x, 0, 0], wood), box([x, y, t], (z + t) * UP, wood)]
    cabinet += [box([x, y, plinth / 2], -(z + plinth / 2) * UP, wood)]
    s.bodies.append(tag("body", *cabinet, name="cabinet", pos=place, euler=yaw * UP))
    deep, wide, knob, front = x - 0.008, y - 0.015, s.u(0.007, 0.014), x + 2 * t + 0.0005
    tray = [([deep, 0.003, z - 0.006], [x - deep, side * (wide - 0.003), 0]) for side in (-1, 1)]
    tray += [([deep, wide, 0.002], [x - deep, 0, 0.004 - z]), ([0.003, wide, z - 0.006], [x - 2 * deep + 0.003, 0, 0])]
    parts = [box(size, pos, inner, group=1) for size, pos in tray]  # only the front makes events and has outlines
    parts += [
        box([t, y, z], [front - t, 0, 0], face),
        limb([front, 0, 0], [front + 0.04, 0, 0], knob, inner, "cylinder"),
    ]
    slide = tag("joint", type="slide", axis=[1, 0, 0], frictionloss=1, damping=2)
    s.bodies.append(tag("body", slide, *parts, name="drawer", pos=place, euler=yaw * UP))
    s.taken += [(place, np.hypot(x, y)), (place + 0.2 * heading(yaw), y + 0.05), (place + 0.35 * heading(yaw), 0.08)]
    gape = s.u(0.025, 0.06)
    gripper(s, "arm", yaw + np.sign(yaw) * s.u(0.6, 0.9), 2 * knob + gape, "drawer")
    shut = Pose(place + (front + 0.022) * heading(yaw) - 0.005 * UP, turned(yaw + np.pi / 2, s.u(0.5, 1.3)), 2 * knob)
    take(s, gape, 0.06, shut)
    s.move(4, shut.moved(s.u(0.8, 1.4) * x * heading(yaw)), hold=True)
    s.move(1, hold=True)
    s.move(4, shut, hold=True)
    release(s, gape, 0.06)
    s.story = "A gripper pulls a drawer open, pushes it shut and leaves."
    s.subject, s.needs = "drawer", [("separation", "drawer, cabinet"), ("contact", "drawer, cabinet")]


def clap(s: Scene) -> None:
    bearing, radius, skin = s.sign() * s.u(1.7, np.pi), s.u(0.0075, 0.01), s.material(0.7)
    names, sides, across = ("right hand", "left hand"), (1, -1), heading(bearing + np.pi / 2)
    for name, side in zip(names, sides, strict=False):
        hand(s, name, bearing + side * s.u(0.5, 0.8), radius, skin)
    tilt, splay, lean = s.u(1, 1.4), s.u(0.14, 0.6), Rotation.from_rotvec(s.u(-0.7, 0.7) * heading(bearing))

    def pair(middle: np.ndarray, gap: float) -> list[Pose]:
        turns = [lean * turned(bearing + np.pi / 2 + side * splay, tilt) for side in sides]
        return [
            Pose(middle + side * (radius + gap / 2) * lean.apply(across), turn)
            for side, turn in zip(sides, turns, strict=False)
        ]

    middles = s.u((-0.06, -0.06, 0.12), (0.06, 0.06, 0.17), (2, 3))
    s.enter(*pair(middles[0], s.u(0.08, 0.18)))
    for middle in middles:
        s.move(1.8, *pair(middle, 0))
        s.move(1)
        s.move(1.8, *(poses := pair(middle, s.u(0.08, 0.18))))
    tapper = int(s.rng.integers(2))
    flat = turned(bearing + np.pi / 2 + sides[tapper] * splay, s.u(0.7, 1.1), sides[tapper] * np.pi / 2)
    spot = poses[tapper].place * (1, 1, 0) + sides[tapper] * 0.03 * across
    s.taken += [(spot, 0.1), (0 * UP, 0.17), (0.15 * heading(bearing), 0.17)]
    for beats, height in ((1.5, 0.08), (1.2, 0), (1, 0), (1.2, 0.08)):
        poses[tapper] = Pose(spot + (radius + height) * UP, flat)
        s.move(beats, *poses)
    s.leave()
    s.story = f"Two hands meet and part twice, then the {names[tapper]} taps the table, and both leave."
    s.subject, s.needs = "table", 2 * [("contact", ", ".join(names))] + [("contact", f"{names[tapper]}, table")]


def rope(s: Scene) -> None:
    radius, link, count, material = s.u(0.004, 0.0075), 0.018, int(s.rng.integers(20, 29)), s.material(side=48)
    bends = s.u(0.05, 0.25) * np.sin(np.arange(count) * s.u(0.15, 0.45) + s.u(0, 6)) + s.u(-0.04, 0.04)
    bends[0] = s.u(-3, 3)
    curve = np.cumsum([0 * UP] + [link * heading(angle) for angle in np.cumsum(bends)], 0)
    curve += radius * UP - curve.mean(0)
    piece, chain = limb(0 * UP, [link, 0, 0], radius, material, mass=0.0015), ""
    joint = tag("joint", type="ball", stiffness=s.u(0.0003, 0.0015), damping=1e-4, armature=2e-6)
    for bend in bends[:0:-1]:
        chain = tag("body", joint, piece, chain, pos=[link, 0, 0], euler=bend * UP)
    s.bodies.append(tag("body", "<freejoint/>", piece, chain, name="rope", pos=curve[0], euler=bends[0] * UP))
    gape, side, yaw = s.u(0.02, 0.05), s.sign(), bends[0] + np.pi / 2
    gripper(s, "arm", aside(s), 2 * radius + gape, "rope")
    bearing, swing = np.arctan2(curve[0, 1], curve[0, 0]), side * s.u(1.2, 2.3)
    here = Pose(curve[:2].mean(0) + (PINCH - radius) * UP, turned(yaw), 2 * radius)
    low = s.u(0.14, 0.2) * heading(bearing + swing / 3) + s.u(0.006, 0.035) * UP
    dragged = Pose(low, turned(yaw + swing / 2), 2 * radius)
    there = Pose(s.u(0.08, 0.19) * heading(bearing + swing) + PINCH * UP, turned(yaw + swing), 2 * radius)
    s.taken += [(place, 0.05) for place in curve] + [(0 * UP, 0.16), (dragged.place, 0.06), (there.place, 0.06)]
    take(s, gape, 0.06, here)
    s.move(2.5, dragged, hold=True)
    s.move(2, dragged.moved(s.u(0.07, 0.15) * UP + 0.3 * (there.place - dragged.place)), hold=True)
    s.move(2.5, there.moved(s.u(0.04, 0.1) * UP), hold=True)
    s.move(1.5, there, hold=True)
    release(s, gape, 0.06)
    s.story = f"A gripper drags one end of a rope, {2000 * radius:.0f} mm thick, lifts it into a new curve and leaves."
    s.steps, s.subject, s.needs = 480, "rope", [("contact", "rope, arm"), ("separation", "rope, arm")]


def fold(s: Scene) -> None:
    n, radius, half, yaw, edge = 11, s.u(0.002, 0.003), s.u(0.1, 0.15) * s.u(0.92, 1.08, 2), s.u(-3, 3), s.u() < 0.5
    grid = {"type": "grid", "dim": 2, "count": [n, n, 1], "spacing": [*(2 * half / (n - 1)), 0.01], "radius": radius}
    contact = tag("contact", contype=1, solref=[0.008, 1], friction=1, selfcollide="auto")
    look = {"material": s.material(0.25, "2d", 192), "pos": radius * UP, "euler": yaw * UP}
    s.bodies.append(tag("flexcomp", tag("edge", equality="true"), contact, name="cloth", mass=0.04, **grid, **look))
    s.taken.append((0 * UP, np.hypot(*half) + 0.02))
    corners = {0: (-1, -1), n - 1: (-1, 1)} if edge else {n - 1: (-1, 1)}
    travel = turned(yaw).apply([2 * half[0], 0 if edge else -2 * half[1], 0]) * s.u(0.6, 0.88)
    gape, poses, bearing = s.u(0.02, 0.04), [], aside(s)
    for name, (vertex, corner) in zip(("first arm", "second arm") if edge else ("arm",), corners.items(), strict=False):
        place = turned(yaw).apply([*((half - 0.003) * corner), PINCH])
        poses.append(Pose(place, turned(yaw + (0 if edge else np.pi / 4)), 2 * radius))
        bearing = np.copysign(s.u(1.3, 2), turned(yaw).apply([0, corner[1], 0])[1]) if edge else bearing
        gripper(s, name, bearing, 2 * radius + gape, f"cloth_{vertex}", torque=0)
    take(s, gape, 0.06, *poses)
    arch = np.linalg.norm(travel) * s.u(0.3, 0.42)
    for beats, share, height in ((2.5, 0.35, arch), (2.5, 0.8, 0.8 * arch), (2, 1, 2 * radius + 0.002)):
        s.move(beats, *(pose.moved(share * travel + height * UP) for pose in poses), hold=True)
    release(s, gape, 0.06)
    s.story = (
        f"{'Two grippers lift an edge' if edge else 'A gripper lifts a corner'} of a cloth, to lay it on the cloth."
    )
    s.frames = 90 + (s.frames - 90) // 2  # cloth is slow to simulate
    s.steps, s.subject, s.needs = 480, "cloth", [("contact", "cloth, cloth"), ("separation", f"cloth, {name}")]


STORIES = {story.__name__: story for story in (pick, wrist, held, push, drawer, clap, rope, fold)}
