"""Cut a cloud into node-sized patches whose borders follow creases, depth edges and colour edges.

Things part along such borders, so a patch seldom lies on two things.
"""

from typing import NamedTuple

import numpy as np

from ..base.kernels import Doubles, FloatRows, Floats, IdRows, Ids, inlined, kernel
from ..geometry.groups import distinct
from ..geometry.neighbourhoods import nearest_within
from ..geometry.neighbours import nearest
from ..geometry.selection import some_of
from ..geometry.surface import Oriented
from ..geometry.vectors import dot, length, quantile, row, sub

LINKS = 8
PITCH_SAMPLES = 1000  # points that give the usual distance to a neighbour
PATCH_RADIUS = 0.85  # of the node spacing
SMOOTH = 0.12  # a point whose links bear less than this, in node spacings, lies on no border


class Links(NamedTuple):
    """Each point's neighbours on the surface."""

    to: IdRows  # (N, 8); the point itself where there is none
    lengths: FloatRows
    creases: FloatRows  # how sharply the surface turns inwards, beyond noise
    barriers: FloatRows  # how much a link looks like a border, in node spacings


def chromaticities(colors: np.ndarray) -> np.ndarray:
    """Colours as 3-vectors in which shading counts for little."""
    total = colors.sum(axis=1, keepdims=True) + 0.15
    return (colors + 0.05) / total + 0.06 * np.log(total)


def link_points(cloud: Oriented, sides: np.ndarray) -> Links:
    """Points on different `sides`, as of a mask, are not linked."""
    points = cloud.points
    # Depth counts for little here, so that a steep surface keeps its neighbours above and below.
    depth = np.maximum(points[:, 2:], 0.01)
    sight = np.concatenate([points[:, :2] / depth, 0.25 * np.log(depth)], axis=1)
    pitch = quantile(nearest(sight, some_of(sight, PITCH_SAMPLES), 5)[0][:, 4])
    to = nearest_within(sight, 2 * pitch, LINKS)
    to = np.where(sides.take(to) == sides[:, None], to, np.arange(len(to), dtype=np.int32)[:, None])
    links = Links(to, *np.zeros((3, *to.shape), np.float32))
    _describe(cloud._replace(colors=chromaticities(cloud.colors)), links)
    return links


@kernel
def _describe(cloud: Oriented, links: Links) -> None:
    for i in range(len(links.to)):
        for k, j in enumerate(links.to[i]):
            offset = sub(row(cloud.points, j), row(cloud.points, i))
            hollow = dot(sub(row(cloud.normals, i), row(cloud.normals, j)), offset) / (length(offset) + 1e-9)
            recolored, crease = length(sub(row(cloud.colors, j), row(cloud.colors, i))), max(hollow - 0.15, 0.0)
            links.lengths[i, k], links.creases[i, k] = length(offset), crease
            links.barriers[i, k] = (
                1.2 * crease + 0.3 * max(-hollow - 0.2, 0.0) + min(max(5 * (recolored - 0.03), 0), 0.8)
            )


def grow_patches(links: Links, spacings: np.ndarray) -> tuple[np.ndarray, int]:
    """Each point's patch, and their count, from the node spacing at each point. Smooth places are seeds first."""
    count, roughness = len(links.to), links.barriers.mean(axis=1)
    roughness += 0.3 * (links.to == np.arange(count)[:, None]).mean(axis=1)
    order = np.argsort(roughness, kind="stable").astype(np.int32)
    # A point on a border waits for a patch from either side before it starts one of its own.
    patience = np.where(roughness < SMOOTH, PATCH_RADIUS, 2.5 * PATCH_RADIUS).astype(np.float32)
    patches, costs = np.zeros(count, np.int32), links.lengths / spacings[:, None].astype(np.float32) + links.barriers
    queue = np.empty(count + 1, np.int32)
    _grow(links.to, costs, order, patience, np.full(count, np.inf), patches, queue, np.zeros(count, np.int32))
    used, numbers = distinct(patches)
    return numbers, len(used)


@kernel
def _grow(
    to: IdRows, costs: FloatRows, order: Ids, patience: Floats, distance: Doubles, patches: Ids, queue: Ids, queued: Ids
) -> None:
    reach = 2.5 * PATCH_RADIUS
    for seed in order:
        if distance[seed] > patience[seed]:
            distance[seed], patches[seed] = 0.0, seed
            _spread(seed, to, costs, reach, distance, patches, queue, queued)


@inlined
def _spread(
    seed: int,
    to: np.ndarray,
    costs: np.ndarray,
    reach: float,
    distance: np.ndarray,
    patches: np.ndarray,
    queue: np.ndarray,
    queued: np.ndarray,
) -> None:
    """Claim every point that is nearer to this seed than to any earlier one. `queue` is a ring."""
    head, tail = 0, 1
    queue[0] = seed
    while head != tail:
        i = queue[head]
        head, queued[i] = (head + 1) % len(queue), 0
        for k in range(to.shape[1]):
            j, far = to[i, k], distance[i] + costs[i, k]
            if far < distance[j] and far < reach:
                distance[j], patches[j] = far, seed
                if not queued[j]:
                    queue[tail], queued[j] = j, 1
                    tail = (tail + 1) % len(queue)
