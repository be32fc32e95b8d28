"""Points of the model, gathered as samples."""

from typing import NamedTuple

import numpy as np

from ..base.kernels import FloatRows, Floats, Ids, Matrices, kernel, unchecked
from ..geometry.surface import Oriented
from ..geometry.vectors import put, rotate, row, scale, sub, transform
from .likelihood import Samples

FEWEST_IN_GROUP = 6  # samples from which a patch's own lighting can be told


class Source(NamedTuple):
    cloud: Oriented
    brightness: Floats
    before: FloatRows  # the points in the last frame
    homes: Ids
    tiles: Ids  # by patch
    noise: Floats  # by patch
    captured: int  # later points were fused, under other light
    misfit: float
    lag: float  # of the colour, in frames


def gather(source: Source, ids: np.ndarray, transforms: np.ndarray, carriers: np.ndarray) -> Samples:
    """Each point is moved by the transform that `carriers` names for its patch, if it names any."""
    rows, values = np.empty((4, len(ids), 3), np.float32), np.empty((2, len(ids)), np.float32)
    samples = Samples(Oriented(rows[0], rows[1], rows[2]), values[0], rows[3], np.empty(len(ids), np.int32), values[1])
    unchecked(_gather)(source, ids, transforms, carriers, np.zeros(3 * len(source.tiles), np.int32), samples)
    return samples


@kernel
def _gather(source: Source, ids: Ids, transforms: Matrices, carriers: Ids, slots: Ids, samples: Samples) -> None:
    patches = groups = 0
    for i in ids:
        patches += slots[3 * source.homes[i] + 2] == 0
        slots[3 * source.homes[i] + 2] = 1
    for k, i in enumerate(ids):
        p, normal, home = row(source.cloud.points, i), row(source.cloud.normals, i), source.homes[i]
        if len(carriers):
            p, normal = transform(transforms, carriers[home], p), rotate(transforms, carriers[home], normal)
        put(samples.cloud.points, k, 0, p)
        put(samples.cloud.normals, k, 0, normal)
        put(samples.cloud.colors, k, 0, row(source.cloud.colors, i))
        put(samples.trails, k, 0, scale(sub(p, row(source.before, i)), source.lag))
        samples.brightness[k], samples.noise[k] = source.brightness[i], max(source.noise[home], source.misfit)
        slot = 3 * (home if len(ids) >= FEWEST_IN_GROUP * patches else source.tiles[home]) + (i >= source.captured)
        if not slots[slot]:
            slots[slot] = groups = groups + 1
        samples.groups[k] = slots[slot] - 1
