"""Patches and points go to the body whose motion explains them."""

import numpy as np

from ..bodies.body import Body
from ..bodies.cuts import minimum_cut
from ..bodies.model import SCENERY, Model
from ..geometry.rigid import carried, distances
from ..geometry.surface import Oriented
from ..sensing.evidence import HIDDEN, Evidence, assess
from .moment import Moment

UNSEEN = 0.4  # the merit of a point of which the frame says nothing
INERTIA = 0.03  # for each point: by so much the scenery is preferred to a motion that explains it as well
APART = 1.0  # node spacings; a seam that has opened this far has been seen apart, a patch that has gone so far has left
FORGETTING = 0.7  # share of the votes that is kept from frame to frame
POINT_VOTES = 1.5  # that move a single point
FEWEST_POINTS = 30  # of a body
YOUNG = 15  # frames in which a body is still finding its extent


def merits(evidence: Evidence) -> np.ndarray:
    """Scores by which motions are compared. Being hidden is no fault."""
    return np.where((evidence.verdicts <= HIDDEN) & (evidence.scores == 0), np.float32(UNSEEN), evidence.scores)


def inertia(model: Model, body: np.ndarray) -> np.ndarray:
    """By patch. It is slight for a segment not much larger than the body, which may well be part of the same thing."""
    segments = np.bincount(model.segments, model.sizes)[model.segments]
    return np.where(segments > 3 * model.sizes[body].sum(), INERTIA, INERTIA / 8)


def contest(moment: Moment, awake: list[Body], evidence: Evidence, openings: np.ndarray) -> None:
    """Young bodies take their turn in every frame, settled ones less often."""
    for body in moment.bodies:
        period = 1 if body.age < YOUNG else 3 if body in awake else 12
        if body.number in moment.bodies and (body.age + body.number) % period == 0:
            _contest(moment, body, evidence, moment.bodies.model.cut_costs(openings))


def _contest(moment: Moment, body: Body, evidence: Evidence, costs: np.ndarray) -> None:
    """Let a body win neighbouring patches and points, and the scenery win its own back. `evidence` is on all points."""
    bodies, model = moment.bodies, moment.bodies.model
    mine, homes, sizes = bodies.patches_of(body), model.homes, model.sizes
    reluctance, fringe = inertia(model, mine), model.beside(mine) & ~mine
    counts = np.bincount(model.body_of, sizes)[model.body_of]
    smaller = (model.body_of != SCENERY) & (counts < sizes[mine].sum())
    young = [other.number for other in bodies if other.piece is None]
    smaller &= (4 * counts < sizes[mine].sum()) | np.isin(model.body_of, young)
    if body.age < YOUNG:
        fringe |= np.isin(model.segments, model.segments[fringe & (reluctance < INERTIA)]) & (model.body_of == SCENERY)
    holding = model.graph.edges[costs > 0]
    smaller &= np.isin(model.body_of, model.body_of[holding[mine[holding].any(axis=1)]])
    smaller &= model.limbs == bodies.limb_of(body)
    fringe = (fringe | smaller) & (model.given_out == model.given_out[mine][0])
    own, others = model.points_of(mine), model.points_of(fringe)
    carriers = np.arange(model.patch_count, dtype=np.int32)
    carriers[fringe] = model.nearest_of(mine, model.nodes.points[fringe])
    rest = model.rest.take(own)
    at_home = Oriented(*carried(bodies.camera, rest.points, rest.normals), model.now.colors[own])
    unclaimed = moment.view._replace(taken=np.zeros_like(moment.view.taken))
    staying = assess(
        moment.samples(own, bodies.scenery, at_home)._replace(trails=np.zeros_like(rest.points)), unclaimed
    )
    joining = assess(moment.samples(others, body, moment.carried(others, carriers[homes[others]])), moment.view)
    ids, rival, held = np.r_[own, others], np.r_[merits(staying), merits(joining)], merits(evidence)
    gains, body.vacated = rival - held[ids], float(staying.recolored.mean()) if len(own) else 0.0
    body.votes = FORGETTING * body.votes + np.bincount(homes[ids], np.where(mine[homes[ids]], -gains, gains), len(mine))

    bias = np.where(mine & (model.travels > APART), 4 * INERTIA, -reluctance)
    bias[fringe & (model.body_of != SCENERY)] = -8 * INERTIA
    bias[smaller] = INERTIA
    chosen = minimum_cut((1 - FORGETTING) * 2 * body.votes + bias * sizes, model.graph.edges, costs, mine | fringe)
    if sizes[chosen].sum() < FEWEST_POINTS and body.piece is None:
        chosen[:] = False

    # A single point changes sides only where one of the two motions is contradicted.
    model.votes[ids] = np.maximum(model.votes[ids] + np.where(np.minimum(rival, held[ids]) < 0, gains, 0), 0) * 0.9
    border = model.beside(fringe & (model.body_of == SCENERY))
    leaving = ids[
        (model.votes[ids] > POINT_VOTES) & (not body.lost) & (model.beside(mine) & ~mine | border)[homes[ids]]
    ]
    for group, goal in (
        (leaving[mine[homes[leaving]]], model.body_of == SCENERY),
        (leaving[~mine[homes[leaving]]], mine),
    ):
        _rehome(model, group, goal & (chosen == mine))

    if (won := chosen & ~mine).any():
        model.graph.transforms[won] = model.graph.transforms[carriers[won]]
        bodies.give(won, body)
    if (forfeit := mine & ~chosen).any():
        bodies.give(forfeit, bodies.scenery)
    elif len(leaving):
        bodies.refresh()


def _rehome(model: Model, ids: np.ndarray, patches: np.ndarray) -> None:
    if len(ids) and patches.any():
        points = model.rest.points[ids]
        homes = model.nearest_of(patches, points)
        kept = distances(points, model.nodes.points[homes]) < 2 * model.spacings[homes]
        kept &= model.given_out[homes] == model.given_out[model.homes[ids]]
        model.homes[ids[kept]], model.votes[ids] = homes[kept], 0
        model.sizes = np.bincount(model.homes[: model.captured], minlength=model.patch_count)
        model.rebind(ids[kept])
