"""Which patches adjoin, and how likely each pair is to be one thing."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import DoubleRows, Flags, FloatRows, Floats, IdRows, Matrices, kernel
from ..geometry.groups import group_means, unique_pairs
from ..geometry.neighbours import nearest
from ..geometry.surface import Oriented
from ..geometry.vectors import add, length, row, scale, sub, transform
from ..warp.graph import Graph
from .patches import Links, chromaticities

CREASE = 0.15  # radians by which the surface turns inwards across a border
HOLLOW = 0.2  # sine by which one patch rises from the other's plane
TOLD_APART = 0.12  # distance between the chromaticities of two colours that are told apart
ALIKE = 0.12  # an affinity above this is at least that of a crease within one colour
ONE_THING = 0.5  # an affinity above this is that of a smooth surface
BRIDGES = 6  # nearest nodes that are joined even across a hole in the depth
BRIDGE_LENGTH = 2.2  # node spacings
BRIDGE_LINKS = 3.0  # that a bridge counts for


class Seams(NamedTuple):
    edges: np.ndarray  # (E, 2) patches
    affinities: np.ndarray  # from 0, surely two things, to 1
    lengths: np.ndarray  # in links between points


def patch_means(cloud: Oriented, patches: np.ndarray, count: int) -> Oriented:
    centres, normals, colors = (group_means(values, patches, count) for values in cloud)
    return Oriented(centres, normals / (np.linalg.norm(normals, axis=1, keepdims=True) + np.float32(1e-9)), colors)


def find_seams(nodes: Oriented, points: np.ndarray, links: Links, patches: np.ndarray, spacings: np.ndarray) -> Seams:
    """A thing's surface runs on smoothly or convexly, and often in one colour."""
    here, there = np.repeat(patches, links.to.shape[1]), patches[links.to].ravel()
    crossing = here != there
    distances, near = nearest(nodes.points, nodes.points, BRIDGES + 1)
    owners, slots = np.nonzero((distances < BRIDGE_LENGTH * spacings[:, None]) & (distances > 0))
    others = near[owners, slots]
    edges, rows = unique_pairs(np.r_[here[crossing], owners], np.r_[there[crossing], others])
    rows, bridges = np.split(rows, [np.count_nonzero(crossing)])
    borders = np.bincount(rows, minlength=len(edges))
    creases = np.bincount(rows, links.creases.ravel()[crossing], len(edges)) / np.maximum(borders, 1)
    owners, others, bridges = (values[borders[bridges] == 0] for values in (owners, others, bridges))
    kept = borders > 0
    kept[bridges[~_seen_through(points, (nodes.points[owners] + nodes.points[others]) / 2, spacings[owners])]] = True
    edges, borders, creases = edges[kept], borders[kept], creases[kept]

    first, second = nodes.take(edges[:, 0]), nodes.take(edges[:, 1])
    offsets, spacing = second.points - first.points, spacings[edges[:, 0]]
    rise = np.maximum((offsets * first.normals).sum(axis=1), -(offsets * second.normals).sum(axis=1))
    rise = np.maximum(rise / np.maximum(np.linalg.norm(offsets, axis=1), 0.6 * spacing) - 0.05, 0)
    smooth = np.exp(-((rise / HOLLOW) ** 2) - (creases / CREASE) ** 2)
    alike = np.exp(
        -((np.linalg.norm(chromaticities(first.colors) - chromaticities(second.colors), axis=1) / TOLD_APART) ** 2)
    )
    affinities = np.maximum(smooth ** (3 - 2 * alike) * (0.35 + 0.65 * alike), 0.01 + 0.15 * alike)
    return Seams(edges, affinities.astype(np.float64), np.maximum(borders / 2, np.where(borders, 0, BRIDGE_LINKS)))


def _seen_through(points: np.ndarray, places: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Flags on the places behind which the camera saw other points."""
    rays, towards = (values[:, :2] / np.maximum(values[:, 2:], 0.01) for values in (points, places))
    return points[nearest(rays, towards, 3)[1], 2].min(axis=1) > places[:, 2] + margins


def strain_edges(graph: Graph, spacings: np.ndarray, rigid: int) -> np.ndarray:
    """Two rows, in node spacings: how far apart each edge's ends carry its middle, and how much longer it is.

    The nodes of the group `rigid` move as one."""
    strains = np.zeros((2, len(graph.edges)))
    _strain(graph.edges, graph.centres, graph.transforms, graph.groups != rigid, spacings, strains)
    return strains


@kernel
def _strain(
    edges: IdRows, centres: FloatRows, transforms: Matrices, loose: Flags, spacings: Floats, strains: DoubleRows
) -> None:
    for k in range(len(edges)):
        a, b = edges[k, 0], edges[k, 1]
        if loose[a] or loose[b]:
            p, q = row(centres, a), row(centres, b)
            half = scale(add(p, q), 0.5)
            opening = length(sub(transform(transforms, a, half), transform(transforms, b, half)))
            stretch = length(sub(transform(transforms, a, p), transform(transforms, b, q))) - length(sub(p, q))
            strains[0, k], strains[1, k] = opening / spacings[a], stretch / spacings[a]
