"""What a follower hands back for one frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, Flags, FloatRows, Ids, kernel
from ..bodies.model import Model
from ..geometry.surface import Oriented
from ..sensing.evidence import SEEN
from ..topology.events import Event


@dataclass(frozen=True, eq=False)
class Step:
    """Its arrays, but for the colours, are the caller's to keep."""

    cloud: Oriented
    visible: np.ndarray
    piece: np.ndarray
    blend_weights: np.ndarray
    events: list[Event]
    why_lost: str = ""
    lost_pieces: tuple[int, ...] = ()
    touching: tuple[tuple[int, int], ...] = ()
    scenery: int | None = None
    sensor: dict[str, float] = field(default_factory=dict)


class Given(NamedTuple):
    points: FloatRows
    normals: FloatRows
    visible: Flags
    piece: Ids


def give_out(model: Model, verdicts: np.ndarray, pieces: np.ndarray) -> Given:
    """The model's points in the order in which they were given. `pieces` are by patch."""
    rows = (np.empty((model.published, 3), np.float32) for _ in range(2))
    given = Given(next(rows), next(rows), np.empty(model.published, bool), np.empty(model.published, np.int32))
    _reorder(model.now, verdicts, model.homes, pieces, model.as_given, given)
    return given


@kernel
def _reorder(cloud: Oriented, verdicts: Bytes, homes: Ids, pieces: Ids, order: Ids, given: Given) -> None:
    for k in range(len(order)):
        i = np.uintp(order[k])
        for axis in range(3):
            given.points[k, axis], given.normals[k, axis] = cloud.points[i, axis], cloud.normals[i, axis]
        given.visible[k], given.piece[k] = verdicts[i] == SEEN, pieces[np.uintp(homes[i])]


def unmoved(cloud: Oriented, piece: np.ndarray, why_lost: str = "") -> Step:
    """The model as captured, or as it was when last seen."""
    visible, lost = np.full(len(piece), not why_lost), tuple(np.unique(piece).tolist()) if why_lost else ()
    cloud = Oriented(cloud.points.copy(), cloud.normals.copy(), cloud.colors)
    return Step(cloud, visible, piece.copy(), np.zeros(len(piece), np.float32), [], why_lost, lost)
