"""Patches and points go to the body whose motion explains them."""

from functools import cache

import numpy as np

from ..base.kernels import Doubles, Floats, Ids, inlined, kernel, unchecked
from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.model import SCENERY, STRAYED, Model
from ..geometry.neighbours import ids_where, sharing
from ..geometry.rigid import distances
from ..sensing.evidence import HIDDEN, Evidence, assess
from .moment import Moment

UNSEEN = 0.4  # the merit of a point of which the frame says nothing
INERTIA = 0.03  # for each point: by so much the scenery is preferred to a motion that explains it as well
APART = 1.0  # node spacings; a seam that has opened this far has been seen apart, a patch that has gone so far has left
FORGETTING = 0.7  # share of the votes that is kept from frame to frame
POINT_VOTES = 1.5  # that move a single point
FEWEST_MOVED = 4  # points; fewer wait for others
FAR_SMALLER = 4  # times
SPECK, SPECK_ON_SUPPORT = 12, 3  # times smaller than a segment, from which a body is a mere speck beside it
YOUNG_PERIOD, AWAKE_PERIOD, RESTING_PERIOD = 2, 3, 12  # frames between a body's contests
FEWEST_POINTS = 30  # of a body


def merits(evidence: Evidence, ids: np.ndarray | None = None) -> np.ndarray:
    """Scores by which motions are compared."""
    ids = np.arange(len(evidence.scores), dtype=np.int32) if ids is None else ids
    result = np.empty(len(ids), np.float32)
    unchecked(_merits)(evidence, ids, result)
    return result


@inlined
def _merit(evidence: Evidence, i: int) -> float:
    """Being hidden is no fault."""
    return UNSEEN if evidence.verdicts[i] <= HIDDEN and evidence.scores[i] == 0 else evidence.scores[i]


@kernel
def _merits(evidence: Evidence, ids: Ids, result: Floats) -> None:
    for k, i in enumerate(ids):
        result[k] = _merit(evidence, i)


def inertia(model: Model, body: np.ndarray) -> np.ndarray:
    """By patch. It is slight for a segment not much larger than the body, which may well be part of the same thing."""
    speck = model.segment_sizes > (model.sizes @ body) * np.where(model.supports, SPECK_ON_SUPPORT, SPECK)
    return np.where(speck, INERTIA, INERTIA / 8)


def contest(moment: Moment, awake: list[Body], evidence: Evidence, openings: np.ndarray) -> None:
    """Young bodies take their turn most often."""
    costs = cache(lambda: moment.bodies.model.cut_costs(openings))
    for body in moment.bodies:
        period = YOUNG_PERIOD if body.is_young else AWAKE_PERIOD if body in awake else RESTING_PERIOD
        if body.number in moment.bodies and body.has_turn(period):
            _contest(moment, body, evidence, costs())


def _contest(moment: Moment, body: Body, evidence: Evidence, costs: np.ndarray) -> None:
    """Let a body win neighbouring patches and points, and the scenery win its own back."""
    bodies, model = moment.bodies, moment.bodies.model
    mine, sizes = body.patches, model.sizes
    fringe, bias = _fringe(bodies, body, costs)
    own, others, neighbours = body.ids[: body.size], model.points_of(fringe), ids_where(fringe)
    carriers = np.zeros(model.patch_count, np.int32)
    carriers[neighbours] = model.nearest_of(mine, model.nodes.points.take(neighbours, axis=0))
    at_home = moment.posed_at_rest(own, bodies.scenery, bodies.camera)
    at_home.trails[:] = 0
    staying, joining = assess(at_home, moment.bare), assess(moment.carried(others, body, carriers), moment.view)
    body.vacated, body.votes = np.count_nonzero(staying.recolored) / max(len(own), 1), FORGETTING * body.votes
    leaving, coming = _vote(model, body, evidence, staying, own, -1), _vote(model, body, evidence, joining, others, 1)
    chosen = model.minimum_cut((1 - FORGETTING) * 2 * body.votes + bias * sizes, costs, mine | fringe)
    if sizes @ chosen < (FEWEST_POINTS * model.density if body.piece is None else 1):
        chosen[:] = False

    if max(len(leaving), len(coming)) >= FEWEST_MOVED and not body.lost:
        # Single points change sides only at the border.
        border = model.beside(mine) & ~mine | model.beside(fringe & (model.body_of == SCENERY))
        leaving, coming = (ids.compress(border.take(model.homes.take(ids))) for ids in (leaving, coming))
        _rehome(model, leaving, (model.body_of == SCENERY) & ~chosen)
        _rehome(model, coming, mine & chosen)
    if model.sizes is not sizes:
        bodies.refresh(map(bodies.__getitem__, {SCENERY, body.number, *model.body_of[fringe].tolist()}))

    if (won := chosen & ~mine).any():
        model.graph.transforms[won] = model.graph.transforms[carriers[won]]
        bodies.give(won, body)
    if (forfeit := mine & ~chosen).any():
        bodies.give(forfeit, bodies.scenery)


def _vote(model: Model, body: Body, held: Evidence, rival: Evidence, ids: np.ndarray, sign: int) -> np.ndarray:
    """Count the `rival` evidence on some points for the body, or against it. Returns those that would change sides."""
    changing = np.empty_like(ids)
    return changing[: unchecked(_count_votes)(held, rival, ids, model.homes, sign, body.votes, model.votes, changing)]


@kernel
def _count_votes(
    held: Evidence, rival: Evidence, ids: Ids, homes: Ids, sign: int, by_patch: Doubles, by_point: Floats, changing: Ids
) -> int:
    """A single point has a vote only where one of the two motions is contradicted."""
    count = 0
    for k, i in enumerate(ids):
        mine, theirs = _merit(held, i), _merit(rival, k)
        by_patch[homes[i]] += sign * (theirs - mine)
        by_point[i] = 0.9 * max(by_point[i] + (theirs - mine) * (min(mine, theirs) < 0), 0.0)
        changing[count], count = i, count + (by_point[i] > POINT_VOTES)
    return count


def _fringe(bodies: Bodies, body: Body, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The patches that a body may win, and by how much each point leans towards it where the frame does not say."""
    model, mine, resting = bodies.model, body.patches, bodies.scenery.patches
    reluctance, (seam, beyond), fringe = inertia(model, mine), model.border(mine), np.zeros(len(mine), bool)
    fringe[beyond[resting[beyond] | (model.widest[seam] < STRAYED)]] = True
    if body.is_young:
        fringe |= sharing(model.segments, fringe & (reluctance < INERTIA)) & resting
    bias = np.where(mine | resting, -reluctance, -8 * INERTIA)
    bias[mine & (model.travels > APART)] = 4 * INERTIA
    # A far smaller body that still hangs on this one should be part of it, if this one's motion serves.
    for other in map(bodies.__getitem__, set(model.body_of[beyond[costs[seam] > 0]].tolist()) - {SCENERY}):
        if (1 if other.piece is None else FAR_SMALLER) * other.size < body.size:
            lesser = other.patches & (model.limbs == body.limb)
            fringe[lesser], bias[lesser] = True, INERTIA
    return fringe & (model.given_out == model.given_out[mine.argmax()]), bias


def _rehome(model: Model, ids: np.ndarray, patches: np.ndarray) -> None:
    if len(ids) >= FEWEST_MOVED and patches.any():
        points = model.rest.points[ids]
        homes = model.nearest_of(patches, points)
        kept = distances(points, model.nodes.points[homes]) < 2 * model.spacings[homes]
        kept &= model.given_out[homes] == model.given_out[model.homes[ids]]
        model.votes[ids] = 0
        model.rehome(ids[kept], homes[kept])
