"""Rigid poses, as 4x4 matrices: from numbers, from messages, and through a tree of fixed frames."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...base.errors import InputError
from .array_files import read_array
from .files import read_text, reading, refuse_unreadable
from .text_values import is_number, numbers_of, rows_of

_RIGID = 0.01  # leaves room for numbers that were typed with few digits
_MAX_FRAMES = 10_000
_FORMS = "give x y z, x y z qx qy qz qw, or a 4x4 matrix by rows"


def read_pose(source: str | Path) -> np.ndarray:
    """From a text or NumPy file, or from the numbers themselves."""
    words = [word for row in rows_of(str(source)) for word in row]
    if isinstance(source, str) and len(words) > 1 and all(map(is_number, words)):
        return pose_of(numbers_of(words))
    path = Path(source).expanduser()
    with reading(path):
        if path.suffix.lower() == ".npy":
            return pose_of(numbers_of(read_array(path)[:5, :8]))
        words = [word for row in rows_of(read_text(path)) for word in row]
        refuse_unreadable(" ".join(words))
        return pose_of(numbers_of(words))


def pose_of(numbers: Sequence[float]) -> np.ndarray:
    pose, values = np.eye(4), np.array(numbers, float)
    if len(values) not in (3, 7, 12, 16):
        raise InputError(f"a pose cannot be {len(values)} numbers; {_FORMS}")
    if not (np.abs(values) < 1e9).all():
        raise InputError(f"the pose is not finite; {_FORMS}")
    if len(values) >= 12:
        pose[: len(values) // 4] = values.reshape(-1, 4)
        turn = pose[:3, :3]
        is_rigid = np.abs(turn @ turn.T - np.eye(3)).max() < _RIGID and np.linalg.det(turn) > 0
        if not is_rigid or pose[3].tolist() != [0, 0, 0, 1]:
            raise InputError(f"the pose is not a rotation and a shift; {_FORMS}")
        return pose
    pose[:3, 3] = values[:3]
    if len(values) == 7:
        if abs(np.linalg.norm(values[3:]) - 1) > _RIGID:
            raise InputError(f"the pose's quaternion is not of length 1; {_FORMS}")
        pose[:3, :3] = Rotation.from_quat(values[3:]).as_matrix()
    return pose


def pose_of_transform(message: Any) -> np.ndarray:
    """From a geometry_msgs/Transform."""
    shift, turn = message.translation, message.rotation
    return pose_of([shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w])


def pose_of_extrinsics(rotation: Sequence[float], translation: Sequence[float]) -> np.ndarray:
    """From the RealSense driver's Extrinsics, whose rotation is stored by columns."""
    return pose_of(np.column_stack([np.reshape(rotation, (3, 3)).T, translation]).ravel().tolist())


class FrameTree:
    """The last transform of each frame to its parent. It stands in for tf2, which offline use does not have."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, np.ndarray]] = {}

    def add(self, message: Any) -> None:
        """From a tf2_msgs/TFMessage. A transform that is not rigid is left out, as tf2 does."""
        for stamped in message.transforms:
            child = stamped.child_frame_id.lstrip("/")
            if child in self._parents or len(self._parents) < _MAX_FRAMES:
                with suppress(InputError):
                    self._parents[child] = stamped.header.frame_id.lstrip("/"), pose_of_transform(stamped.transform)

    def pose(self, source: str, target: str) -> np.ndarray | None:
        """What carries points from the frame `source` to the frame `target`, if they are linked."""
        from_source, from_target = self._ancestors(source), self._ancestors(target)
        shared = next((frame for frame in from_source if frame in from_target), None)
        return None if shared is None else np.linalg.inv(from_target[shared]) @ from_source[shared]

    def _ancestors(self, frame: str) -> dict[str, np.ndarray]:
        frame = frame.lstrip("/")
        poses = {frame: np.eye(4)}
        while frame in self._parents and self._parents[frame][0] not in poses:
            parent, step = self._parents[frame]
            poses[parent], frame = step @ poses[frame], parent
        return poses
