"""A body keeps the surface that it turns into view. Learnt points are on trial until frames have borne them out."""

import numpy as np

from ..bodies.background import BEHIND, Background, Comparison
from ..bodies.model import SCENERY
from ..bodies.patches import tints
from ..geometry.neighbours import among, closest, ids_where
from ..geometry.rigid import distances, invert, moved, turned
from ..geometry.vectors import extent_of
from ..sensing.evidence import FLOATING, RECOLORED, SEEN, SIGMAS, Evidence, assess, tally
from ..sensing.observation import brightness_of
from .claims import TINT
from .moment import Moment, some_of
from .owners import CARRIED, NOBODY, Owners

PROVED = 2.0  # frames' worth of support from which a learnt point is used
SURE = 8.0  # beyond it, support is not counted
TRIAL = 0.1  # what a point that is still on trial loses in each frame
MOST_IN_A_FRAME = 150  # for each body
PALETTE = (
    32  # captured colours, one of which a learnt point must be like: the hand that holds a thing is not part of it
)
NEW = 1.2  # cells from any known point
LARGEST = 2.0  # learnt points for each captured one
REACH = 1.0  # of the body's own radius, from its captured surface


def learn(moment: Moment, evidence: Evidence, owners: Owners, background: Background, comparison: Comparison) -> None:
    """The scenery likewise keeps what has been uncovered."""
    unclaimed = (owners.labels == SCENERY) | (owners.labels == NOBODY)
    background.follow(moment.bodies.model)
    background.learn(moment.seen.surface, moment.bodies.camera, ids_where((comparison.kinds == BEHIND) & unclaimed))
    _keep_records(moment, evidence)
    _add_points(moment, evidence, owners, background)


def _keep_records(moment: Moment, evidence: Evidence) -> None:
    """Keep each learnt point's record. A slot whose record is not above zero is free."""
    bodies, model = moment.bodies, moment.bodies.model
    ids = model.captured + ids_where(model.votes[model.captured :] > 0)
    if not len(ids):
        return
    verdicts, trial = evidence.verdicts[ids], ~model.used[ids]
    verdicts[trial] = assess(moment.samples(ids[trial], bodies.scenery), moment.view).verdicts
    change = (verdicts == SEEN) - 1.0 * (verdicts == RECOLORED) - 2.0 * (verdicts == FLOATING) - TRIAL * trial
    lost = among(model.body_of[model.homes[ids]], [body.number for body in bodies if body.lost])
    model.votes[ids] = np.minimum(model.votes[ids] + np.where(lost, 0, change), SURE)
    model.used[ids] = model.votes[ids] >= np.where(trial, PROVED, 1e-6)
    bodies.refresh(bodies)


def _add_points(moment: Moment, evidence: Evidence, owners: Owners, background: Background) -> None:
    bodies, model, surface = moment.bodies, moment.bodies.model, moment.seen.surface
    for body in bodies:
        if body.lost or body.piece is None or not body.moving or (body.age + body.number) % 2:
            continue
        seen, against = tally(evidence.verdicts[bodies.reliable(body)])
        if against > seen / 3:
            continue
        cells = ids_where((owners.labels == body.number) & (owners.costs > 0) & (owners.costs < CARRIED) & ~surface.rim)
        free = model.captured + ids_where(model.votes[model.captured :] <= 0)
        own = body.ids[body.ids < model.captured]
        learnt = model.captured + ids_where((model.votes * bodies.patches_of(body)[model.homes])[model.captured :] > 0)
        room = min(MOST_IN_A_FRAME, len(free), int(LARGEST * len(own)) - len(learnt))
        if room <= 0 or not len(cells):
            continue
        fresh, known = surface.cells.take(some_of(cells, room)), np.concatenate([own, learnt])
        gaps, nearest = closest(model.now.points.take(known, axis=0), fresh.points)
        palette = tints(model.now.colors[some_of(own, PALETTE)])
        alike = closest(palette, tints(fresh.colors))[0] < TINT
        kept = np.flatnonzero((gaps > NEW * fresh.points[:, 2] / surface.lens.fx) & alike)
        fresh, homes, slots = fresh.take(kept), model.homes[known[nearest[kept]]], free[: len(kept)]
        undo, radius = invert(model.graph.transforms[homes]), extent_of(model.rest.points.take(own, axis=0)).radius
        rest = moved(undo, fresh.points)
        model.rest.points[slots], model.rest.normals[slots] = rest, turned(undo, fresh.normals)
        model.now.colors[slots], model.brightness[slots] = fresh.colors, brightness_of(fresh.colors)
        model.now.points[slots], model.now.normals[slots] = fresh.points, fresh.normals
        model.faults[slots] = 0
        model.homes[slots], model.bindings.nodes[slots] = homes, homes[:, None]
        # A far side lies behind what was captured. The hand on a thing would have stood in free space.
        near = distances(rest, model.nodes.points[homes]) < 2 * REACH * radius
        model.votes[slots] = near & background.was_hidden(rest, SIGMAS * body.misfit)
