"""The scenery as the first frame saw it, with what has been uncovered since. It tells what is in front of it."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import Bytes, Flags, FloatRows, Floats, Ids, Matrices, inlined, kernel
from ..base.lanes import WIDTH, Block, Lanes, any_of, block_of, lane, lane_numbers, where
from ..geometry.rigid import apply_pose, compose, invert
from ..geometry.selection import flags_at
from ..geometry.surface import Oriented, Pinhole, Surface, four_steps, lifted, pixel_block, pixel_of, pixels_of
from ..geometry.vectors import Vector, chosen, put, row, transform
from ..measurement.likelihood import GRAZING, SIGMAS
from ..warp.residuals import Gates, color_distance_squared
from .model import SCENERY, Model

UNKNOWN = 0  # no reading now, or nothing known there
SAME = 1  # at the scenery's depth
BEHIND = 2  # uncovered
FRONT = 3  # in space that was free
COVERED = 4  # no reading, and another colour, where the scenery gave one
FOLLOWING = 0.1  # share of a change of light that is taken over in a frame


class Layer(NamedTuple):
    intrinsics: Pinhole
    range: Floats  # of the scenery, or 0
    free: Floats  # how far space is known to be free of it
    colors: FloatRows
    patches: Ids  # the captured patch at each pixel, or -1


class Comparison(NamedTuple):
    kinds: Bytes
    taken: Flags  # the scenery explains both depth and colour
    strange: Flags  # in front of it or without depth, and of another colour
    patches: Ids  # whose place in the scenery each pixel shows, or -1
    shown: Ids  # by patch: the pixels that it has taken
    colors: FloatRows  # that the scenery has at each pixel; negative where that is not known


class Background:
    def __init__(self, model: Model, surface: Surface, camera: np.ndarray) -> None:
        """`camera` carries the model onto this frame."""
        self._anchor, intrinsics = camera, surface.intrinsics
        patches = np.full(len(surface.range) + 1, -1, np.int32)
        patches[pixels_of(intrinsics, apply_pose(camera, model.canonical.points[: model.captured]))] = model.homes[
            : model.captured
        ]
        free = np.where(surface.range > 0, surface.range, np.float32(np.inf)).reshape(
            intrinsics.height, intrinsics.width
        )
        # A small hole is no window onto free space, and an outline may be a pixel off.
        free = np.where(free < np.inf, cv2.erode(free, np.ones((3, 3), np.uint8)), cv2.erode(free, np.ones((5, 5))))
        self.first = surface.range.copy()
        self._nearest = np.append(cv2.erode(self.first.reshape(free.shape), np.ones((3, 3), np.uint8)), 0)
        self._vacated, self._left = np.zeros(len(self.first), bool), np.zeros(model.patch_count, bool)
        self.layer = Layer(intrinsics, surface.range.copy(), free.ravel(), surface.pixels.colors.copy(), patches[:-1])

    def follow(self, model: Model) -> None:
        """Forget the surface of patches that have left the scenery, and recall that of those that are back."""
        if not np.count_nonzero(self._left != (left := model.object_of != SCENERY)):
            return
        self._left, gone = left, flags_at(left, self.layer.patches)
        changed = np.flatnonzero(gone != self._vacated)
        self.layer.range[changed], self._vacated = np.where(gone[changed], 0, self.first[changed]), gone

    def compare(self, surface: Surface, camera: np.ndarray, noise: np.ndarray, gates: Gates) -> Comparison:
        """`noise` is by patch, with a last entry for everywhere else."""
        count, shown = len(surface.range), np.zeros(len(self._left), np.int32)
        kinds, patches, colors = np.empty(count, np.uint8), np.empty(count, np.int32), np.empty((count, 3), np.float32)
        result = Comparison(kinds, np.empty(count, bool), np.empty(count, bool), patches, shown, colors)
        to_anchor, depths = self.to_anchor(camera)[None], np.empty(count, np.float32)
        _compare(surface, to_anchor, self.layer, noise, gates, depths, result)
        return result

    def learn(self, surface: Surface, camera: np.ndarray, pixels: np.ndarray) -> None:
        """Take these pixels of a frame for scenery."""
        _learn(surface.pixels, pixels, self.to_anchor(camera)[None], self._vacated, self.layer)

    def follow_light(self, surface: Surface, camera: np.ndarray, pixels: np.ndarray, share: float = FOLLOWING) -> None:
        """Move the scenery's colours towards those that the flagged pixels of a frame show."""
        _follow_light(surface.pixels, pixels, share, self.to_anchor(camera)[None], self.layer)

    def first_sight(self, canonical: np.ndarray) -> np.ndarray:
        """Places in the scenery, as the first frame's camera had them."""
        return apply_pose(self._anchor, canonical)

    def was_hidden(self, canonical: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """Flags on the places in the scenery that the first frame could not see, give or take a share of the depth."""
        points = self.first_sight(canonical)
        return self._nearest[pixels_of(self.layer.intrinsics, points)] < points[:, 2] * (1 + margin)

    def to_anchor(self, camera: np.ndarray) -> np.ndarray:
        """Carries points of a frame with this `camera` into the first frame."""
        return compose(self._anchor, invert(camera))


@kernel
def _learn(shown: Oriented, pixels: Ids, to_anchor: Matrices, vacated: Flags, layer: Layer) -> None:
    for pixel in pixels:
        p = transform(to_anchor, 0, row(shown.points, pixel))
        place = pixel_of(layer.intrinsics, p)
        if place >= 0 and (vacated[place] or layer.patches[place] < 0):
            layer.range[place] = layer.free[place] = p[2]
            put(layer.colors, place, 0, row(shown.colors, pixel))


@kernel
def _follow_light(shown: Oriented, flags: Flags, share: float, to_anchor: Matrices, layer: Layer) -> None:
    for start in range(0, len(flags), WIDTH):
        block = block_of(start, len(flags))
        places = where(flags[block], pixel_of(layer.intrinsics, transform(to_anchor, 0, shown.points[block])), -1)
        for k in range(WIDTH):
            place = int(lane(places, k))
            if place >= 0:
                for channel in range(3):
                    change = shown.colors[np.uintp(start + k), channel] - layer.colors[np.uintp(place), channel]
                    layer.colors[np.uintp(place), channel] += np.float32(share) * change


@kernel
def _compare(
    surface: Surface, to_anchor: Matrices, layer: Layer, noise: Floats, gates: Gates, depths: Floats, result: Comparison
) -> None:
    """`depths` is scratch. A pixel without a reading is taken to be as far away as the last one with."""
    intrinsics, last = surface.intrinsics, np.float32(1)
    for pixel in range(len(depths)):
        depths[pixel] = last = surface.range[pixel] if surface.range[pixel] > 0 else last
    for v in range(intrinsics.height):
        for left in range(0, intrinsics.width, WIDTH):
            block = pixel_block(intrinsics.width, left, v)
            p = transform(to_anchor, 0, lifted(intrinsics, left + lane_numbers(), v, depths[block]))
            _compare_block(surface, block, p, layer, noise, gates, result)
    for pixel in range(len(depths)):
        if result.taken[pixel] and result.patches[pixel] >= 0:
            result.shown[np.uintp(result.patches[pixel])] += 1


@inlined
def _compare_block(
    surface: Surface, block: Block, p: Vector, layer: Layer, noise: Floats, gates: Gates, result: Comparison
) -> None:
    """`p` has the pixels' points in the first frame."""
    place, seen = pixel_of(layer.intrinsics, p), surface.pixels.colors[block]
    depth, patch, color = layer.range[place], layer.patches[place], layer.colors[place]
    usable = (place >= 0) & (surface.pixels.points[block][2] > 0)
    has_color = (place >= 0) & ((depth > 0) | (patch < 0))
    facing = max(-surface.pixels.normals[block][2], GRAZING)
    tolerance = SIGMAS * noise[where(patch < 0, len(noise) - 1, patch)] * p[2] / facing

    alike = _is_alike(color, seen, gates)
    same = usable & (abs(depth - p[2]) < tolerance)
    taken = same & alike
    # An outline may be a pixel off.
    for away in four_steps(surface.pixel_scale, layer.intrinsics.width):
        other, left = place + away, usable & ~taken
        if not any_of(left):
            break
        level = left & (other >= 0) & (other < len(layer.range)) & (abs(layer.range[other] - p[2]) < tolerance)
        if any_of(level):
            same, patch = same | level, where(level, layer.patches[other], patch)
            taken |= level & _is_alike(layer.colors[other], seen, gates)

    strange = has_color & (surface.range[block] <= 0) & ~alike
    kinds = where(same, SAME, where(strange & (depth > 0), COVERED, UNKNOWN))
    elsewhere = usable & ~same
    if any_of(elsewhere):
        free = layer.free[place]
        front, behind = elsewhere & (p[2] < free - tolerance), elsewhere & (p[2] > max(free, depth) + tolerance)
        kinds = where(front, FRONT, where(behind, BEHIND, kinds))
        strict = Gates(gates.distance, gates.cosine, gates.color / 2, 1.3, gates.exposure, gates.width)
        strange |= front & ~_is_alike(color, seen, strict)
    result.kinds[block], result.taken[block], result.strange[block] = kinds, taken, strange
    result.patches[block] = where(usable, patch, -1)
    result.colors[block] = chosen(has_color, color, (-1.0, -1.0, -1.0))


@inlined
def _is_alike(color: Vector, seen: Vector, gates: Gates) -> Lanes:
    return color_distance_squared(color, seen, gates) < gates.color**2
