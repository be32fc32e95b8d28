"""An object splits where it has torn, and two join where the seam between them holds."""

from collections import defaultdict

import numpy as np

from ..geometry.rigid import apply_pose, apply_transforms, distances
from ..geometry.selection import among, ids_where
from ..geometry.vectors import quantile
from ..measurement.labels import SCENERY
from ..measurement.likelihood import INLIER, Evidence
from ..model.model import SEVERED, Model
from ..model.proposals import GROUND, has_colors_of
from ..model.seams import ONE_THING
from ..tracking.deformation import presume_deformable
from ..tracking.objects import Objects
from ..tracking.state import ObjectState
from .relabelling import APART, FEWEST_POINTS, NEIGHBOURING, is_tool_on

SHED_PERIOD = 3  # frames


def note_travels(objects: Objects) -> np.ndarray:
    """Note how far patches have gone and which seams have parted. Returns how far each seam is open."""
    model = objects.model
    centres, openings = model.nodes.points, model.openings()
    travels = (
        distances(apply_transforms(model.graph.transforms, centres), apply_pose(objects.camera, centres))
        / model.spacings
    )
    model.travels = np.maximum(model.travels, travels)
    model.widest = np.maximum(model.widest, openings * model.between)
    return openings


def split_torn(objects: Objects, evidence: Evidence) -> None:
    """An agent is one object however it stretches, apart from a large part of other colours, which it had held."""
    model = objects.model
    candidates = [obj for obj in objects if obj.deformable and not obj.lost]
    if not candidates:
        return
    holding = model.stretches() < APART * (0.5 + model.affinities)
    holding |= model.within(model.slender) & ~model.torn  # a rope or a sheet tears only where that is seen
    parts = model.parts(~model.between & holding)
    for obj in candidates:
        sizes = np.bincount(parts, model.sizes * obj.patches)
        main, fewest = parts == sizes.argmax(), (3 if obj.agent else 1) * FEWEST_POINTS * model.density
        for label in np.flatnonzero((sizes >= fewest) & (sizes < sizes.max())):
            part = parts == label
            if _has_left(objects, part, main, evidence) and not (obj.agent and has_colors_of(model, part, main)):
                model.agents[part] = 0
                objects.split_off(part)


def _has_left(objects: Objects, part: np.ndarray, main: np.ndarray, evidence: Evidence) -> bool:
    """Whether a loose part is in view, apart from the main one, and not where that would carry it."""
    model = objects.model
    centres, transforms = model.nodes.points[part], model.graph.transforms
    with_main = apply_transforms(transforms, centres, model.nearest_of(main, centres))
    away = quantile(distances(apply_transforms(transforms[part], centres), with_main) / model.spacings[part])
    in_view = 3 * np.mean(evidence.verdicts[model.points_of(part)] == INLIER) > 1
    return bool(in_view and away > APART / 2 and model.gap_between(part, main) > NEIGHBOURING)


def shed_contradicted(objects: Objects) -> None:
    """A segment that hangs in free space, on an object that fits, was a thing of its own. It can then be looked for."""
    model = objects.model
    for obj in objects:
        if not obj.confirmed or obj.chosen is not None or obj.lost or obj.slender or not obj.has_turn(SHED_PERIOD):
            continue
        own = obj.ids[: obj.size]
        segments = model.segments.take(model.homes.take(own))
        sizes, faults = np.bincount(segments), np.bincount(segments, model.faults.take(own))
        hanging = ids_where((2 * faults > sizes) & (2 * sizes < obj.size))
        part = obj.patches & among(model.segments, hanging.tolist())
        if FEWEST_POINTS * model.density <= model.sizes @ part < obj.size / 2:
            model.faults[model.points_of(part)] = 0
            objects.split_off(part, lost=True)


def join_held(objects: Objects, moving: list[ObjectState], openings: np.ndarray) -> None:
    """Of the objects that are known to be `moving`, two that are parts of one thing become one deformable object."""
    model, seams = objects.model, defaultdict(list)
    if len(moving) < 2:
        return
    edges = np.flatnonzero(model.between & model.within(model.object_of != SCENERY) & (model.affinities > 0))
    for edge, ends in zip(edges.tolist(), model.object_of[model.graph.edges[edges]].tolist(), strict=True):
        seams[min(ends), max(ends)].append(edge)
    holding = (model.stretches() < APART / 2) & (openings < 2 * APART) & (model.widest < SEVERED)
    for pair, seam in sorted(seams.items()):
        both = [obj for obj in moving if obj.number in pair and obj.number in objects and not obj.lost]
        if len(both) < 2:
            continue
        smaller, larger = sorted(both, key=lambda obj: obj.size)
        if _are_one(model, smaller, larger, np.array(seam), holding):
            larger.confirmed |= smaller.confirmed
            objects.give(smaller.patches, larger)
            presume_deformable(larger)


def _are_one(model: Model, smaller: ObjectState, larger: ObjectState, seam: np.ndarray, holding: np.ndarray) -> bool:
    if smaller.agent != larger.agent or smaller.chosen is not None or is_tool_on(model, smaller, larger):
        return False
    lengths = model.seam_lengths[seam]
    smooth = np.average(model.affinities[seam], weights=lengths) > ONE_THING
    if np.average(holding[seam], weights=lengths) < 0.5:
        # The seam has opened in the model if one part began to be followed only after the other.
        late = any(not obj.confirmed and obj.parent == SCENERY for obj in (smaller, larger))
        return bool(late and smooth and model.gap_between(smaller.patches, larger.patches) < NEIGHBOURING)
    if smaller.agent or smooth:
        return True
    if smaller.proposal != larger.proposal or smaller.proposal == GROUND:
        return False
    travelled = quantile(model.travels[model.graph.edges[seam]].min(axis=1)) > APART
    return travelled or has_colors_of(model, smaller.patches, larger.patches)
