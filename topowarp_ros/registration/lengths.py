"""The scale of what is registered, which the lengths that were left unset follow.

The clouds are divided by it, so that the solver and the seams see things of the size that they are made for.
"""

import copy
from typing import Any

import numpy as np

from ..geometry.camera import RgbdFrame
from ..geometry.cloud import Cloud
from ..geometry.extent import pitch_of, size_of
from ..geometry.selection import some_of
from ..settings.config import FOLLOW_THE_SCENE, NOMINAL_DEPTH, Config, length_at

NOMINAL_SIZE = 0.7  # metres: what a camera's view spans at the nominal depth
NOMINAL_PITCH = 0.008  # metres between samples, which leaves a node of the default graph about ten
SMALLEST_SCALE = 1e-3  # for a cloud that has no extent


def scale_of(inputs: list[Cloud | RgbdFrame], config: Config) -> float:
    """In proportion to the smaller input, but large enough for the spacing of the sparser."""
    sizes, least = [], SMALLEST_SCALE
    for value in inputs:
        if isinstance(value, RgbdFrame):
            sizes.append(_median_depth(value, config) / NOMINAL_DEPTH)
        else:
            sizes.append(size_of(value.points) / NOMINAL_SIZE)
            least = max(least, pitch_of(some_of(value.points, config.max_samples)) / NOMINAL_PITCH)
    return max(min(sizes), least)


def in_metres(config: Config, name: str, scale: float) -> float:
    """A length parameter for things of this scale."""
    return float(length_at(config, name, scale * NOMINAL_DEPTH))


def in_units_of(config: Config, scale: float) -> Config:
    """The parameters for clouds that were divided by `scale`. A length that was set stays the same in metres."""
    return with_values(config, **{name: in_metres(config, name, scale) / scale for name in FOLLOW_THE_SCENE})


def with_shifts_times(transforms: np.ndarray, factor: float) -> np.ndarray:
    """The same motions, for points that are multiplied by `factor`."""
    result = transforms.copy()
    result[..., 3] *= factor
    return result


def with_values(config: Config, **values: Any) -> Config:
    """As `dataclasses.replace`, but without the bounds, which are meant for what a user gives."""
    result = copy.copy(config)
    vars(result).update(values)
    return result


def _median_depth(frame: RgbdFrame, config: Config) -> float:
    some = frame.depth[::4, ::4]
    some = some[(some > 0) & (some >= config.min_depth) & (some <= config.max_depth)]
    return float(np.median(some)) if len(some) else NOMINAL_DEPTH
