"""Objects on the user's word: from a label image, or from a picked pixel."""

import numpy as np

from ..base.errors import InputError
from ..geometry.neighbours import closest
from ..geometry.selection import ids_where
from ..geometry.surface import pixels_of
from ..measurement.labels import SCENERY
from ..measurement.likelihood import INLIER
from ..model.proposals import GROUND, like_ground
from ..tracking.arrivals import Arrivals
from ..tracking.context import FrameContext
from ..tracking.objects import Objects
from .identities import IdMap
from .outsiders import NEAR, SMALLEST
from .pixels import Owners


def choose_labelled_patches(objects: Objects, id_map: IdMap) -> None:
    """Those that were labelled in the frame that became the model."""
    labels = objects.model.labels
    for label in np.unique(labels[labels > 0]).tolist():
        id_map.assign(objects.choose(labels == label).number, label)


def choose_by_labels(
    context: FrameContext, labels: np.ndarray, verdicts: np.ndarray, id_map: IdMap, arrivals: Arrivals, owners: Owners
) -> None:
    """Add the objects of a later frame's `labels`, which are by pixel of its surface."""
    objects, model, surface = context.objects, context.objects.model, context.seen.surface
    shown = ids_where(verdicts[: model.captured] == INLIER)
    under = np.append(labels, 0).take(pixels_of(surface.intrinsics, model.live.points.take(shown, axis=0)))
    for label in np.unique(labels[labels > 0]).tolist():
        pixels = ids_where((labels == label) & (surface.pixels.points[:, 2] > 0))
        if len(pixels) < SMALLEST * surface.density:
            continue
        patches = 2 * model.counts(shown[under == label]) > model.counts(shown)
        numbers, counts = np.unique(owners.labels.take(pixels), return_counts=True)
        owner, key = int(numbers[counts.argmax()]), id_map.keys.get(int(numbers[counts.argmax()]))
        is_arrival = owner > SCENERY and owner not in objects
        if key and (is_arrival or (owner in objects and _is_mostly(objects, owner, patches))):
            _keep_as_it_is(id_map, key)
            id_map.set_id(key, label)
        elif 2 * model.sizes @ patches > len(pixels) * model.density / surface.density:
            id_map.assign(objects.choose(patches).number, label)
        else:
            number = arrivals.add(context, pixels).state.number
            owners.labels[pixels] = number
            id_map.assign(number, label)


def choose_robots(robot: np.ndarray, owners: Owners, id_map: IdMap) -> None:
    """An agent that the flagged pixels mostly cover has an id at once, and is never taken for a thing."""
    for number in owners.outsiders.places:
        key, covered = id_map.keys.get(number, GROUND), robot.compress(owners.all_labels == number)
        if key in id_map.agents and 2 * np.count_nonzero(covered) > len(covered):
            id_map.robots.add(key)
            id_map.name(key)


def keys_at(
    points: dict[str, np.ndarray], objects: Objects, id_map: IdMap, arrivals: Arrivals, owners: Owners
) -> dict[str, int]:
    """The key of the thing at each picked point, as things stood in the last frame."""
    model, by_patch = objects.model, id_map.resting.copy()
    for obj in objects:
        by_patch[obj.patches] = GROUND if obj.lost else id_map.keys[obj.number]
    others = {arrival.state.number: arrival.points for arrival in arrivals if not arrival.state.lost}
    others |= {number: owners.points[owners.labels == number] for number in owners.outsiders.numbers}
    known = np.concatenate([model.live.points[: model.captured], *others.values()])
    keys = [by_patch[model.homes[: model.captured]], *(np.full(len(p), id_map.keys[n]) for n, p in others.items())]
    gaps, nearest = closest(known, np.array(list(points.values())))

    found: dict[str, int] = {}
    for (name, point), gap, key in zip(points.items(), gaps, np.concatenate(keys)[nearest].tolist(), strict=True):
        if key == GROUND or gap > NEAR * point[2] or not (id_map.is_shown(key) or key in id_map.agents):
            raise InputError(
                f"the pixel for {name!r} shows no object, only the scenery; "
                "pick the middle of the thing, or give a label image if it lies flat"
            )
        if same := [other for other, its in found.items() if its == key]:
            raise InputError(f"the pixels for {same[0]!r} and {name!r} show one object; a label image can part it")
        found[name] = key
    return found


def choose_by_key(objects: Objects, id_map: IdMap, key: int, name: str) -> None:
    """A thing that still rests leaves the scenery under the key that it has."""
    if not id_map.members(key) and id_map.rests(key).any():
        # A chosen object never gives a patch up, but wins those that move with it. So it starts with the sure ones.
        id_map.resting[like_ground(objects.model, id_map.rests(key))] = GROUND
        id_map.keys[objects.choose(id_map.rests(key)).number] = key
    _keep_as_it_is(id_map, key)
    id_map.name(key)
    id_map.names[key] = name


def _keep_as_it_is(id_map: IdMap, key: int) -> None:
    for obj in id_map.members(key):
        if not obj.agent:
            obj.confirmed, obj.chosen, obj.moved_for = True, obj.patches, np.inf
            id_map.settled.add(obj.number)


def _is_mostly(objects: Objects, number: int, patches: np.ndarray) -> bool:
    """Whether the object has most of the flagged patches."""
    sizes = objects.model.sizes
    return bool(2 * sizes @ (objects[number].patches & patches) > sizes @ patches)
