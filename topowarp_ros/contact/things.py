"""What stood in the first frame: the ground, things on it, and limbs that reach in from outside."""

import numpy as np

from ..bodies.model import Model
from ..geometry.neighbours import nearest, roots_of, unique_pairs
from ..tracking.contest import FAR_SMALLER
from ..tracking.looks import looks_of, palette_of

GROUND = 0
SMALLEST = 60  # points of anything that can touch
RAISED = 0.6  # node spacings; a lower segment is part of the ground
FOREIGN = 0.5  # share of a part's colours that the whole may lack
HIDDEN = 3.5  # node spacings across which a joint may be out of sight
AROUND = 30  # nodes among which such a joint is looked for
JOINED = 0.05  # affinity from which two patches are of one thing


def find_things(model: Model) -> np.ndarray:
    """A label for each patch. Things have those up to the number of patches, and limbs those beyond."""
    sizes, low = model.sizes, np.zeros(model.patch_count, bool)
    raised = ~low
    for plane in model.planes:
        near = plane.holds(model.nodes.points, RAISED * model.spacings)
        raised &= (
            ~plane.patches
            & (np.bincount(model.segments, ~near * sizes) > np.bincount(model.segments, sizes) / 5)[model.segments]
        )
        low |= plane.holds(model.nodes.points, 2 * RAISED * model.spacings)
    adjoining = model.within(raised) & ~model.across(model.limbs)
    parts = model.parts(adjoining & (model.affinities > JOINED))
    things = _with_parts(model, parts, raised & (model.limbs == 0), low)
    labels = np.where(model.limbs > 0, limb_label(model, model.limbs), things + 1)
    large = np.bincount(labels, sizes)[labels] >= SMALLEST * model.density
    return np.where(raised & large, labels, GROUND).astype(np.int32)


def limb_label(model: Model, limb: np.ndarray | int) -> np.ndarray | int:
    return model.patch_count + limb


def _alike(model: Model, part: np.ndarray, whole: np.ndarray) -> bool:
    mine, theirs = (looks_of(model.rest.colors.take(model.points_of(flags), axis=0)).bins for flags in (part, whole))
    return bool(palette_of(theirs)[mine].mean() < FOREIGN)


def _with_parts(model: Model, things: np.ndarray, loose: np.ndarray, low: np.ndarray) -> np.ndarray:
    """What does not stand on the ground is a part of what it hangs on, if it is far smaller or of the same colours.

    So is a tail of its colours, and what a mask has cut off from it.
    """
    points, hanging = np.bincount(things, model.sizes), np.bincount(things, low) == 0
    picked = np.bincount(things, model.given_out) > 0
    distances, near = nearest(model.nodes.points, model.nodes.points[loose], AROUND)
    close = (distances < HIDDEN * model.spacings[loose, None]) & loose[near] & (things[near] != things[loose, None])
    pairs = unique_pairs(things[loose][np.nonzero(close)[0]], things[near[close]])[0]
    joined = set(map(tuple, unique_pairs(*things[model.graph.edges[model.within(loose)]].T)[0].tolist()))
    hosts, order = np.arange(len(points)), np.argsort(points[pairs].max(axis=1), kind="stable")
    for small, large in np.take_along_axis(pairs, points[pairs].argsort(axis=1, kind="stable"), axis=1)[order]:
        cut_off = picked[small] != picked[large]
        slight = FAR_SMALLER * points[small] < points[large] and (
            hanging[small] or points[small] < SMALLEST * model.density
        )
        tail = 2 * FAR_SMALLER * points[small] < points[large]
        if (slight and (min(small, large), max(small, large)) in joined) or (
            (hanging[small] or hanging[large] or cut_off or tail) and _alike(model, things == small, things == large)
        ):
            hosts[small] = large
    return roots_of(hosts)[things]
