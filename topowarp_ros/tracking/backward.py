"""The backward warp and the blend (Algorithms 2 and 3), around seams that are opening.

Each cell goes back to the model as captured by the inverse motion of its owner. So a slow separation stretches as much
as a fast one, and the backward warp is as sharp as the owners' borders.
"""

from typing import NamedTuple

import numpy as np

from ..bodies.model import SCENERY, SEVERED
from ..geometry.neighbours import ids_where, nearest, some_of
from ..geometry.rigid import distances, invert, moved, turned
from ..geometry.surface import Oriented, cells_of
from ..sensing.evidence import HIDDEN, SEEN, Evidence, assess
from ..sensing.sensor import LEAST_NOISE
from ..topology.blending import blend
from ..topology.hypotheses import Motion, blend_weights, find_seams
from ..warp.graph import point_transforms
from .contest import POINT_VOTES
from .moment import Moment
from .owners import Owners

OPENING = 0.25  # node spacings; a narrower seam is still closed
FEWEST_EDGES = 4
SAMPLE_SHARE = 16  # `max_samples` over the samples at seams
OTHER_OWNER = 1e3  # metres that are put between the cells and points of different owners


class Blended(NamedTuple):
    ids: np.ndarray  # as given out
    weights: np.ndarray
    cloud: Oriented


class BackwardWarp:
    def __init__(self, edges: int) -> None:
        self._widest = np.zeros(edges)

    def blend(self, moment: Moment, evidence: Evidence, owners: Owners, openings: np.ndarray) -> Blended | None:
        """The points in whose motion the inverted backward warp has a share."""
        model, config = moment.bodies.model, moment.config
        ids = self._region(moment, evidence, openings)
        seen = evidence.verdicts[ids] == SEEN
        if config.forward_only or seen.sum() < FEWEST_EDGES**2:
            return None
        rest, now = model.rest.take(ids), model.now.take(ids)
        forward = Motion(rest.points, point_transforms(rest.points, model.bindings.take(ids), model.graph.transforms))
        backward = _carry_back(moment, owners, ids[seen], forward.transforms[seen])
        if not len(backward.points):
            return None
        # A thing hides the surface just behind its foot, so the two sides of a seam may lie a node apart.
        seams = find_seams(ids, forward, backward, config, max(config.stretch_radius, 1.2 * config.node_spacing))
        weights = blend_weights(seams, config)
        transforms = blend(rest.points, forward.transforms, seams.backward, weights)
        cloud = Oriented(moved(transforms, rest.points), turned(transforms, rest.normals), now.colors)
        # The frame has a veto: the blend is used where it agrees, or fits where the forward warp does not.
        agrees = distances(cloud.points, now.points) < LEAST_NOISE * now.points[:, 2]
        fits = assess(moment.samples(ids, moment.bodies.scenery)._replace(cloud=cloud), moment.bare).verdicts == SEEN
        better = (evidence.verdicts[ids] > SEEN) & fits
        model.votes[ids[better & ~agrees]] += POINT_VOTES / 2
        kept = ids_where((weights > 0) & (agrees | better))
        return Blended(model.origins[ids[kept]], weights[kept], cloud.take(kept))

    def _region(self, moment: Moment, evidence: Evidence, openings: np.ndarray) -> np.ndarray:
        """The points in view at both ends of edges between bodies that have just opened wider than ever."""
        model = moment.bodies.model
        edges = model.graph.edges
        named = model.given_out & (moment.bodies.named() | moment.bodies.scenery.patches)
        widening = (openings > self._widest + OPENING) & (self._widest < SEVERED) & model.within(named)
        self._widest[widening] = openings[widening]
        widening &= model.between & ~model.within((model.body_of != SCENERY) & (model.limbs > 0))
        if widening.sum() < FEWEST_EDGES:
            return np.zeros(0, np.int32)
        ids = model.points_of(np.bincount(edges[widening].ravel(), minlength=model.patch_count) > 0)
        return some_of(ids[evidence.verdicts[ids] > HIDDEN], moment.config.max_samples // SAMPLE_SHARE)


def _carry_back(moment: Moment, owners: Owners, ids: np.ndarray, transforms: np.ndarray) -> Motion:
    """The cells around the seen points `ids`, each with the inverse motion of the nearest of its owner's."""
    model, surface = moment.bodies.model, moment.seen.surface
    landed = model.now.points[ids]
    around = cells_of(surface.lens, landed)[:, None] + np.array([0, -1, 1, -surface.lens.width, surface.lens.width])
    cells = some_of(np.unique(around.clip(0, len(surface.range) - 1)), 2 * len(ids))
    points = surface.cells.points[cells]
    gaps, closest = nearest(
        np.column_stack([landed, OTHER_OWNER * model.body_of[model.homes[ids]]]),
        np.column_stack([points, OTHER_OWNER * owners.labels[cells]]),
        1,
    )
    near = gaps[:, 0] < moment.config.stretch_radius
    return Motion(points[near], invert(transforms[closest[near, 0]]))
