"""A random table, light and camera, and a script of moves. The table top is z = 0; the camera stands towards +x."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from .cameras import ripple

WIDTH, HEIGHT = 640, 480
CENTRE = np.array([WIDTH - 1, HEIGHT - 1]) / 2
UP = np.array([0.0, 0.0, 1.0])


class Pose(NamedTuple):
    """An agent's tip. Its z axis runs back to the wrist, and its fingers open along x."""

    place: np.ndarray
    turn: Rotation
    opening: float = 0.0

    def moved(self, by: np.ndarray) -> "Pose":
        return self._replace(place=self.place + by)


def tag(element: str, *children: str, **attributes: object) -> str:
    text = " ".join(f'{key}="{" ".join(map(str, np.ravel(value)))}"' for key, value in attributes.items())
    return f"<{element} {text}>{''.join(children)}</{element}>"


def heading(angle: float) -> np.ndarray:
    return np.array([np.cos(angle), np.sin(angle), 0.0])


def turned(yaw: float, tilt: float = 0.0, roll: float = 0.0) -> Rotation:
    """A positive tilt leans the wrist towards heading(yaw - pi / 2)."""
    return Rotation.from_euler("ZXZ", [yaw, tilt, roll])


def aimed(eye: np.ndarray, target: np.ndarray, up: np.ndarray) -> Rotation:
    return Rotation.align_vectors([eye - target, up], [UP, [0, 1, 0]], [np.inf, 1])[0]


def pattern(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Blotches, stripes, checks or grain between two colours."""
    cell, (rows, cols) = int(rng.integers(5, 24)), np.indices(shape)
    blotches = ripple(rng, shape, cell)
    grain = cv2.resize(rng.normal(size=(shape[0] // 3, 6)), shape[::-1], interpolation=cv2.INTER_CUBIC)
    stripes = np.sin(cols * 2 / cell + rng.uniform(0, 0.8) * blotches)
    field = [blotches, stripes, np.sin(cols * 2 / cell) * np.sin(rows * 2 / cell), grain][rng.integers(4)]
    mix = np.tanh(field * rng.uniform(0.5, 5))[..., None] * rng.uniform(0.2, 0.5) + 0.5
    shade = 1 + rng.uniform(0, 0.08) * ripple(rng, shape, 3)[..., None]
    return (255 * shade * (mix * rng.uniform(0.4, 1, 3) + (1 - mix) * rng.uniform(0, 0.6, 3))).clip(0, 255)


class Scene:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.u = rng, rng.uniform
        self.rate = int(rng.choice([15, 30]))
        self.frames = int(rng.integers(90, 121) if self.rate == 15 else rng.integers(110, 141))
        self.steps = 960  # of the physics, in a second
        self.focal = self.u(450, 700)
        rise, target = self.u(0.5, 1.15), self.u(-0.04, 0.04, 3) + 0.06 * UP
        self.eye = target + self.focal / 600 * self.u(0.55, 0.95) * np.array([np.cos(rise), 0, np.sin(rise)])
        self.gaze = aimed(self.eye, target, UP + self.u(-0.08, 0.08, 3))
        self.mounted = False  # the camera rides on the gripper
        self.story, self.subject = "", ""  # the subject must show in the first frame
        self.needs: list[tuple[str, str]] = []  # the changes without which the story is untrue: type, between
        self.assets: list[str] = []
        self.agents: list[str] = []
        self.bodies: list[str] = []
        self.welds: list[str] = []
        self.shoulders: list[np.ndarray] = []
        self.taken: list[tuple[np.ndarray, float]] = []  # discs that clutter keeps out of
        self.moves: list[tuple[float, tuple[Pose, ...], bool]] = []

    def sign(self) -> int:
        return int(self.rng.choice([-1, 1]))

    def material(self, plain: float = 0.35, kind: str = "cube", side: int = 96) -> str:
        """A new material's name. It has no texture with the chance `plain`."""
        name = f"m{len(self.assets)}"
        if self.u() < plain:
            look = {"rgba": [*(self.u(0.1, 0.7) + self.u(0, 0.3, 3)), 1]}
        else:
            look = {"texture": name}
            self.assets.append(tag("texture", name=name, type=kind, builtin="flat", width=side, height=side))
        self.assets.append(tag("material", name=name, specular=self.u(0, 0.5), shininess=self.u(0.2, 0.9), **look))
        return name

    def move(self, beats: float, *poses: Pose, hold: bool = False) -> None:
        """Each agent goes to its pose, or stays if none is given. The beats are stretched to fill the frames."""
        self.moves.append((beats * self.u(0.75, 1.3), poses or self.moves[-1][1], hold))

    def outside(self, pose: Pose, agent: int) -> Pose:
        """The pose, drawn back towards the shoulder until it is out of the picture."""
        if self.mounted:
            place = pose.place * (0.5, 0.5, 0) + self.u((-0.06, -0.06, 0.22), (0.06, 0.06, 0.36))
            return Pose(place, turned(self.u(-0.6, 0.6)) * pose.turn, pose.opening)
        for share in np.arange(0, 0.8, 0.02):
            back = pose.moved(share * (self.shoulders[agent] - pose.place))
            seen = self.gaze.inv().apply(back.place + np.outer([0, 0.1, 0.2], back.turn.apply(UP)) - self.eye)
            if (np.abs(seen[:, :2]) > -seen[:, 2:] * CENTRE / self.focal + 0.09).any(1).all():
                break
        return back

    def enter(self, *poses: Pose) -> None:
        """The agents come to these poses from outside, or from part of the way in."""
        share = 0 if self.mounted or self.u() < 0.5 else self.u(0.5, 0.9)
        starts = [self.outside(pose, agent) for agent, pose in enumerate(poses)]
        self.move(
            0.4, *(start.moved(share * (pose.place - start.place)) for start, pose in zip(starts, poses, strict=False))
        )
        self.move(3 - 1.5 * share, *poses)

    def leave(self) -> None:
        self.move(2.5, *(self.outside(pose, agent) for agent, pose in enumerate(self.moves[-1][1])))
        self.move(0.3)

    def camera(self) -> str:
        fovy = np.degrees(2 * np.arctan(HEIGHT / 2 / self.focal))
        return tag("camera", pos=self.eye, quat=self.gaze.as_quat(scalar_first=True), fovy=fovy)

    def xml(self) -> str:
        """Geoms of group 1 are seen but make no events. Agents meet only what has the second bit of contype."""
        u, ghost = self.u, {"type": "box", "contype": 0, "conaffinity": 0}
        lamp = 2.5 * turned(u(-3, 3), u(0.1, 0.8)).apply(UP)
        top = tag("geom", size=[*u(0.5, 0.75, 2), 0.02], material=self.material(0.25, "2d", 512), **ghost)
        floor = tag("geom", size=[4, 4, 0.01], material=self.material(0.5, "2d", 256), group=1, **ghost)
        wall = tag("geom", size=[0.01, 4, 1.2], pos=[-u(1.1, 1.8), 0, 0], material=self.material(0.5), group=1, **ghost)
        room = [
            tag("light", directional="true", pos=lamp, dir=-lamp, diffuse=u(0.25, 0.6) + u(0, 0.1, 3)),
            tag("geom", type="plane", size=[1, 1, 1], group=3, contype=1),
            tag("body", top, name="table", pos=-0.02 * UP, euler=u(-3, 3) * UP),
            tag("body", floor, wall, pos=-u(0.5, 0.8) * UP),
        ]
        return f"""<mujoco><compiler angle="radian"/><statistic extent="1" center="0 0 0"/>
            <option timestep="{1 / self.steps}" integrator="implicitfast"/>
            <visual><quality offsamples="0" shadowsize="1024" numslices="24" numstacks="10" numquads="1"/>
              <map znear="0.02" zfar="8" shadowclip="0.8"/>
              {tag("headlight", ambient=[u(0.25, 0.5)] * 3, diffuse=[u(0.15, 0.35)] * 3, specular=[0] * 3)}</visual>
            <default><geom contype="3" solref="0.005 1" friction="{u(0.4, 0.8)} 0.003 0.0006" density="500"/>
              <equality solref="0.005 1" solimp="0.98 0.995 0.001"/></default>
            {tag("asset", *self.assets)}{tag("equality", *self.welds)}
            {tag("worldbody", *self.agents, *self.bodies, *room, "" if self.mounted else self.camera())}</mujoco>"""
