"""How a captured cloud is cut up: patches, the seams between them, segments, and the ground."""

from typing import NamedTuple

import numpy as np

from ..base.limits import check_node_count
from ..geometry.surface import Oriented
from ..settings.config import Config, length_at
from .flat_things import find_flat_things
from .patches import Links, chromaticities, grow_patches, link_points
from .planes import Plane, find_planes, regrown
from .seams import ALIKE, Seams, find_seams, patch_means
from .segments import find_segments
from .supports import find_supports

ROBOT = -1  # in place of a label
FINER = 0.7  # node spacings between the nodes of a flat thing, which may bend tightly
LYING = 0.02  # the most affinity between a flat thing and what it lies on


class Layout(NamedTuple):
    homes: np.ndarray  # the patch of each point; all that follows is by patch
    nodes: Oriented
    spacings: np.ndarray
    published: np.ndarray  # flags
    labels: np.ndarray  # as the user gave them
    seams: Seams
    segments: np.ndarray
    supports: np.ndarray  # flags
    flat: np.ndarray  # flags on the patches of flat things
    planes: list[Plane]


class Choice(NamedTuple):
    """What the user has said of each point. No patch lies across a change in either."""

    published: np.ndarray  # flags on the points that are given out
    labels: np.ndarray  # the id of its object, ROBOT, or 0

    @classmethod
    def of_all(cls, count: int) -> "Choice":
        return cls(np.ones(count, bool), np.zeros(count, np.int32))

    @property
    def sides(self) -> np.ndarray:
        return 2 * self.labels + self.published


def lay_out(cloud: Oriented, choice: Choice, config: Config) -> Layout:
    """Cut the cloud once to find the ground, and again around what lies flat on that."""
    spacings, published = spacings_at(cloud.points, config), choice.published
    links = link_points(cloud, choice.sides)
    layout = cut_plainly(cloud, links, choice, config)
    planes = layout.planes
    low, flat = np.zeros((2, len(published)), bool)
    for plane in planes[:1]:
        low |= np.abs((cloud.points - plane.origin) @ plane.axes[2]) < spacings
        flat |= find_flat_things(cloud, links, plane, spacings)
    if 2 * np.count_nonzero(published) < len(published):  # what a mask picks is no ground
        flat |= low & published
    flat |= low & (choice.labels > 0)
    if not flat.any():
        return layout

    ground, own = low & ~flat, np.arange(len(flat), dtype=np.int32)[:, None]
    parted = flat[:, None] & ground.take(links.to) | ground[:, None] & flat.take(links.to)
    links = links._replace(to=np.where(parted, own, links.to))
    finer = _cut(cloud, links, spacings * np.where(flat, FINER, 1), choice, flat, ground, config)
    found = [regrown(plane, finer.nodes, finer.spacings, ~finer.flat) for plane in planes]
    if not found[0]:  # too little of the ground is left for anything to lie on
        return layout
    return finer._replace(planes=[plane for plane in found if plane])


def cut_plainly(cloud: Oriented, links: Links, choice: Choice, config: Config) -> Layout:
    """The layout without flat things."""
    flat = np.zeros(len(cloud.points), bool)
    layout = _cut(cloud, links, spacings_at(cloud.points, config), choice, flat, ~flat, config)
    return layout._replace(
        planes=find_planes(layout.nodes, layout.segments, np.bincount(layout.homes), layout.spacings)
    )


def spacings_at(points: np.ndarray, config: Config) -> np.ndarray:
    return length_at(config, "node_spacing", np.maximum(np.abs(points[:, 2]), 0.01))


def _cut(
    cloud: Oriented,
    links: Links,
    reaches: np.ndarray,
    choice: Choice,
    flat: np.ndarray,
    ground: np.ndarray,
    config: Config,
) -> Layout:
    """A layout without planes. All arrays are by point."""
    homes, count = grow_patches(links, reaches)
    check_node_count(count)
    nodes, sizes = patch_means(cloud, homes, count), np.bincount(homes)
    spacings = spacings_at(nodes.points, config)

    def mostly(flags: np.ndarray) -> np.ndarray:
        return 2 * np.bincount(homes, flags) > sizes

    labels = np.zeros(count, np.int32)
    labels[homes] = choice.labels
    by_patch, flat = Choice(mostly(choice.published), labels), mostly(flat)
    edges, affinities, lengths = find_seams(nodes, cloud.points, links, homes, spacings)
    lying = flat[edges].any(axis=1) & mostly(ground)[edges].any(axis=1)
    affinities[lying] = np.minimum(affinities[lying], LYING)
    within = flat[edges].all(axis=1)
    affinities[within] = np.maximum(affinities[within], ALIKE)  # so small a patch has too noisy a normal
    affinities[by_patch.sides[edges[:, 0]] != by_patch.sides[edges[:, 1]]] = 0
    segments = find_segments(Seams(edges, affinities * ~lying, lengths), sizes, chromaticities(nodes.colors))
    supports = find_supports(nodes.points, segments, sizes) & ~flat & (labels == 0)
    return Layout(homes, nodes, spacings, *by_patch, Seams(edges, affinities, lengths), segments, supports, flat, [])
