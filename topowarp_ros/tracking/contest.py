"""Patches and points go to the body whose motion explains them; bodies split where they tear and join where they hold."""

import numpy as np

from ..bodies.bodies import Bodies
from ..bodies.body import Body
from ..bodies.cuts import minimum_cut
from ..bodies.model import SCENERY, Model
from ..geometry.neighbours import components, nearest
from ..geometry.rigid import carried, distances, moved, posed
from ..geometry.surface import Oriented
from ..geometry.vectors import quantile
from ..sensing.evidence import HIDDEN, Evidence, assess
from .moment import Moment

UNSEEN = 0.4  # the merit of a point of which the frame says nothing
INERTIA = 0.03  # for each point: by so much the scenery is preferred to a motion that explains it as well
APART = 1.0  # node spacings; a seam that has opened this far has been seen apart, a patch that has gone so far has left
FORGETTING = 0.7  # share of the votes that is kept from frame to frame
POINT_VOTES = 1.5  # that move a single point
FEWEST_POINTS = 30  # of a body
ALIKE = 0.12  # that of a crease within one colour
HOLDING = 0.3  # seconds
PROOF = 0.1  # seconds of motion that the picture bears out
PROBATION = 0.5  # seconds
YOUNG = 15  # frames in which a body is still finding its extent
ONE_THING = 0.5  # mean affinity of a seam


def merits(evidence: Evidence) -> np.ndarray:
    """Scores by which motions are compared. Being hidden is no fault."""
    return np.where((evidence.verdicts <= HIDDEN) & (evidence.scores == 0), np.float32(UNSEEN), evidence.scores)


def inertia(model: Model, body: np.ndarray) -> np.ndarray:
    """By patch. It is slight for a segment no larger than the body, which may well be part of the same thing."""
    segments = np.bincount(model.segments, model.sizes)[model.segments]
    return np.where(model.supports | (segments > 3 * model.sizes[body].sum()), INERTIA, INERTIA / 8)


def contest(moment: Moment, body: Body, evidence: Evidence, costs: np.ndarray) -> None:
    """Let a body win neighbouring patches and points, and the scenery win its own back. `evidence` is on all points."""
    bodies, model = moment.bodies, moment.bodies.model
    mine, homes, sizes = bodies.patches_of(body), model.homes, model.sizes
    reluctance, fringe = inertia(model, mine), model.beside(mine) & ~mine
    counts = np.bincount(model.body_of, sizes)[model.body_of]
    smaller = (model.body_of != SCENERY) & (counts < sizes[mine].sum())
    if body.age < YOUNG:
        fringe |= np.isin(model.segments, model.segments[fringe & (reluctance < INERTIA)]) & (model.body_of == SCENERY)
    holding = model.graph.edges[costs > 0]
    fringe |= smaller & np.isin(model.body_of, model.body_of[holding[mine[holding].any(axis=1)]])
    own, others = model.points_of(mine), model.points_of(fringe)
    carriers = np.arange(model.patch_count, dtype=np.int32)
    carriers[fringe] = _nearest_of(model, mine, model.nodes.points[fringe])
    rest = model.rest.take(own)
    at_home = Oriented(*carried(bodies.camera, rest.points, rest.normals), model.now.colors[own])
    unclaimed = moment.view._replace(taken=np.zeros_like(moment.view.taken))
    staying = assess(moment.samples(own, bodies.scenery, at_home)._replace(trails=np.zeros_like(rest.points)), unclaimed)
    joining = assess(moment.samples(others, body, moment.carried(others, carriers[homes[others]])), moment.view)
    ids, rival, held = np.r_[own, others], np.r_[merits(staying), merits(joining)], merits(evidence)
    gains, body.vacated = rival - held[ids], float(staying.recolored.mean()) if len(own) else 0.0
    body.votes = FORGETTING * body.votes + np.bincount(homes[ids], np.where(mine[homes[ids]], -gains, gains), len(mine))

    bias = np.where(mine & (model.travels > APART), 4 * INERTIA, -reluctance)
    bias[fringe & (model.body_of != SCENERY)] = -8 * INERTIA
    bias[smaller & np.isin(model.body_of, model.body_of[holding[mine[holding].any(axis=1)]])] = INERTIA
    chosen = minimum_cut((1 - FORGETTING) * 2 * body.votes + bias * sizes, model.graph.edges, costs, mine | fringe)
    if sizes[chosen].sum() < FEWEST_POINTS and body.piece is None:
        chosen[:] = False

    # A single point changes sides only where one of the two motions is contradicted.
    model.votes[ids] = np.maximum(model.votes[ids] + np.where(np.minimum(rival, held[ids]) < 0, gains, 0), 0) * 0.9
    border = model.beside(fringe & (model.body_of == SCENERY))
    leaving = ids[(model.votes[ids] > POINT_VOTES) & (model.beside(mine) & ~mine | border)[homes[ids]]]
    for group, goal in ((leaving[mine[homes[leaving]]], model.body_of == SCENERY), (leaving[~mine[homes[leaving]]], mine)):
        _rehome(model, group, goal & (chosen == mine))

    if (won := chosen & ~mine).any():
        model.graph.transforms[won] = model.graph.transforms[carriers[won]]
        bodies.give(won, body)
    if (forfeit := mine & ~chosen).any():
        bodies.give(forfeit, bodies.scenery)
    elif len(leaving):
        bodies.refresh()


def _nearest_of(model: Model, patches: np.ndarray, points: np.ndarray) -> np.ndarray:
    ids = np.flatnonzero(patches)
    return ids[nearest(model.nodes.points[ids], points, 1)[1][:, 0]]


def _rehome(model: Model, ids: np.ndarray, patches: np.ndarray) -> None:
    if len(ids) and patches.any():
        points = model.rest.points[ids]
        homes = _nearest_of(model, patches, points)
        kept = distances(points, model.nodes.points[homes]) < 2 * model.spacings[homes]
        kept &= model.given_out[homes] == model.given_out[model.homes[ids]]
        model.homes[ids[kept]], model.votes[ids] = homes[kept], 0
        model.sizes = np.bincount(model.homes[: model.captured], minlength=model.patch_count)
        model.rebind(ids[kept])


def note_travels(bodies: Bodies) -> np.ndarray:
    """Note how far patches have gone and which seams have parted. Returns how far each seam is open."""
    model = bodies.model
    centres, openings, ends = model.nodes.points, model.openings(), model.body_of[model.graph.edges]
    travels = distances(moved(model.graph.transforms, centres), posed(bodies.camera, centres)) / model.spacings
    model.travels = np.maximum(model.travels, travels)
    model.severed |= (openings > 2 * APART) & (ends[:, 0] != ends[:, 1])
    return openings


def regroup(bodies: Bodies, openings: np.ndarray, seen: np.ndarray, dt: float) -> None:
    """Split bodies that have torn. Join those whose seam holds, if it is smooth or they have gone far together."""
    model = bodies.model
    edges, sizes, ends = model.graph.edges, model.sizes, model.body_of[model.graph.edges]
    inner, stretches = ends[:, 0] == ends[:, 1], model.stretches()
    parts = components(model.patch_count, edges[inner & (stretches < APART * (0.5 + model.affinities))])
    points, seen = np.bincount(parts, sizes), np.bincount(parts, seen)
    for body in bodies:
        found = np.unique(parts[bodies.patches_of(body)])
        for part in found[np.argsort(-points[found], kind="stable")][1:]:
            if points[part] >= FEWEST_POINTS and seen[part] > points[part] / 3 and not body.lost:
                bodies.split_off(parts == part)
    ends = np.sort(model.body_of[edges], axis=1)
    between = (ends[:, 0] != ends[:, 1]) & (ends[:, 0] != SCENERY)
    held = {}
    for pair in np.unique(ends[between], axis=0).tolist():
        if not all(number in bodies and not bodies[number].lost for number in pair):
            continue
        seam = np.flatnonzero((ends == pair).all(axis=1))
        lengths = model.seam_lengths[seam]
        smaller, larger = sorted((bodies[number] for number in pair), key=lambda body: len(body.ids))
        intact = ~model.severed[seam] | (4 * len(smaller.ids) < len(larger.ids))  # a small part strays by mistake
        holds = np.average(intact & (stretches[seam] < APART / 2) & (openings[seam] < APART), weights=lengths) > 0.5
        held[tuple(pair)] = time = bodies.held.get(tuple(pair), 0.0) + dt if holds else 0.0
        affinity = np.average(model.affinities[seam], weights=lengths)
        together = quantile(model.travels[edges[seam]].min(axis=1)) > APART and affinity > 0
        if holds and (affinity > ONE_THING or (time > HOLDING and (together or affinity > ALIKE))):
            larger.piece = smaller.piece if larger.piece is None else larger.piece
            bodies.give(bodies.patches_of(smaller), larger)
    bodies.held = held


def confirm(bodies: Bodies, proved: np.ndarray, dt: float) -> None:
    """Name the new bodies that have left their place or kept moving, and give up those that have done neither."""
    model = bodies.model
    for body in bodies:
        body.age += 1
        if body.piece is None:
            mine = bodies.patches_of(body)
            travel, moving = (np.average(values[mine], weights=model.sizes[mine] + 1) for values in (model.travels, proved))
            body.proof += dt * min(3 * moving + 5 * body.vacated, 1.5) * (moving + body.vacated > 0.1)
            body.probation += dt
            if body.age > 1 and body.proof > PROOF and travel > APART / 5:
                bodies.name(body)
            elif body.probation > PROBATION + 4 * body.proof:
                bodies.give(mine, bodies.scenery)
