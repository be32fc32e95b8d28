"""An agent lets go of what was taken for a part of it: a thing that it brought, or held in the first frame."""

import numpy as np

from ..geometry.selection import among, flags_at, ids_where
from ..geometry.surface import pixels_of
from ..geometry.vectors import middle
from ..measurement.likelihood import INLIER
from ..tracking.context import FrameContext
from ..tracking.pose import SLOWEST
from .identities import IdMap
from .outsiders import Part
from .pixels import Owners
from .relabelling import FEWEST_POINTS


def release_parts(context: FrameContext, verdicts: np.ndarray, owners: Owners, id_map: IdMap) -> None:
    """A part that lies still is an object if the model has it, and else an outsider until it has arrived.

    A part that reaches in by itself is another agent.
    """
    for key in id_map.agents.intersection(id_map.keys.values()):
        numbers = [number for number, its in id_map.keys.items() if its == key]
        for part in list(owners.outsiders.parts_apart(context.seen.surface, owners.labels, numbers)):
            if part.place.reaches_in:
                pixels = part.pixels.compress(owners.labels.take(part.pixels) < 0)
                if 2 * len(pixels) > len(part.pixels):
                    _make_outsider(part._replace(pixels=pixels), key, owners, id_map)
            elif _lies_still(context, part, owners):
                _let_go(context, verdicts, part, key, owners, id_map)


def _flags_on(part: Part, context: FrameContext) -> np.ndarray:
    return np.bincount(part.pixels, minlength=len(context.seen.surface.range)) > 0


def _lies_still(context: FrameContext, part: Part, owners: Owners) -> bool:
    points, shifts, _ = owners.flowed
    inside = flags_at(_flags_on(part, context), pixels_of(context.seen.surface.intrinsics, points))
    if 2 * np.count_nonzero(inside) < len(part.pixels):
        return False
    return bool(np.linalg.norm(middle(shifts[inside])) < SLOWEST * context.dt * points[inside][0, 2])


def _let_go(context: FrameContext, verdicts: np.ndarray, part: Part, key: int, owners: Owners, id_map: IdMap) -> None:
    objects, model = context.objects, context.objects.model
    of_agent = among(model.object_of, [obj.number for obj in id_map.members(key)])
    ids = model.points_of(of_agent)
    inside = flags_at(_flags_on(part, context), pixels_of(context.seen.surface.intrinsics, model.live.points[ids]))
    patches = 2 * model.counts(ids[ids_where(inside & (verdicts[ids] >= INLIER))]) > model.sizes
    if model.sizes @ patches < FEWEST_POINTS * model.density:
        _make_outsider(part, key, owners, id_map)
        return
    model.agents[patches] = 0
    obj = objects.split_off(patches)
    obj.confirmed = True
    owners.labels[part.pixels] = owners.all_labels[part.pixels] = obj.number
    for ended in objects.heirs:
        id_map.keys.pop(ended, None)
    id_map.part_from(key, obj.number, agent=False)


def _make_outsider(part: Part, key: int, owners: Owners, id_map: IdMap) -> None:
    number = owners.outsiders.add(part.place)
    owners.labels[part.pixels] = owners.all_labels[part.pixels] = number
    id_map.part_from(key, number, agent=True)
