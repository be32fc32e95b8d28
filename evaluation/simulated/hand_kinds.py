"""Further stories for fitting, in which a hand stacks, pulls apart, drums and just misses."""

import numpy as np

from .kinds import aside, release, take
from .props import hand, pinching_hand, put, solid
from .stage import UP, Pose, Scene, heading, turned

FLAT_TOPPED = ("box", "can")


def _carry(s: Scene, from_base: bool, onto_base: bool) -> None:
    item, base, way = solid(s, least=0.03), solid(s, FLAT_TOPPED, least=0.06), s.u(-3, 3)
    bearing, gape = aside(s), s.u(0.02, 0.05)
    yaw, tilt = bearing + np.pi / 2 + s.u(-0.5, 0.5), s.u(0.1, 0.9)
    start, goal = s.u(0.08, 0.14) * heading(way), -s.u(0.08, 0.14) * heading(way + s.u(-0.5, 0.5))
    if from_base or onto_base:
        put(s, "base", base, start if from_base else goal, turned(s.u(-3, 3)))
    start, goal = start + from_base * base.height * UP, goal + onto_base * base.height * UP
    put(s, "target", item, start, turned(yaw))
    s.taken += [(place, item.reach + 0.07) for place in np.linspace(start, goal, 4)]
    s.taken += [(place + 0.1 * heading(bearing), 0.07) for place in (start, goal)]
    pinching_hand(s, "hand", bearing, item.width + gape, "target")
    tip = UP * (item.height / 2 - 0.008 if item.shape == "ball" else max(item.height - s.u(0.02, 0.045), 0.022))
    here = Pose(start + tip, turned(yaw, tilt), item.width)
    there = Pose(goal + tip + 0.0005 * UP, turned(yaw + s.u(-0.8, 0.8), tilt), item.width)
    top, back = max(start[2], goal[2]) + s.u(0.03, 0.09), item.height - tip[2] + s.u(0.04, 0.07)
    take(s, gape, back, here)
    s.move(s.u(0.8, 2), here.moved((top - start[2]) * UP), hold=True)
    s.move(s.u(1, 3), there.moved((top - goal[2]) * UP), hold=True)
    s.move(s.u(0.8, 2), there, hold=True)
    release(s, gape, back)
    first, last = ("base" if flag else "table" for flag in (from_base, onto_base))
    s.frames = 2 * s.frames // 3
    s.story = f"A hand takes the {item.shape} off the {first}, puts it on the {last} and leaves."
    s.subject, s.needs = "target", [("contact", "target, hand"), ("separation", "target, hand")]


def grasp(s: Scene) -> None:
    _carry(s, from_base=False, onto_base=False)


def stack(s: Scene) -> None:
    _carry(s, from_base=False, onto_base=True)


def unstack(s: Scene) -> None:
    _carry(s, from_base=True, onto_base=False)


def pull(s: Scene) -> None:
    first, second, yaw, gape = solid(s, ("can",)), solid(s, FLAT_TOPPED), s.u(-3, 3), s.u(0.02, 0.05)
    way = heading(yaw + np.pi / 2)
    put(s, "pulled", first, first.width / 2 * way, turned(yaw))
    put(s, "left", second, -(second.width / 2 + 0.0005) * way, turned(yaw + np.pi / 2))
    s.taken += [(far * way, 0.11) for far in (0, 0.12, 0.2)]
    pinching_hand(s, "hand", aside(s), first.width + gape, "pulled")
    tip = first.width / 2 * way + max(first.height - 0.03, 0.022) * UP
    here, back = Pose(tip, turned(yaw, -s.u(0.3, 0.8)), first.width), s.u(0.07, 0.1)
    take(s, gape, back, here)
    s.move(s.u(1, 3), here.moved(s.u(0.05, 0.12) * way), hold=True)
    s.move(1, hold=True)
    s.move(s.u(1, 3), here, hold=True)
    release(s, gape, back)
    s.frames = 2 * s.frames // 3
    s.story = f"A hand slides a can away from the {second.shape} that it touches, and back."
    s.subject, s.needs = "pulled", [("separation", "pulled, left"), ("contact", "pulled, left")]


def drum(s: Scene) -> None:
    bearing, radius, item = aside(s), s.u(0.0075, 0.01), solid(s, FLAT_TOPPED)
    beside = s.sign() * s.u(0.13, 0.17) * heading(bearing + np.pi / 2)
    put(s, "block", item, beside / 2, turned(s.u(-3, 3)))
    s.taken += [(far * heading(bearing) + side * beside / 2, 0.11) for far in (0, 0.15) for side in (-1, 1)]
    hand(s, "hand", bearing, radius, s.material(0.7))
    flat = turned(bearing + np.pi / 2, s.u(0.6, 1.3), s.sign() * np.pi / 2)
    on_table, on_block = Pose(radius * UP - beside / 2, flat), Pose((radius + item.height) * UP + beside / 2, flat)
    above = (item.height + s.u(0.04, 0.07)) * UP
    s.enter(on_table.moved(above))
    for target, clearance in ((on_table, 0), (on_table, s.u(0.025, 0.04)), (on_table, 0), (on_block, s.u(0.025, 0.04))):
        raised = target._replace(place=target.place * (1, 1, 0) + above)
        s.move(0.8, raised)
        s.move(s.u(0.6, 1.2), target.moved(clearance * UP))
        s.move(s.u(0.5, 1.2))
        s.move(s.u(0.6, 1.2), raised)
    s.move(1, on_block)
    s.move(1)
    s.move(1, raised)
    s.leave()
    s.story = "A hand drums on the table, stops just short of it and of a block, and then taps the block."
    s.subject, s.needs = "block", 2 * [("contact", "hand, table")] + [("contact", "block, hand")]


STORIES = {story.__name__: story for story in (grasp, stack, unstack, pull, drum)}
