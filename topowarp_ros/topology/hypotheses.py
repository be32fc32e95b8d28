"""From a forward and a backward warp to one that respects contacts and separations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.threads import both
from ..geometry.box_tree import BoxTree, box_tree, nearest_in, refitted
from ..geometry.groups import components, voxels
from ..geometry.neighbours import nearest_ids, tree_of
from ..geometry.rigid import apply_transforms, invert, invert_in_place
from ..geometry.selection import spread_sample
from ..settings.config import Config
from ..warp.pair import Warp
from .blending import backward_weights
from .events import Event, EventType, event_at
from .stretch import classify, stretch

FEW = 2000  # points; with fewer, two threads mostly wait for each other
EVENT_LINK = 0.02  # metres between points of one event, as in the paper's evaluation


@dataclass(frozen=True, eq=False)
class Seams:
    """What Algorithm 2 found, on a sample of the source."""

    ids: np.ndarray
    points: np.ndarray
    contact: np.ndarray  # flags
    separation: np.ndarray  # flags
    backward: np.ndarray  # the inverted backward warp
    votes: float  # pixels of a VGA frame that each point stands for
    tree: BoxTree  # of the points


@dataclass(frozen=True, eq=False)
class Motion:
    points: np.ndarray
    transforms: np.ndarray

    @property
    def image(self) -> np.ndarray:
        return apply_transforms(self.transforms, self.points)


def inverted(motion: Motion, onto: np.ndarray) -> Motion:
    """The opposite motion: each point undoes the transform of the point that lands nearest to it."""
    return Motion(onto, invert(motion.transforms)[nearest_ids(motion.image, onto)])


def sampled(warp: Warp, most: int) -> tuple[np.ndarray, Motion]:
    ids = spread_sample(len(warp.points), most)
    if len(ids) == len(warp.points):
        return ids, Motion(warp.points, warp.transforms())
    return ids, Motion(warp.points[ids], warp.transforms(ids))


class _Hypotheses(NamedTuple):
    """How one cloud moves: by its own warp, and by the inverse of the other cloud's."""

    inverse: np.ndarray  # the transforms of the second
    images: tuple[np.ndarray, np.ndarray]
    stretches: list[np.ndarray]


def find_seams(
    ids: np.ndarray,
    forward: Motion,
    backward: Motion,
    config: Config,
    radius: float,
    trees: tuple[BoxTree, BoxTree] | None = None,
) -> Seams:
    """`trees` are those of the two motions' points, if the caller has them."""
    threads = config.threads if len(ids) > FEW else 1
    source, target = trees or both(threads, lambda: box_tree(forward.points), lambda: box_tree(backward.points))
    least = 0.999 * config.stretch_threshold / config.stretch_ratio  # just below all that `classify` tells apart

    def measure(own: Motion, own_tree: BoxTree, opposite: Motion, opposite_tree: BoxTree) -> _Hypotheses:
        inverse = opposite.transforms.take(nearest_in(refitted(opposite_tree, opposite.image), own_tree), axis=0)
        invert_in_place(inverse)
        images = own.image, apply_transforms(inverse, own.points)
        stretches = [stretch(own_tree, image - own.points, radius, config.stretch_floor, least) for image in images]
        return _Hypotheses(inverse, images, stretches)

    ahead, back = both(
        threads, lambda: measure(forward, source, backward, target), lambda: measure(backward, target, forward, source)
    )
    compressions = both(
        threads,
        lambda: back.stretches[1].take(nearest_in(target, refitted(source, ahead.images[0]))),
        lambda: back.stretches[0].take(nearest_in(target, refitted(source, ahead.images[1]))),
    )
    contact, separation = classify(
        np.maximum(*ahead.stretches), np.maximum(*compressions), config.stretch_threshold, config.stretch_ratio
    )
    return Seams(ids, forward.points, contact, separation, ahead.inverse, _votes(forward.points), source)


def _votes(points: np.ndarray) -> float:
    """A 2.5 cm voxel holds about 250 pixels of a VGA frame, the density that the paper's counts assume."""
    return max(250 * voxels(points, 0.025)[1] / len(points), 1.0)


def blend_weights(seams: Seams, config: Config) -> np.ndarray:
    contacts, separations = seams.points[seams.contact], seams.points[seams.separation]
    threads = config.threads if len(seams.points) > FEW else 1
    return backward_weights(seams.tree, contacts, separations, config.blend_radius, seams.votes, threads)


def seam_events(seams: Seams, positions: np.ndarray, config: Config) -> list[Event]:
    """The connected components of the contact points and of the separation points; small ones are noise."""
    events = []
    kinds: tuple[tuple[EventType, np.ndarray], ...] = (("contact", seams.contact), ("separation", seams.separation))
    for kind, flags in kinds:
        if not flags.any():
            continue
        # Linking voxels, not points, keeps the count of pairs small in a dense cloud.
        points, ids = seams.points[flags], seams.ids[flags]
        voxel, count = voxels(points, EVENT_LINK / 4)
        members = points[np.unique(voxel, return_index=True)[1]]
        labels = components(count, tree_of(members).query_pairs(EVENT_LINK, output_type="ndarray"))[voxel]
        sizes = np.bincount(labels)
        for label in np.flatnonzero((sizes * seams.votes >= config.min_event_points) & (sizes >= 3)):
            share = config.min_event_points / (sizes[label] * seams.votes)
            events.append(event_at(kind, ids[labels == label], positions, (), 1 - share / 2))
    return events
