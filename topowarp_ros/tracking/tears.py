"""Tears within one object: which edges hold nothing, and on which side the points in a gap belong."""

import numpy as np

from ..geometry.neighbours import flags_at, ids_where, some_of
from ..geometry.rigid import moved, turned
from ..geometry.surface import Oriented, cells_of
from ..measurement.labels import SCENERY, PixelLabels
from ..measurement.likelihood import FREE_SPACE, INLIER, Evidence, assess
from .context import FrameContext
from .state import ObjectState

OPEN = 1 / 3  # node spacings by which an edge must have grown to be at a tear
MOST_POINTS = 200  # that change sides in a frame


def torn_edges(context: FrameContext, obj: ObjectState, labels: PixelLabels) -> np.ndarray:
    """Flag the edges of a rope or a sheet that the scenery shows through, with the object on both sides.

    An edge stays torn for as long as it is open and its middle is not on the object.
    """
    model, lens = context.objects.model, context.seen.surface.lens
    edges, own = ids_where(model.within(obj.patches)), labels.owners == obj.number
    centres = moved(model.graph.transforms, model.nodes.points)
    first, second = centres[model.first[edges]], centres[model.second[edges]]

    def any_at(flags: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
        """Whether a pixel is flagged at any of these shares of the way along each edge."""
        return np.any([flags_at(flags, cells_of(lens, first + share * (second - first))) for share in shares], axis=0)

    seen_through = any_at(labels.owners == SCENERY, (1 / 3, 1 / 2, 2 / 3))
    on_both_sides = any_at(own, (-1, -1 / 2, 0)) & any_at(own, (1, 3 / 2, 2))
    still_open = model.torn[edges] & (model.stretches()[edges] > OPEN) & ~any_at(own, (1 / 2,))
    torn = model.torn.copy()
    torn[edges] = (seen_through & on_both_sides) | still_open
    return torn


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
    canonical, samples = model.rest.take(tried), context.samples(tried, objects.scenery)
    cloud = Oriented(moved(transforms, canonical.points), turned(transforms, canonical.normals), samples.cloud.colors)
    found = assess(samples._replace(cloud=cloud), context.view)
    scores = (found.scores * (found.verdicts == INLIER)).reshape(nodes.shape)
    borne_out = scores.max(axis=1) > 0
    model.pin(ids[borne_out], nodes[borne_out, scores[borne_out].argmax(axis=1)])
