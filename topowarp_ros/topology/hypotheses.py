"""From a forward and a backward warp to one that respects contacts and separations."""

from dataclasses import dataclass

import numpy as np

from ..base.threads import both
from ..geometry.neighbours import components, nearest_ids, spread_sample, tree_of, voxels
from ..geometry.rigid import invert, moved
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


@dataclass(frozen=True, eq=False)
class Motion:
    points: np.ndarray
    transforms: np.ndarray

    @property
    def image(self) -> np.ndarray:
        return moved(self.transforms, self.points)


def inverted(motion: Motion, onto: np.ndarray) -> Motion:
    """The opposite motion: each point undoes the transform of the point that lands nearest to it."""
    return Motion(onto, invert(motion.transforms)[nearest_ids(motion.image, onto)])


def sampled(warp: Warp, most: int) -> tuple[np.ndarray, Motion]:
    ids = spread_sample(len(warp.points), most)
    return ids, Motion(warp.points[ids], warp.transforms(ids))


def find_seams(ids: np.ndarray, forward: Motion, backward: Motion, config: Config, radius: float) -> Seams:
    source, target = forward.points, backward.points

    def measure(own: Motion, opposite: Motion) -> tuple[Motion, list[np.ndarray]]:
        other = inverted(opposite, own.points)
        return other, stretch(own.points, [own.image, other.image], radius, config.stretch_floor)

    threads = config.threads if len(source) > FEW else 1
    (second, source_stretch), (_, target_stretch) = both(
        threads, lambda: measure(forward, backward), lambda: measure(backward, forward)
    )
    by_forward, by_backward = both(
        threads,
        lambda: target_stretch[1][nearest_ids(target, forward.image)],
        lambda: target_stretch[0][nearest_ids(target, second.image)],
    )
    contact, separation = classify(
        np.maximum(*source_stretch), np.maximum(by_forward, by_backward), config.stretch_threshold, config.stretch_ratio
    )
    return Seams(ids, source, contact, separation, second.transforms, _votes(source))


def _votes(points: np.ndarray) -> float:
    """A 2.5 cm voxel holds about 250 pixels of a VGA frame, the density that the paper's counts assume."""
    return max(250 * voxels(points, 0.025)[1] / len(points), 1.0)


def blend_weights(seams: Seams, config: Config) -> np.ndarray:
    points = seams.points
    return backward_weights(points, points[seams.contact], points[seams.separation], config.blend_radius, seams.votes)


def seam_events(seams: Seams, positions: np.ndarray, config: Config) -> list[Event]:
    """The connected components of the contact points and of the separation points; small ones are noise."""
    events = []
    kinds: tuple[tuple[EventType, np.ndarray], ...] = (("contact", seams.contact), ("separation", seams.separation))
    for kind, flags in kinds:
        if not flags.any():
            continue
        # Linking voxels, not points, keeps the count of pairs small in a dense cloud.
        voxel, count = voxels(seams.points[flags], EVENT_LINK / 4)
        members = seams.points[flags][np.unique(voxel, return_index=True)[1]]
        labels = components(count, tree_of(members).query_pairs(EVENT_LINK, output_type="ndarray"))[voxel]
        sizes = np.bincount(labels)
        for label in np.flatnonzero((sizes * seams.votes >= config.min_event_points) & (sizes >= 3)):
            share = config.min_event_points / (sizes[label] * seams.votes)
            events.append(event_at(kind, seams.ids[flags][labels == label], positions, (), 1 - share / 2))
    return events
