"""Things that lie flat on the ground, such as a rope or a cloth.

No one cue tells them from it: a cloth may be thinner than the depth's noise, and a shadow has another colour too. So a
fitted network weighs height, colour and texture at each point. Regions then grow by the colours that they have.
"""

from typing import NamedTuple

import numpy as np

from .. import fitted
from ..base.kernels import FloatRows, IdRows, kernel
from ..geometry.groups import components
from ..geometry.rigid import apply_pose
from ..geometry.selection import ids_where, some_of
from ..geometry.surface import Oriented
from ..geometry.vectors import extent_of, quantile
from ..sensing.colors import UNIFORM, color_features, histogram_of
from .patches import Links
from .planes import Plane

TILES = 3  # along each side of the ground; its own colours are those that most tiles have
FEWEST_POINTS = 12  # of a flat thing
MOST_THINGS = 12
SURROUNDINGS = 5  # links from a point
RARER = 0.5  # log ratio by which a thing's colours must be less common on the ground than the ground's own
SHADED = 0.5  # or else bins by which it must be darker or lighter
LONG = 5.0  # node spacings across a rope or a sheet, at least
RAMP = 3  # links
SURFACE_SAMPLES = 2000


class Cues(NamedTuple):
    """For each point within a node spacing of a plane.

    Those that are `near` it are means over a few pixels, and those `around` it over its surroundings.
    """

    height: np.ndarray  # in node spacings
    height_in_noise: np.ndarray  # the inverse hyperbolic sine of it, in standard deviations of the ground's height
    commonness: np.ndarray  # log probability of its colour on the ground, against that of any colour
    commonness_in_shadow: np.ndarray  # likewise, on the ground with shadows
    darkness: np.ndarray  # in bins, against the ground's median
    roughness: np.ndarray  # the logarithm of its colour's distance from its neighbours', against the ground's median
    rim: np.ndarray  # share of its links that lead off the ground
    noise: np.ndarray  # the standard deviation of the ground's height
    height_near: np.ndarray
    height_in_noise_near: np.ndarray
    commonness_near: np.ndarray
    commonness_in_shadow_near: np.ndarray
    darkness_near: np.ndarray
    roughness_near: np.ndarray
    rim_near: np.ndarray
    height_around: np.ndarray
    height_in_noise_around: np.ndarray
    commonness_around: np.ndarray
    commonness_in_shadow_around: np.ndarray
    darkness_around: np.ndarray
    roughness_around: np.ndarray
    rim_around: np.ndarray


class Ground(NamedTuple):
    ids: np.ndarray  # of the points within a node spacing of the plane; all that follows is for those
    neighbours: np.ndarray  # (N, 8) rows; a point's own where it has none
    bins: np.ndarray  # of their colours
    cues: Cues


def find_flat_things(cloud: Oriented, links: Links, plane: Plane, spacings: np.ndarray) -> np.ndarray:
    """Flag the points that are within a node spacing of the plane, but belong to something that lies on it."""
    flat = np.zeros(len(spacings), bool)
    if not (ground := describe_ground(cloud, links, plane, spacings)):
        return flat
    odds = fitted.load("flat_things", Cues._fields).log_odds(np.column_stack(ground.cues)).astype(float)
    for _ in range(2):
        odds += _odds_by_own_colors(ground, _regions(odds, ground.neighbours))

    # A bump in the depth is no thing, nor is the ramp by which a stereo camera joins a block to the ground.
    common = ground.cues.commonness > quantile(ground.cues.commonness) - RARER
    for region in _regions(odds, ground.neighbours):
        ids = ground.ids[region]
        if extent_of(cloud.points[ids]).size < LONG * quantile(spacings[ids]):
            for _ in range(RAMP):
                odds[region[common[region] & (odds[ground.neighbours[region]] <= 0).any(axis=1)]] = 0
        kept = region[odds[region] > 0]
        shaded = abs(quantile(ground.cues.darkness[kept])) > SHADED
        flat[ground.ids[kept]] = shaded or 2 * np.count_nonzero(common[kept]) < len(kept)
    return flat


def describe_ground(cloud: Oriented, links: Links, plane: Plane, spacings: np.ndarray) -> Ground | None:
    """Returns nothing if too few points are near the plane."""
    local = apply_pose(plane.pose, cloud.points)
    ids = ids_where(np.abs(local[:, 2]) < spacings)
    if len(ids) < TILES**2 * FEWEST_POINTS:
        return None
    rows, own = np.full(len(local), -1, np.int32), np.arange(len(ids), dtype=np.int32)
    rows[ids] = own
    neighbours = rows.take(links.to.take(ids, axis=0))
    neighbours = np.where(neighbours < 0, own[:, None], neighbours)

    local, (colors, bins) = local.take(ids, axis=0), color_features(cloud.colors.take(ids, axis=0))
    heights = _heights(local) / spacings.take(ids)
    noise = 1.48 * quantile(np.abs(heights)) + 0.01
    tiles = [bins.take(tile) for tile in _tiles(local)]
    lit, shadowed = (np.median([histogram_of(tile, shadow) for tile in tiles], axis=0) for shadow in (False, True))
    roughness = np.log(np.linalg.norm(colors - _smoothed(colors, neighbours, 1), axis=1) + 0.1)
    cues = np.column_stack(
        [
            heights,
            np.arcsinh(heights / noise),
            np.log(lit / UNIFORM).take(bins),
            np.log(shadowed / UNIFORM).take(bins),
            quantile(colors[:, 2]) - colors[:, 2],
            roughness - quantile(roughness),
            (neighbours == own[:, None]).mean(axis=1),
        ]
    ).astype(np.float32)
    near = _smoothed(cues, neighbours, 2)
    around = _smoothed(near, neighbours, 2 * SURROUNDINGS)
    return Ground(
        ids, neighbours, bins, Cues._make([*cues.T, np.full(len(ids), noise, np.float32), *near.T, *around.T])
    )


def _tiles(places: np.ndarray) -> list[np.ndarray]:
    strips = np.array_split(places[:, 0].argsort(kind="stable"), TILES)
    return [tile for rows in strips for tile in np.array_split(rows[places[rows, 1].argsort(kind="stable")], TILES)]


def _heights(local: np.ndarray) -> np.ndarray:
    """Heights above the quadratic surface through most of the points, as depth cameras bend planes."""
    x, y = ((local[:, :2] - local[:, :2].mean(axis=0)) / (local[:, :2].std(axis=0) + 1e-6)).T
    basis = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]).astype(float)
    some, heights = some_of(basis, SURFACE_SAMPLES), some_of(local[:, 2], SURFACE_SAMPLES)
    surface = np.zeros(basis.shape[1])
    for _ in range(4):
        misses = np.abs(heights - some @ surface)
        kept = misses <= quantile(misses, 0.7)
        surface = np.linalg.lstsq(some[kept], heights[kept], rcond=None)[0]
    return local[:, 2] - basis @ surface


def _odds_by_own_colors(ground: Ground, regions: list[np.ndarray]) -> np.ndarray:
    """For points near a region, half the log ratio of their colours' probability in it and on the ground.

    The other half is in the network's odds already.
    """
    odds = np.zeros(len(ground.ids))
    for region in regions:
        near = _grown(region, ground.neighbours)
        own = np.log(histogram_of(ground.bins.take(region)) / UNIFORM).take(ground.bins.take(near))
        odds[near] = np.maximum(odds[near], (own - ground.cues.commonness_in_shadow.take(near)) / 2)
    return odds


def _regions(odds: np.ndarray, neighbours: np.ndarray) -> list[np.ndarray]:
    """The rows of each of the largest connected regions that these log odds favour."""
    favoured = odds > 0
    rows = ids_where(favoured)
    pairs = np.column_stack([rows.repeat(neighbours.shape[1]), neighbours[rows].ravel()])
    labels = components(len(odds), pairs[favoured[pairs[:, 1]]])
    sizes = np.bincount(labels)
    largest = np.argsort(-sizes, kind="stable")[:MOST_THINGS]
    return [ids_where(labels == label) for label in largest if sizes[label] >= FEWEST_POINTS]


def _grown(region: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    reached, front = np.zeros(len(neighbours), bool), region
    for _ in range(2 * SURROUNDINGS):
        reached[front] = True
        front = neighbours[front].ravel()
        front = np.unique(front[~reached[front]])
    return ids_where(reached)


def _smoothed(values: np.ndarray, neighbours: np.ndarray, times: int) -> np.ndarray:
    for _ in range(times):
        values, earlier = np.zeros_like(values), values
        _average(earlier, neighbours, values)
    return values


@kernel
def _average(values: FloatRows, neighbours: IdRows, means: FloatRows) -> None:
    for i in range(len(neighbours)):
        for other in neighbours[i]:
            for k in range(values.shape[1]):
                means[i, k] += values[other, k] / neighbours.shape[1]
