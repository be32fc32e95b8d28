"""The pixels by which an agent may touch something. Its shape changes too much for the model to tell."""

from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.selection import among, ids_where
from ..geometry.surface import Surface
from ..measurement.labels import NOBODY
from ..segmentation.identities import SLIGHT
from ..segmentation.outsiders import SMALLEST, regions_of
from ..segmentation.pixels import Owners
from ..tracking.pose import SURE


class AgentPixels(NamedTuple):
    points: np.ndarray  # of those with depth
    sure: np.ndarray  # flags on the points that are plainly its own
    blind: np.ndarray  # the others, as points at a depth of 1
    reaches_in: bool


def find_agent_pixels(owners: Owners, numbers: list[int], surface: Surface) -> AgentPixels | None:
    """Of the agent that these owners make up, unless too little of it shows."""
    outsiders, intrinsics = owners.outsiders, surface.intrinsics
    places = [place for number, place in outsiders.places.items() if number in numbers]
    shared = {place.region for number, place in outsiders.places.items() if number not in numbers}
    own = {place.region for place in places}
    owned = among(owners.all_labels, numbers) | (among(outsiders.regions, own - shared) & (owners.all_labels == NOBODY))
    regions = regions_of(owned, surface) if own & shared else outsiders.regions
    owned &= ~owners.shadows | _morphed(owned & owners.strange, cv2.MORPH_DILATE, 3, surface)
    # Islands of its pixels are mostly bits of what it has handled, or of another hand.
    sizes = np.bincount(regions.compress(owned), minlength=1)
    owned &= among(regions, np.flatnonzero(SLIGHT * sizes > sizes.max()).tolist())

    pixels = owners.firm.compress(owned.take(owners.firm))
    blind = ids_where(_morphed(owned & (surface.range <= 0), cv2.MORPH_OPEN, 2, surface))  # less its outline
    if np.count_nonzero(owners.strange.take(pixels)) + len(blind) < SMALLEST * surface.density:
        return None
    # Stereo cameras join a hand to the table by a ramp, which has the table's colour or lies at the outline.
    sure = owners.strange & _morphed(owned, cv2.MORPH_ERODE, 3, surface) & (owners.probabilities > SURE)
    lines, columns = np.divmod(blind, intrinsics.width)
    rays = np.stack(
        [(columns - intrinsics.cx) / intrinsics.fx, (lines - intrinsics.cy) / intrinsics.fy, np.ones(len(blind))],
        axis=1,
    )
    points = surface.pixels.points.take(pixels, axis=0)
    return AgentPixels(points, sure.take(pixels), rays.astype(np.float32), any(place.reaches_in for place in places))


def _morphed(flags: np.ndarray, operation: int, side: int, surface: Surface) -> np.ndarray:
    image = flags.reshape(surface.intrinsics.height, -1).view(np.uint8)
    return cv2.morphologyEx(image, operation, np.ones((side, side), np.uint8)).ravel().view(bool)
