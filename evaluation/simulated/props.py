"""The things on the table, and the agents that handle them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from .stage import UP, Scene, heading, tag, turned

WRIST = 0.22  # from an agent's tip to where its forearm starts


class Solid(NamedTuple):
    """Its origin is on the table, under the place where fingers close on it along x."""

    shape: str
    geoms: str
    width: float
    height: float
    reach: float  # from its origin, along the table


def box(size: object, pos: object, material: str, **more: object) -> str:
    return tag("geom", type="box", size=size, pos=pos, material=material, **more)


def limb(start: object, end: object, radius: float, material: str, kind: str = "capsule", **more: object) -> str:
    return tag("geom", type=kind, fromto=[*start, *end], size=radius, material=material, **more)


def solid(s: Scene, shapes: tuple[str, ...] = ("box", "can", "ball", "L shape"), least: float = 0.04) -> Solid:
    shape, material = str(s.rng.choice(shapes)), s.material()
    width, length, height = s.u(least, 0.12), s.u(least, 0.12), s.u(0.04, 0.12)
    if shape == "ball":
        ball = tag("geom", size=width / 2, pos=width / 2 * UP, material=material, condim=6)
        return Solid(shape, ball, width, width, width / 2)
    if shape == "can":
        return Solid(shape, limb(0 * UP, height * UP, width / 2, material, "cylinder"), width, height, width / 2)
    if shape == "box":
        half = np.array([width, length, height]) / 2
        return Solid(shape, box(half, half * UP, material), width, height, np.hypot(*half[:2]))
    t, length, foot = s.u(0.0125, 0.018), s.u(0.045, 0.06), s.u(0.01, 0.025)
    lying = box([foot, t, t], [t + foot, length - t, t], material)
    upright = box([t, t, foot], [0, length - t, 2 * t + foot], material)
    geoms = box([t, length, t], t * UP, material) + (lying if s.u() < 0.5 else upright)
    return Solid(shape, geoms, 2 * t, 2 * t, np.hypot(length, t + 2 * foot))


def put(s: Scene, name: str, item: Solid, place: np.ndarray, turn: Rotation) -> None:
    s.bodies.append(tag("body", "<freejoint/>", item.geoms, name=name, pos=place, quat=turn.as_quat(scalar_first=True)))
    s.taken.append((place, item.reach + 0.02))


def clutter(s: Scene) -> None:
    for letter in "abcde"[: s.rng.integers(1, 6)]:
        item = solid(s)
        for place in s.u(-0.33, 0.33, (30, 3)) * (1, 1, 0):
            if all(np.hypot(*(place - centre)[:2]) > radius + item.reach + 0.02 for centre, radius in s.taken):
                put(s, f"clutter {letter}", item, place, turned(s.u(-3, 3)))
                break


def agent(s: Scene, name: str, bearing: float, material: str, tool: str, fingers: tuple[str, str] = ("", "")) -> None:
    """A tool on a forearm that points to a far shoulder. Every joint follows the script, whatever is in the way."""
    heavy = tag("inertial", pos=0 * UP, mass=5, diaginertia=[1, 1, 1])
    forearm = limb(0 * UP, 1.5 * UP, s.u(0.026, 0.038), material)
    parts = [tag("body", heavy, tag("joint", type="ball"), forearm, pos=WRIST * UP, gravcomp=1)]
    for side, finger in zip((-1, 1), fingers, strict=False):
        parts.append(tag("body", heavy, tag("joint", type="slide", axis=[side, 0, 0]), finger, gravcomp=1))
    body = tag("body", "<freejoint/>", heavy, tool, *parts, name=name, gravcomp=1)
    s.agents.append(body.replace("<geom", '<geom contype="0" conaffinity="2"'))
    s.shoulders.append(1.2 * heading(bearing) + s.u(0.7, 1.1) * UP)


def gripper(s: Scene, name: str, bearing: float, span: float, holds: str, torque: float = 0.1) -> None:
    shell, pads = s.material(0.75), s.material(0.9)
    x, y, z = s.u(0.003, 0.006), s.u(0.006, 0.011), s.u(0.038, 0.046)
    palm = box([span / 2 + 2 * x, s.u(0.013, 0.02), 0.015], (2 * z + 0.015) * UP, shell)
    tool = palm + limb((2 * z + 0.03) * UP, WRIST * UP, s.u(0.018, 0.028), shell, "cylinder")
    fingers = box([x, y, z], [-x, 0, z], pads), box([x, y, z], [x, 0, z], pads)
    agent(s, name, bearing, shell, tool + s.camera() * s.mounted, fingers)
    s.welds.append(tag("weld", body1=name, body2=holds, torquescale=torque, active="false"))


def pinching_hand(s: Scene, name: str, bearing: float, span: float, holds: str) -> None:
    """A thumb against three fingers, which bend outwards and then meet the palm."""
    skin, radius, length, bulge = s.material(0.8), s.u(0.007, 0.0095), s.u(0.06, 0.085), s.u(0.005, 0.02)

    def finger(side: int, across: float, short: float) -> str:
        tip, knuckle = [side * radius, across, radius + short], [side * (radius + bulge), across, length / 2]
        return limb(tip, knuckle, radius, skin) + limb(knuckle, [0, across, length + 0.015], radius, skin)

    fingers = "".join(finger(1, 2.1 * radius * row, 0.006 * abs(row)) for row in (-1, 0, 1))
    palm = tag("geom", type="ellipsoid", size=[span / 2 + radius, 0.04, 0.03], pos=(length + 0.03) * UP, material=skin)
    tool = palm + limb((length + 0.05) * UP, WRIST * UP, 0.024, skin)
    agent(s, name, bearing, s.material(), tool, (finger(-1, 0, 0), fingers))
    s.welds.append(tag("weld", body1=name, body2=holds, torquescale=0.1, active="false"))


def hand(s: Scene, name: str, bearing: float, radius: float, skin: str) -> None:
    """Flat, with its palm facing along x. The tip is the centre of the longest finger's end."""
    knuckle, pitch, spread = s.u(0.075, 0.095), 2.1 * radius, s.u(1, 1.5)
    tool = box([1.3 * radius, 4.1 * radius, 0.045], [0, -pitch / 2, knuckle + 0.04], skin)
    for row, short in zip((1, 0, -1, -2), (0.012, 0, 0.01, 0.028), strict=False):
        tool += limb([0, row * pitch * spread, short], [0, row * pitch, knuckle], radius, skin)
    tool += limb([0, 3.4 * pitch, knuckle - 0.005], [0, pitch, knuckle + 0.07], 1.1 * radius, skin)
    tool += limb([0, -pitch / 2, knuckle + 0.09], WRIST * UP, 0.022, skin)
    agent(s, name, bearing, s.material(), tool)
