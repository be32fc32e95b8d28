"""What a tracker hands back for one frame."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.kernels import Bytes, Flags, FloatRows, Floats, Ids, kernel
from ..geometry.rigid import STILL
from ..geometry.surface import Oriented
from ..measurement.labels import SCENERY
from ..measurement.likelihood import INLIER
from ..topology.events import Event
from ..warp.graph import NODES_PER_POINT, Bindings
from .camera import is_adrift
from .objects import Objects
from .state import Status


class Outline(NamedTuple):
    """The points of an object, where those are not the model's."""

    canonical: np.ndarray
    live: np.ndarray
    visible: np.ndarray
    pose: np.ndarray | None  # that carries the one onto the other, unless it has no fixed shape


class Facts(NamedTuple):
    """What the tracker knows of an object, beyond where its points are."""

    name: str = ""  # that it was picked under
    labelled: bool = False  # its id is a label of the user
    agent: bool = False
    status: Status = "tracked"
    confidence: float = 1.0
    rigid: bool = True
    touches: tuple[int, ...] = ()
    held_by: int | None = None
    slip: float = 0.0
    outline: Outline | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """Its arrays are the caller's to keep."""

    points: np.ndarray
    normals: np.ndarray
    visible: np.ndarray
    piece: np.ndarray
    blend_weights: np.ndarray
    events: list[Event]
    why_lost: str = ""
    lost_pieces: tuple[int, ...] = ()
    touching: tuple[tuple[int, int], ...] = ()
    scenery: int | None = None
    sensor: dict[str, float] = field(default_factory=dict)
    facts: dict[int, Facts] = field(default_factory=dict)  # by id
    camera: np.ndarray = field(default_factory=STILL.copy)  # carries the scenery, as captured, onto this frame
    up: np.ndarray | None = None  # the ground's normal, as captured


class Given(NamedTuple):
    points: FloatRows
    normals: FloatRows
    visible: Flags
    piece: Ids


def give_out(
    objects: Objects,
    by_patch: np.ndarray,
    scenery: int,
    verdicts: np.ndarray,
    why_lost: str,
    blend_weights: np.ndarray | None,
) -> Step:
    """The model's points in the order in which they were given. A lost object is where it was last known to be.

    `by_patch` has the id of each patch, and `scenery` is the scenery's.
    """
    model = objects.model
    points, normals = (np.empty((model.published, 3), np.float32) for _ in range(2))
    given = Given(points, normals, np.empty(model.published, bool), np.empty(model.published, np.int32))
    _reorder(model.live, verdicts, model.homes, by_patch, model.as_given, given)

    pieces = np.bincount(by_patch.compress(model.given_out & (model.sizes > 0))).nonzero()[0].tolist()
    lost = set()
    for obj in [obj for obj in objects if obj.lost and obj.confirmed]:
        lost.update(by_patch[obj.patches & model.given_out & (model.sizes > 0)].tolist())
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
        _mix(blend_weights, model.bindings, ids, model.origins, weights)
    # A few chosen things that have not moved yet are no scenery.
    is_scenery = 2 * (model.sizes @ (objects.scenery.patches & model.given_out)) > len(objects.scenery.ids)
    if is_scenery and is_adrift(objects.scenery) and scenery in pieces:
        lost.add(scenery)
    return Step(
        points,
        normals,
        given.visible,
        given.piece,
        weights,
        [],
        why_lost,
        tuple(pieces if why_lost else sorted(lost)),
        scenery=scenery if is_scenery else None,
        camera=objects.camera,
        up=model.planes[0].axes[2] if model.planes else None,
    )


@kernel
def _reorder(cloud: Oriented, verdicts: Bytes, homes: Ids, pieces: Ids, order: Ids, given: Given) -> None:
    for k in range(len(order)):
        i = np.uintp(order[k])
        for axis in range(3):
            given.points[k, axis], given.normals[k, axis] = cloud.points[i, axis], cloud.normals[i, axis]
        given.visible[k], given.piece[k] = verdicts[i] == INLIER, pieces[np.uintp(homes[i])]


@kernel
def _mix(by_node: Floats, bindings: Bindings, ids: Ids, origins: Ids, weights: Floats) -> None:
    """The blend weight of each of these points, from those of its nodes."""
    for i in ids:
        total = 0.0
        for k in range(NODES_PER_POINT):
            total += bindings.weights[i, k] * by_node[bindings.nodes[i, k]]
        weights[origins[i]] = min(total, 1.0)


def unmoved(cloud: Oriented, piece: np.ndarray, why_lost: str = "") -> Step:
    """The model as captured, or as it was when last seen."""
    visible, lost = np.full(len(piece), not why_lost), tuple(np.unique(piece).tolist()) if why_lost else ()
    weights = np.zeros(len(piece), np.float32)
    return Step(cloud.points.copy(), cloud.normals.copy(), visible, piece.copy(), weights, [], why_lost, lost)
