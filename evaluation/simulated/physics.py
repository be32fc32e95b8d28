"""Plays a scene's script, and keeps where every part was."""

from dataclasses import dataclass
from typing import NamedTuple

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from .props import WRIST
from .stage import CENTRE, UP, Scene

SETTLE = 6  # frames before the first
QUARTERS = 4  # states kept in a frame


class Failed(Exception):
    """The story did not come about."""


class Marks(NamedTuple):
    """Material points, each fixed to a part: a geom or a triangle of cloth."""

    part: np.ndarray
    local: np.ndarray


@dataclass
class Motion:
    model: mujoco.MjModel
    states: np.ndarray  # from the start of the settling
    focal: float

    def __post_init__(self) -> None:
        self.data, self.frames = mujoco.MjData(self.model), len(self.states) // QUARTERS - SETTLE
        axes, origins, poses = [], [], []
        for data in map(self.at, range(self.frames)):
            a, b, c = data.flexvert_xpos[self.model.flex_elem.reshape(-1, 3).T]
            normal = np.cross(b - a, c - a)
            triangles = np.stack([b - a, c - a, normal / np.linalg.norm(normal, axis=1, keepdims=True)], 2)
            axes.append(np.concatenate([data.geom_xmat.reshape(-1, 3, 3), triangles]))
            origins.append(np.concatenate([data.geom_xpos, a]))
            poses.append(np.r_[np.c_[data.cam_xmat.reshape(3, 3) * (1, -1, -1), data.cam_xpos[0]], [[0, 0, 0, 1]]])
        self.axes, self.origins, self.poses = np.array(axes), np.array(origins), np.array(poses)

    def at(self, frame: float) -> mujoco.MjData:
        self.data.qpos = self.states[round((frame + SETTLE) * QUARTERS)]
        for stage in (mujoco.mj_kinematics, mujoco.mj_comPos, mujoco.mj_camlight, mujoco.mj_flex):
            stage(self.model, self.data)
        return self.data

    def follow(self, marks: Marks) -> np.ndarray:
        """World positions: frame, mark, xyz."""
        return np.einsum("fnij,nj->fni", self.axes[:, marks.part], marks.local) + self.origins[:, marks.part]

    def in_camera(self, points: np.ndarray, frame: int) -> np.ndarray:
        return (points - self.poses[frame, :3, 3]) @ self.poses[frame, :3, :3]

    def pixels(self, points: np.ndarray, frame: int) -> tuple[np.ndarray, np.ndarray]:
        seen = self.in_camera(points, frame)
        depth = seen[:, 2].clip(0.01)
        return seen[:, :2] / depth[:, None] * self.focal + CENTRE, depth


def drive(s: Scene) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For every step: the agents' joint positions, their speeds, and whether they hold on."""
    beats, poses, holds = zip(*s.moves, strict=False)
    ends, each = np.cumsum(beats) / sum(beats) * s.frames, s.steps // s.rate
    progress = np.interp(np.arange(-SETTLE * each, s.frames * each + 1) / each, ends, np.arange(len(ends)))
    t = progress % 1
    eased, places, speeds = np.floor(progress) + t * t * (3 - 2 * t), [], []
    for shoulder, keys in zip(s.shoulders, zip(*poses, strict=False), strict=False):
        table, index = np.array([[*key.place, key.opening / 2, key.opening / 2] for key in keys]), np.arange(len(keys))
        tip, fingers = np.hsplit(np.stack([np.interp(eased, index, column) for column in table.T], 1), [3])
        turn = Slerp(index, Rotation.concatenate([key.turn for key in keys]))(eased)
        along = turn.inv().apply(shoulder - tip) - WRIST * UP
        elbow = Rotation.from_quat(np.c_[np.cross(UP, along), np.linalg.norm(along, axis=1) + along[:, 2]])
        places += [tip, turn.as_quat(scalar_first=True), elbow.as_quat(scalar_first=True), fingers]
        spins = [(rotation[:-1].inv() * rotation[1:]).as_rotvec() for rotation in (turn, elbow)]
        speeds += [np.diff(tip, axis=0), *spins, np.diff(fingers, axis=0)]
    return np.hstack(places), np.hstack(speeds) * s.steps, np.array(holds)[np.ceil(progress).astype(int)]


def fasten(model: mujoco.MjModel, data: mujoco.MjData, welds: np.ndarray) -> None:
    """Each weld takes its two bodies as they now lie."""
    mujoco.mj_kinematics(model, data)
    for weld, tool, thing in zip(welds, model.eq_obj1id[welds], model.eq_obj2id[welds], strict=False):
        back = Rotation.from_quat(data.xquat[tool], scalar_first=True).inv()
        turn = (back * Rotation.from_quat(data.xquat[thing], scalar_first=True)).as_quat(scalar_first=True)
        model.eq_data[weld, :10] = [0, 0, 0, *back.apply(data.xpos[thing] - data.xpos[tool]), *turn]


def play(s: Scene) -> Motion:
    model = mujoco.MjModel.from_xml_string(s.xml())
    data, states = mujoco.MjData(model), []
    welds = np.flatnonzero(model.eq_type == mujoco.mjtEq.mjEQ_WELD)
    for step, (place, speed, hold) in enumerate(zip(*drive(s), strict=False)):
        data.qpos[: len(place)], data.qvel[: len(speed)] = place, speed
        if hold and not data.eq_active[welds].any():
            fasten(model, data, welds)
        data.eq_active[welds] = hold
        if step % (s.steps // s.rate // QUARTERS) == 0:
            states.append(data.qpos.copy())
        mujoco.mj_step(model, data)
    if data.warning.number.any():
        raise Failed("the physics became unstable")
    return Motion(model, np.array(states), s.focal)
