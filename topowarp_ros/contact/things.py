"""What stood in the first frame: the ground, things on it, and limbs that reach in from outside."""

import numpy as np

from ..bodies.model import Model
from ..tracking.contest import FAR_SMALLER
from .ground import Plane

GROUND = 0
SMALLEST = 60  # points of anything that can touch
RAISED = 0.6  # node spacings; a lower segment is part of the ground
JOINED = 0.05  # affinity from which two patches are of one thing


def find_things(model: Model, planes: list[Plane]) -> np.ndarray:
    """A label for each patch. Things have those up to the number of patches, and limbs those beyond."""
    sizes, low = model.sizes, np.zeros(model.patch_count, bool)
    raised = ~model.supports
    for plane in planes:
        near = plane.holds(model.nodes.points, RAISED * model.spacings)
        raised &= (np.bincount(model.segments, ~near * sizes) > np.bincount(model.segments, sizes) / 5)[model.segments]
        low |= plane.holds(model.nodes.points, 2 * RAISED * model.spacings)
    adjoining = model.within(raised) & ~model.across(model.limbs) & (model.affinities > 0)
    things = _with_parts(model, model.parts(adjoining & (model.affinities > JOINED)), adjoining, low)
    labels = np.where(model.limbs > 0, limb_label(model, model.limbs), things + 1)
    return np.where(raised & (np.bincount(labels, sizes)[labels] >= SMALLEST), labels, GROUND).astype(np.int32)


def limb_label(model: Model, limb: np.ndarray | int) -> np.ndarray | int:
    return model.patch_count + limb


def _with_parts(model: Model, things: np.ndarray, adjoining: np.ndarray, low: np.ndarray) -> np.ndarray:
    """What hangs on a far larger thing, and does not stand on the ground itself, is a part of that, as an ear is."""
    points, hanging = np.bincount(things, model.sizes), np.bincount(things, low) == 0
    ends = things[model.graph.edges[adjoining]]
    small, large = np.take_along_axis(ends, points[ends].argsort(axis=1, kind="stable"), axis=1).T
    hosts = np.arange(len(points))
    for edge in np.argsort(points[large], kind="stable"):
        if FAR_SMALLER * points[small[edge]] < points[large[edge]] and (
            hanging[small[edge]] or points[small[edge]] < SMALLEST
        ):
            hosts[small[edge]] = large[edge]
    while (hosts[hosts] != hosts).any():
        hosts = hosts[hosts]
    return hosts[things]
