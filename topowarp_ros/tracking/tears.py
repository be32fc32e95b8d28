"""Tears within one object: which edges hold nothing, and on which side the points in a gap belong."""

import numpy as np

from ..base.kernels import Flags, FloatRows, IdRows, Ids, inlined, kernel
from ..geometry.rigid import apply_rotations, apply_transforms
from ..geometry.selection import ids_where, some_of
from ..geometry.surface import Oriented, Pinhole, pixel_of
from ..geometry.vectors import Vector, add, cross, length, row, scale, sub, unit
from ..measurement.labels import NOBODY, SCENERY, PixelLabels
from ..measurement.likelihood import FREE_SPACE, INLIER, Evidence, assess
from .context import FrameContext
from .state import ObjectState

OPEN = 1 / 3  # node spacings by which an edge must have grown to be at a tear
SLIT = 1.0  # lengths of an edge that a slit must run on to each side of it
SLANTS = (0.0, -0.5, 0.5, -1.0, 1.0)  # tangents of the angles, from square, at which it may cross
MOST_POINTS = 200  # that change sides in a frame


def torn_edges(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> np.ndarray:
    """Flag the edges of a rope or a sheet that a slit crosses, with the object on both sides.

    An edge stays torn for as long as it is open and its middle is not on the object.
    """
    model, intrinsics = context.objects.model, context.seen.surface.intrinsics
    edges, centres = ids_where(model.within(obj.patches)), apply_transforms(model.graph.transforms, model.nodes.points)
    open_before = model.torn[edges] & (model.stretches()[edges] > OPEN)
    found, torn = np.empty(len(edges), bool), model.torn.copy()
    find_slits(centres, model.graph.edges[edges], open_before, intrinsics, labels.owners, obj.number, found)
    torn[edges] = found
    return torn


@inlined
def _owner_at(intrinsics: Pinhole, owners: np.ndarray, p: Vector) -> int:
    pixel = pixel_of(intrinsics, p)
    return owners[pixel] if pixel >= 0 else NOBODY


@inlined
def _is_slit(intrinsics: Pinhole, owners: np.ndarray, number: int, place: Vector, edge: Vector) -> bool:
    """Whether the scenery shows there, on a line across the edge that does not meet the object.

    Beside a rope that has slipped sideways, or within a bend of it, every such line soon does.
    """
    if _owner_at(intrinsics, owners, place) != SCENERY:
        return False
    across, steps = cross(edge, unit(place)), int(SLIT * length(edge) * intrinsics.fx / max(place[2], 1e-3)) + 1
    for slant in SLANTS:
        step, met = scale(add(across, scale(edge, slant)), SLIT / steps), False
        for k in range(-steps, steps + 1):
            met |= _owner_at(intrinsics, owners, add(place, scale(step, k))) == number
        if not met:
            return True
    return False


@kernel
def find_slits(
    centres: FloatRows, edges: IdRows, open_before: Flags, intrinsics: Pinhole, owners: Ids, number: int, torn: Flags
) -> None:
    """Of the object with this number. `owners` has that of each pixel."""
    for e in range(len(edges)):
        start = row(centres, edges[e, 0])
        edge = sub(row(centres, edges[e, 1]), start)
        before = after = slit = False
        for k in range(3):
            before |= _owner_at(intrinsics, owners, add(start, scale(edge, -k / 2))) == number
            after |= _owner_at(intrinsics, owners, add(start, scale(edge, 1 + k / 2))) == number
        for k in range(3 if before and after else 0):
            slit |= _is_slit(intrinsics, owners, number, add(start, scale(edge, (2 + k) / 6)), edge)
        torn[e] = slit or (open_before[e] and _owner_at(intrinsics, owners, add(start, scale(edge, 0.5))) != number)


def sharpen_tears(context: FrameContext, evidence: Evidence) -> None:
    """Hang each point that floats in a tear on the one node near it that carries it onto the surface."""
    objects, model = context.objects, context.objects.model
    if not any(obj.deformable for obj in objects):
        return
    opened = (model.graph.strengths > 0) & (model.stretches() > OPEN)
    ids = model.points_of(np.bincount(model.graph.edges[opened].ravel(), minlength=model.patch_count) > 0)
    floating = (evidence.verdicts.take(ids) == FREE_SPACE) | evidence.recolored.take(ids)
    ids = some_of(ids[floating], MOST_POINTS)
    if not len(ids):
        return
    nodes = model.allies_of(ids)
    nodes = np.where(nodes < 0, nodes[:, :1], nodes)
    tried, transforms = ids.repeat(nodes.shape[1]), model.graph.transforms.take(nodes.ravel(), axis=0)
    canonical, samples = model.canonical.take(tried), context.samples(tried, objects.scenery)
    cloud = Oriented(
        apply_transforms(transforms, canonical.points),
        apply_rotations(transforms, canonical.normals),
        samples.cloud.colors,
    )
    found = assess(samples._replace(cloud=cloud), context.view)
    scores = (found.scores * (found.verdicts == INLIER)).reshape(nodes.shape)
    supported = scores.max(axis=1) > 0
    model.pin(ids[supported], nodes[supported, scores[supported].argmax(axis=1)])
