"""An object keeps the surface that it turns into view, and the scenery keeps what is uncovered.

Fused points are on trial until frames have borne them out. They are never given out.
"""

import numpy as np

from ..geometry.neighbours import closest
from ..geometry.rigid import apply_rotations, apply_transforms, distances, invert
from ..geometry.selection import among, ids_where, ids_with, some_of
from ..geometry.surface import Oriented
from ..geometry.vectors import extent_of
from ..measurement.labels import NOBODY, SCENERY, PixelLabels
from ..measurement.likelihood import FREE_SPACE, INLIER, RECOLORED, SIGMAS, Evidence, assess, tally
from ..model.background import BEHIND, Background, Comparison
from ..sensing.colors import SAME_COLOR, color_features
from .context import FrameContext
from .pose import SURE
from .state import ObjectState
from .status import FOUND

PROVED = 2.0  # frames' worth of support from which a fused point is used
MOST_SUPPORT = 8.0
TRIAL = 0.1  # what a point that is still on trial loses in each frame
MOST_IN_A_FRAME = 150  # for each object
EXAMPLES = 32  # captured colours, one of which a fused point must be like: a hand is no part of what it holds
NEW = 1.2  # pixels from any known point
LARGEST = 2.0  # fused points for each captured one
PERIOD, AGENT_PERIOD = 2, 6  # frames between the additions to an object, and to an agent
_SUPPORT = np.zeros(FREE_SPACE + 1, np.float32)  # by verdict
_SUPPORT[[INLIER, RECOLORED, FREE_SPACE]] = 1, -1, -2


def learn_scenery(context: FrameContext, labels: PixelLabels, background: Background, comparison: Comparison) -> None:
    """Keep what the frame has uncovered, and let the scenery's colours follow the light."""
    objects, surface = context.objects, context.seen.surface
    background.follow(objects.model)
    if not objects.born:  # or the labels would be out of date
        unowned = (labels.owners == SCENERY) | (labels.owners == NOBODY)
        background.learn(surface, objects.camera, ids_where((comparison.kinds == BEHIND) & unowned))
    plain = comparison.taken & (labels.owners == SCENERY) & context.colored
    background.follow_light(surface, objects.camera, plain)


def fuse(context: FrameContext, evidence: Evidence, labels: PixelLabels, background: Background) -> None:
    """Judge the fused points by this frame, and put new ones on trial."""
    _keep_records(context, evidence)
    for obj in context.objects:
        if not context.seen.dark and _is_due(obj, evidence):
            _add_points(context, obj, labels, background)


def _is_due(obj: ObjectState, evidence: Evidence) -> bool:
    """Nothing is added to an object that is in doubt. A rope or a sheet has no far side to add."""
    if not obj.confirmed or obj.slender or obj.doubt > FOUND or not obj.moving:
        return False
    inliers, outliers = tally(evidence.verdicts.take(obj.reliable))
    return obj.has_turn(AGENT_PERIOD if obj.agent else PERIOD) and 3 * outliers <= inliers


def _keep_records(context: FrameContext, evidence: Evidence) -> None:
    """Keep each fused point's record. A slot whose record is not above zero is free."""
    objects, model = context.objects, context.objects.model
    if not len(ids := model.fused):
        return
    verdicts, trial = evidence.verdicts.take(ids), ~model.used.take(ids)
    if trial.any():
        verdicts[trial] = assess(context.samples(ids[trial], objects.scenery), context.view).verdicts
    change = _SUPPORT.take(verdicts) - np.float32(TRIAL) * trial
    numbers = model.object_of.take(model.homes.take(ids))
    change[among(numbers, [obj.number for obj in objects if obj.lost])] = 0
    model.votes[ids] = votes = np.minimum(model.votes.take(ids) + change, MOST_SUPPORT)
    model.used[ids] = used = votes >= np.where(trial, PROVED, 1e-6)
    model.forget(ids[votes <= 0])
    objects.refresh(map(objects.__getitem__, set(numbers[used == trial].tolist())))


def _add_points(context: FrameContext, obj: ObjectState, labels: PixelLabels, background: Background) -> None:
    """Put on trial some of the object's pixels that have its colours, and none of its points near them."""
    model, surface = context.objects.model, context.seen.surface
    own, fused = obj.ids[: obj.size], model.fused_of(obj.patches)
    spare = len(model.homes) - model.captured - len(model.fused)
    room = min(MOST_IN_A_FRAME, spare, int(LARGEST * len(own)) - len(fused))
    pixels = ids_with(labels.owners, obj.number)
    sure = (
        (labels.probabilities.take(pixels) > SURE) & ~surface.rim.take(pixels) & (surface.pixels.points[pixels, 2] > 0)
    )
    if room <= 0 or not sure.any():
        return
    fresh, known = surface.pixels.take(some_of(pixels[sure], room)), np.concatenate([own, fused])
    gaps, nearest = closest(model.live.points.take(known, axis=0), fresh.points)
    is_new = gaps > NEW * fresh.points[:, 2] / surface.intrinsics.fx
    if not is_new.any():
        return
    colors = color_features(model.live.colors[some_of(own, EXAMPLES)]).coordinates
    alike = closest(colors, color_features(fresh.colors).coordinates)[0] < SAME_COLOR
    if not len(kept := ids_where(alike & is_new)):
        return
    fresh, homes = fresh.take(kept), model.homes[known[nearest[kept]]]

    undo = invert(model.graph.transforms[homes])
    canonical = Oriented(apply_transforms(undo, fresh.points), apply_rotations(undo, fresh.normals), fresh.colors)
    # A far side lies behind what was captured. The hand on a thing would have stood in free space.
    diameter = 2 * extent_of(model.canonical.points.take(own, axis=0)).radius
    near = distances(canonical.points, model.nodes.points[homes]) < diameter
    if len(kept := ids_where(near & background.was_hidden(canonical.points, SIGMAS * obj.misfit))):
        model.add_on_trial(canonical.take(kept), fresh.take(kept), homes[kept])
