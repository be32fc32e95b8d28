"""Patches and points go to the body whose motion explains them."""

from functools import cache

import numpy as np

from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.model import SCENERY, STRAYED, Model
from ..geometry.neighbours import sharing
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
YOUNG_PERIOD, AWAKE_PERIOD, RESTING_PERIOD = 2, 3, 12  # frames between a body's contests
FEWEST_POINTS = 30  # of a body


def merits(evidence: Evidence, ids: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Scores by which motions are compared. Being hidden is no fault."""
    scores = evidence.scores[ids]
    return scores + np.float32(UNSEEN) * ((evidence.verdicts[ids] <= HIDDEN) & (scores == 0))


def inertia(model: Model, body: np.ndarray) -> np.ndarray:
    """By patch. It is slight for a segment not much larger than the body, which may well be part of the same thing."""
    segments = np.bincount(model.segments, model.sizes)[model.segments]
    return np.where(segments > np.where(model.supports, 3, 12) * model.sizes[body].sum(), INERTIA, INERTIA / 8)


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
    mine, homes, sizes = body.patches, model.homes, model.sizes
    fringe, bias = _fringe(bodies, body, costs)
    own, others = model.points_of(mine), model.points_of(fringe)
    carriers = np.arange(model.patch_count, dtype=np.int32)
    carriers[fringe] = model.nearest_of(mine, model.nodes.points[fringe])
    at_home = moment.posed_at_rest(own, bodies.scenery, bodies.camera)
    staying = assess(at_home._replace(trails=np.zeros_like(at_home.trails)), moment.bare)
    joining = assess(moment.carried(others, body, carriers), moment.view)
    ids, rival = np.concatenate([own, others]), np.concatenate([merits(staying), merits(joining)])
    held, at = merits(evidence, ids), homes.take(ids)
    gains, body.vacated = rival - held, staying.recolored.sum() / max(len(own), 1)
    body.votes = FORGETTING * body.votes + np.bincount(at, gains, len(mine)) * (1 - 2 * mine)
    chosen = model.minimum_cut((1 - FORGETTING) * 2 * body.votes + bias * sizes, costs, mine | fringe)
    if sizes[chosen].sum() < (FEWEST_POINTS * model.density if body.piece is None else 1):
        chosen[:] = False

    # A single point changes sides only at the border, and where one of the two motions is contradicted.
    model.votes[ids] = votes = 0.9 * np.maximum(model.votes.take(ids) + gains * (np.minimum(rival, held) < 0), 0)
    border = model.beside(mine) & ~mine | model.beside(fringe & (model.body_of == SCENERY))
    changing = (votes > POINT_VOTES) & border.take(at) & (not body.lost)
    _rehome(model, own[changing[: len(own)]], (model.body_of == SCENERY) & ~chosen)
    _rehome(model, others[changing[len(own) :]], mine & chosen)
    if model.sizes is not sizes:
        bodies.refresh()

    if (won := chosen & ~mine).any():
        model.graph.transforms[won] = model.graph.transforms[carriers[won]]
        bodies.give(won, body)
    if (forfeit := mine & ~chosen).any():
        bodies.give(forfeit, bodies.scenery)


def _fringe(bodies: Bodies, body: Body, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The patches that a body may win, and by how much each point leans towards it where the frame does not say."""
    model, mine = bodies.model, body.patches
    reluctance, resting = inertia(model, mine), model.body_of == SCENERY
    fringe = (model.beside(mine) & resting | model.beside(mine, model.widest < STRAYED)) & ~mine
    if body.is_young:
        fringe |= sharing(model.segments, fringe & (reluctance < INERTIA)) & resting
    # A far smaller body that still hangs on this one should be part of it, if this one's motion serves.
    lesser = np.zeros_like(mine)
    for other in map(bodies.__getitem__, set(model.body_of[model.beside(mine, costs > 0) & ~resting].tolist())):
        if (1 if other.piece is None else FAR_SMALLER) * other.size < body.size:
            lesser |= other.patches
    lesser &= model.limbs == body.limb
    bias = np.where(mine | resting, -reluctance, -8 * INERTIA)
    bias[mine & (model.travels > APART)], bias[lesser] = 4 * INERTIA, INERTIA
    return (fringe | lesser) & (model.given_out == model.given_out[mine][0]), bias


def _rehome(model: Model, ids: np.ndarray, patches: np.ndarray) -> None:
    if len(ids) >= FEWEST_MOVED and patches.any():
        points = model.rest.points[ids]
        homes = model.nearest_of(patches, points)
        kept = distances(points, model.nodes.points[homes]) < 2 * model.spacings[homes]
        kept &= model.given_out[homes] == model.given_out[model.homes[ids]]
        model.votes[ids] = 0
        model.rehome(ids[kept], homes[kept])
