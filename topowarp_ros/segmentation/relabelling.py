"""Patches and points go to the object whose motion explains them: one labelling, improved an object at a time.

Each move is a minimum cut between the evidence, summed over recent frames, and the cost of the seams that it cuts.
"""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Doubles, Floats, Ids, inlined, kernel, unchecked
from ..base.threads import once
from ..geometry.rigid import distances
from ..geometry.selection import ids_where, sharing
from ..measurement.labels import SCENERY
from ..measurement.likelihood import INLIER, OCCLUDED, Evidence, Samples, assess
from ..model.model import SEVERED, Model
from ..model.proposals import FAR_SMALLER, GROUND, HIDDEN_JOINT, has_colors_of
from ..tracking.context import FrameContext
from ..tracking.deformation import presume_deformable
from ..tracking.objects import Objects
from ..tracking.state import ObjectState

UNSEEN = 0.4  # the merit of a point of which the frame says nothing
INERTIA = 0.03  # for each point: by so much the scenery is preferred to a motion that explains it as well
APART = 1.0  # node spacings; a seam that has opened this far has been seen apart, a patch that has gone so far has left
FORGETTING = 0.7  # share of the votes that is kept from frame to frame
POINT_VOTES = 1.5  # that move a single point
FEWEST_MOVED = 4  # points; fewer wait for others
SPECK, SPECK_ON_SUPPORT = 12, 3  # times smaller than a segment, from which an object is a mere speck beside it
YOUNG_PERIOD, ACTIVE_PERIOD, RESTING_PERIOD = 2, 3, 12  # frames between an object's turns
NEIGHBOURING = 1.2  # node spacings
FEWEST_POINTS = 30  # of an object


class Fringe(NamedTuple):
    """By patch."""

    patches: np.ndarray  # flags on those that an object may win
    bias: np.ndarray  # by how much each point leans towards the object where the frame does not say
    related: np.ndarray  # flags on those of smaller objects that seem to be parts of the same thing


def merits(evidence: Evidence, ids: np.ndarray | None = None) -> np.ndarray:
    """Scores by which motions are compared."""
    ids = np.arange(len(evidence.scores), dtype=np.int32) if ids is None else ids
    result = np.empty(len(ids), np.float32)
    _merits(evidence, ids, result)
    return result


@inlined
def _merit(evidence: Evidence, i: int) -> float:
    """Being hidden is no fault."""
    return UNSEEN if evidence.verdicts[i] <= OCCLUDED and evidence.scores[i] == 0 else evidence.scores[i]


@kernel
def _merits(evidence: Evidence, ids: Ids, result: Floats) -> None:
    for k, i in enumerate(ids):
        result[k] = _merit(evidence, i)


def inertia(model: Model, obj: np.ndarray) -> np.ndarray:
    """By patch. It is slight for a segment not much larger than the object, which may be part of the same thing."""
    speck = model.segment_sizes > (model.sizes @ obj) * np.where(model.supports, SPECK_ON_SUPPORT, SPECK)
    return np.where(speck, INERTIA, INERTIA / 8)


def relabel(context: FrameContext, active: list[ObjectState], evidence: Evidence, openings: np.ndarray) -> None:
    """Young objects take their turn most often, and those that rest least."""
    objects = context.objects
    costs = once(lambda: objects.model.cut_costs(openings))
    for obj in objects:
        period = YOUNG_PERIOD if obj.is_young else ACTIVE_PERIOD if obj in active else RESTING_PERIOD
        if obj.number not in objects or not obj.has_turn(period) or (obj.lost and obj.confirmed):
            continue
        at_home = context.samples_under_pose(obj.ids[: obj.size], objects.scenery, objects.camera)
        at_home.trails[:] = 0
        staying = assess(at_home, context.bare)
        obj.vacated = np.count_nonzero(staying.recolored) / max(obj.size, 1)
        if obj.slender:
            _put_back_if_unmoved(objects, obj, at_home, staying)
        else:
            _expand(context, obj, evidence, staying, costs())
    for obj in objects:
        if not obj.size:
            objects.give(obj.patches, objects.scenery)


def _put_back_if_unmoved(objects: Objects, obj: ObjectState, at_home: Samples, staying: Evidence) -> None:
    """A rope or a sheet is all one object. But a passing hand can draw its model off a place where it still lies."""
    model, own = objects.model, obj.ids[: obj.size]
    away = distances(model.live.points[own], at_home.cloud.points) > APART * model.spacings[model.homes[own]]
    still_there = 2 * np.count_nonzero(staying.verdicts[away] == INLIER) > np.count_nonzero(away) >= FEWEST_MOVED
    if still_there and np.count_nonzero(staying.verdicts > INLIER) < FEWEST_MOVED:
        objects.reshape(obj, objects.camera)
        obj.grasps, model.travels[obj.patches] = [], 0


def _expand(context: FrameContext, obj: ObjectState, evidence: Evidence, staying: Evidence, costs: np.ndarray) -> None:
    """Let an object win neighbouring patches and points, and the scenery win its own back."""
    objects, model = context.objects, context.objects.model
    mine, fringe = obj.patches, _fringe(objects, obj, costs)
    others, neighbours = model.points_of(fringe.patches), ids_where(fringe.patches)
    carriers = np.zeros(model.patch_count, np.int32)
    carriers[neighbours] = model.nearest_of(mine, model.nodes.points.take(neighbours, axis=0))
    same_thing = objects.scenery.patches & (model.proposals == obj.proposal) & (obj.proposal != GROUND)
    joining = assess(context.samples_with_nodes(others, obj, carriers), context.view_without(same_thing))

    # A part that fits elsewhere by chance is no reason for a second object: only contradictions keep it apart.
    held, related = evidence._replace(scores=evidence.scores.copy()), others[fringe.related[model.homes[others]]]
    held.scores[related] = np.minimum(held.scores[related], UNSEEN)
    # What lay level with the ground, and still shows there once the object has left, was of the ground.
    own = obj.ids[: obj.size]
    level = model.level.take(own) & (model.travels[model.homes[own]] > APART) & (staying.verdicts == INLIER)
    held.scores[own[level & (evidence.verdicts.take(own) != INLIER)]] = -UNSEEN
    obj.votes *= FORGETTING
    leaving = _vote(model, obj, held, staying, own, -1)
    coming = _vote(model, obj, held, joining, others, 1)
    gains = 2 * (1 - FORGETTING) * obj.votes + fringe.bias * model.sizes
    chosen = model.minimum_cut(gains, costs, mine | fringe.patches)
    if model.sizes @ chosen < (1 if obj.confirmed else FEWEST_POINTS * model.density):
        chosen[:] = False
    chosen |= _resting_part(objects, obj, chosen)
    if obj.chosen is not None:
        chosen |= obj.chosen & mine

    if max(len(leaving), len(coming)) >= FEWEST_MOVED and not obj.lost and obj.chosen is None:
        _move_points(objects, obj, fringe.patches, chosen, leaving, coming)
    if (won := chosen & ~mine).any():
        model.graph.transforms[won] = model.graph.transforms[carriers[won]]
        objects.give(won, obj)
    if (forfeit := mine & ~chosen).any():
        objects.give(forfeit, objects.scenery)


def _resting_part(objects: Objects, obj: ObjectState, chosen: np.ndarray) -> np.ndarray:
    """What rests is still part of what moves, unless a crease or a tear lies between them. The object then deforms."""
    model = objects.model
    if not (obj.patches & ~chosen).any():
        return chosen
    resting = model.smoothly_joined(chosen & obj.patches & (obj.votes > 0), obj.patches) & ~chosen
    resting &= model.travels < SEVERED  # further off, it would be torn from the rest
    if obj.may_deform and not obj.deformable and -obj.votes[resting].sum() > FEWEST_POINTS / 2 * model.density:
        model.graph.transforms[resting] = objects.camera
        model.warp(obj.patches)
        presume_deformable(obj)
    return resting


def _move_points(
    objects: Objects, obj: ObjectState, fringe: np.ndarray, chosen: np.ndarray, leaving: np.ndarray, coming: np.ndarray
) -> None:
    """Single points change sides only at the border."""
    model, mine, resting = objects.model, obj.patches, objects.scenery.patches
    border = (model.beside(mine) & ~mine) | model.beside(fringe & resting)
    sizes = model.sizes
    _rehome(model, leaving[border[model.homes[leaving]]], resting & ~chosen)
    _rehome(model, coming[border[model.homes[coming]]], mine & chosen)
    if model.sizes is not sizes:
        objects.refresh(objects[number] for number in {SCENERY, obj.number, *model.object_of[fringe].tolist()})


def _vote(model: Model, obj: ObjectState, held: Evidence, rival: Evidence, ids: np.ndarray, sign: int) -> np.ndarray:
    """Count the `rival` evidence on some points for the object, or against it. Returns those that would leave."""
    changing = np.empty_like(ids)
    return changing[: unchecked(_count_votes)(held, rival, ids, model.homes, sign, obj.votes, model.votes, changing)]


@kernel
def _count_votes(
    held: Evidence, rival: Evidence, ids: Ids, homes: Ids, sign: int, by_patch: Doubles, by_point: Floats, changing: Ids
) -> int:
    """A single point has a vote only where one of the two motions is contradicted."""
    count = 0
    for k, i in enumerate(ids):
        mine, theirs = _merit(held, i), _merit(rival, k)
        by_patch[homes[i]] += sign * (theirs - mine)
        vote = theirs - mine if min(mine, theirs) < 0 else 0.0
        by_point[i] = 0.9 * max(by_point[i] + vote, 0.0)
        if by_point[i] > POINT_VOTES:
            changing[count] = i
            count += 1
    return count


def is_tool_on(model: Model, obj: ObjectState, other: ObjectState) -> bool:
    """Whether an agent holds the object, and has moved it since before the other began to move."""
    if not obj.confirmed or obj.agent or obj.number > other.number:
        return False
    agents = (model.agents > 0) & (model.object_of != SCENERY)
    return bool(agents.any()) and model.gap_between(obj.patches, agents) < HIDDEN_JOINT


def _has_torn_off(model: Model, part: ObjectState, whole: ObjectState) -> bool:
    return part.parent == whole.number and model.gap_between(part.patches, whole.patches) > NEIGHBOURING


def _fringe(objects: Objects, obj: ObjectState, costs: np.ndarray) -> Fringe:
    model, mine, resting = objects.model, obj.patches, objects.scenery.patches
    reluctance, (seam, beyond) = inertia(model, mine), model.border(mine)
    fringe, related = np.zeros((2, len(mine)), bool)
    fringe[beyond[resting[beyond] | (model.widest[seam] < 2 * SEVERED)]] = True
    if obj.is_young:
        fringe |= sharing(model.segments, fringe & (reluctance < INERTIA)) & resting
    bias = np.where(mine | resting, -reluctance, -8 * INERTIA)
    bias[mine & (model.travels > APART)] = 4 * INERTIA

    # Each object has a cost, so a smaller one should be part of this one if this one's motion serves.
    neighbours = set(model.object_of[beyond[costs[seam] > 0]].tolist())
    adjoining = set(model.object_of[beyond].tolist())
    for other in objects:
        same_thing = other.proposal == obj.proposal != GROUND
        if not (same_thing or other.number in adjoining):
            continue
        apart = is_tool_on(model, other, obj) or _has_torn_off(model, other, obj)
        if apart or other.slender or other.chosen is not None:
            fringe[other.patches] = False
        elif other.size < obj.size:
            alike = same_thing and has_colors_of(model, other.patches, mine)
            slight = FAR_SMALLER * other.size < obj.size and other.proposal in (GROUND, obj.proposal)
            if alike or (other.number in neighbours and (not other.confirmed or slight)):
                lesser = other.patches & (model.agents == obj.agent)
                fringe[lesser], bias[lesser], related[lesser] = True, INERTIA, alike
    return Fringe(fringe & (model.given_out == model.given_out[mine.argmax()]), bias, related)


def _rehome(model: Model, ids: np.ndarray, patches: np.ndarray) -> None:
    if len(ids) >= FEWEST_MOVED and patches.any():
        points = model.canonical.points[ids]
        homes = model.nearest_of(patches, points)
        kept = distances(points, model.nodes.points[homes]) < 2 * model.spacings[homes]
        kept &= model.given_out[homes] == model.given_out[model.homes[ids]]
        model.votes[ids] = 0
        model.rehome(ids[kept], homes[kept])
