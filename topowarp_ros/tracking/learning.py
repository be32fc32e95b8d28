"""A body keeps the surface that it turns into view. Learnt points are on trial until frames have borne them out."""

import numpy as np

from ..bodies.background import BEHIND, Background, Comparison
from ..bodies.model import SCENERY
from ..bodies.patches import tints
from ..geometry.neighbours import among, closest, ids_where, some_of
from ..geometry.rigid import distances, invert, moved, turned
from ..geometry.vectors import extent_of
from ..sensing.evidence import FLOATING, RECOLORED, SEEN, SIGMAS, Evidence, assess, tally
from ..sensing.observation import brightness_of
from .claims import CARRIED, TINT
from .moment import Moment
from .owners import NOBODY, Owners

PROVED = 2.0  # frames' worth of support from which a learnt point is used
SURE = 8.0  # beyond it, support is not counted
TRIAL = 0.1  # what a point that is still on trial loses in each frame
MOST_IN_A_FRAME = 150  # for each body
PALETTE = 32  # captured colours, one of which a learnt point must be like: a hand is no part of what it holds
NEW = 1.2  # cells from any known point
LARGEST = 2.0  # learnt points for each captured one
REACH = 1.0  # of the body's own radius, from its captured surface
PERIOD, LIMB_PERIOD = 2, 6  # frames between the additions to a body, and to a limb
_SUPPORT = np.zeros(FLOATING + 1, np.float32)  # by verdict
_SUPPORT[[SEEN, RECOLORED, FLOATING]] = 1, -1, -2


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
    if not len(ids := model.learnt):
        return
    verdicts, trial = evidence.verdicts.take(ids), ~model.used.take(ids)
    if trial.any():
        verdicts[trial] = assess(moment.samples(ids[trial], bodies.scenery), moment.view).verdicts
    change = _SUPPORT.take(verdicts) - np.float32(TRIAL) * trial
    numbers = model.body_of.take(model.homes.take(ids))
    change[among(numbers, [body.number for body in bodies if body.lost])] = 0
    model.votes[ids] = votes = np.minimum(model.votes.take(ids) + change, SURE)
    model.used[ids] = used = votes >= np.where(trial, PROVED, 1e-6)
    model.forget(ids[votes <= 0])
    bodies.refresh(map(bodies.__getitem__, set(numbers[used == trial].tolist())))


def _add_points(moment: Moment, evidence: Evidence, owners: Owners, background: Background) -> None:
    bodies, model, surface = moment.bodies, moment.bodies.model, moment.seen.surface
    for body in bodies:
        if (
            body.lost
            or body.piece is None
            or not body.moving
            or not body.has_turn(LIMB_PERIOD if body.limb else PERIOD)
        ):
            continue
        own, learnt = body.ids[: body.size], model.learnt_of(body.patches)
        spare = len(model.homes) - model.captured - len(model.learnt)
        room = min(MOST_IN_A_FRAME, spare, int(LARGEST * len(own)) - len(learnt))
        seen, against = tally(evidence.verdicts.take(body.reliable))
        if room <= 0 or against > seen / 3:
            continue
        cells = ids_where(owners.labels == body.number)
        costs = owners.costs.take(cells)
        if not len(cells := cells.compress((costs > 0) & (costs < CARRIED) & ~surface.rim.take(cells))):
            continue
        free = model.captured + ids_where(model.votes[model.captured :] <= 0)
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
        model.votes[slots] = hidden = near & background.was_hidden(rest, SIGMAS * body.misfit)
        model.learnt = np.concatenate([model.learnt, slots[hidden]])
