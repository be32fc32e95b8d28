"""What a tracker hands back for one frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, Flags, FloatRows, Ids, kernel
from ..geometry.surface import Oriented
from ..measurement.labels import SCENERY
from ..measurement.likelihood import INLIER
from ..topology.events import Event
from .camera import is_adrift
from .objects import Objects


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


def give_out(
    objects: Objects, verdicts: np.ndarray, colors: np.ndarray, why_lost: str, blend_weights: np.ndarray | None
) -> Step:
    """The model's points in the order in which they were given. A lost object is where it was last known to be."""
    model, by_patch = objects.model, objects.pieces()
    points, normals = (np.empty((model.published, 3), np.float32) for _ in range(2))
    given = Given(points, normals, np.empty(model.published, bool), np.empty(model.published, np.int32))
    _reorder(model.now, verdicts, model.homes, by_patch, model.as_given, given)

    pieces = np.bincount(by_patch.compress(model.given_out & (model.sizes > 0))).nonzero()[0].tolist()
    lost = [obj for obj in objects if obj.lost and obj.piece in pieces]
    for obj in lost:
        ids = obj.ids[obj.ids < model.published]
        rows = model.origins[ids]
        points[rows], normals[rows] = objects.last_known(ids)
        given.visible[rows] = False
    if len(lost) == len(pieces) and not why_lost:
        why_lost = "the model is lost; bring it back into view, or reset"
    if why_lost:
        given.visible[:] = False

    weights = np.zeros(model.published, np.float32)
    if blend_weights is not None and blend_weights.any():
        ids = model.points_of(model.given_out & (model.object_of != SCENERY))
        bindings = model.bindings.take(ids)
        weights[model.origins[ids]] = (blend_weights.take(bindings.nodes) * bindings.weights).sum(axis=1).clip(0, 1)
    if is_adrift(objects.scenery) and objects.scenery.piece in pieces and objects.scenery_piece() is not None:
        lost.append(objects.scenery)
    lost_pieces = tuple(pieces if why_lost else sorted(map(objects.piece_of, lost)))
    cloud = Oriented(points, normals, colors)
    return Step(cloud, given.visible, given.piece, weights, [], why_lost, lost_pieces, (), objects.scenery_piece())


@kernel
def _reorder(cloud: Oriented, verdicts: Bytes, homes: Ids, pieces: Ids, order: Ids, given: Given) -> None:
    for k in range(len(order)):
        i = np.uintp(order[k])
        for axis in range(3):
            given.points[k, axis], given.normals[k, axis] = cloud.points[i, axis], cloud.normals[i, axis]
        given.visible[k], given.piece[k] = verdicts[i] == INLIER, pieces[np.uintp(homes[i])]


def unmoved(cloud: Oriented, piece: np.ndarray, why_lost: str = "") -> Step:
    """The model as captured, or as it was when last seen."""
    visible, lost = np.full(len(piece), not why_lost), tuple(np.unique(piece).tolist()) if why_lost else ()
    cloud = Oriented(cloud.points.copy(), cloud.normals.copy(), cloud.colors)
    return Step(cloud, visible, piece.copy(), np.zeros(len(piece), np.float32), [], why_lost, lost)
