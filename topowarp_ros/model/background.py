"""The scenery as the first frame saw it, with what has been uncovered since. It tells what is in front of it."""

from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import Bytes, Flags, FloatRows, Floats, Ids, Matrices, kernel, unchecked
from ..geometry.neighbours import flags_at
from ..geometry.rigid import apply_pose, compose, invert
from ..geometry.surface import Oriented, Pinhole, Surface, lifted, pixel_of, pixels_of
from ..geometry.vectors import add_to, put, row, scale, sub, transform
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
        kinds, patches = np.zeros(count, np.uint8), np.full(count, -1, np.int32)
        colors = np.full((count, 3), -1, np.float32)
        result = Comparison(kinds, np.zeros(count, bool), np.zeros(count, bool), patches, shown, colors)
        unchecked(_compare)(surface, self.to_anchor(camera)[None], self.layer, noise, gates, result)
        return result

    def learn(self, surface: Surface, camera: np.ndarray, pixels: np.ndarray) -> None:
        """Take these pixels of a frame for scenery."""
        unchecked(_learn)(surface.pixels, pixels, self.to_anchor(camera)[None], self._vacated, self.layer)

    def follow_light(self, surface: Surface, camera: np.ndarray, pixels: np.ndarray, share: float = FOLLOWING) -> None:
        """Move the scenery's colours towards those that these pixels of a frame show."""
        unchecked(_follow_light)(surface.pixels, pixels, share, self.to_anchor(camera)[None], self.layer)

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
def _follow_light(shown: Oriented, pixels: Ids, share: float, to_anchor: Matrices, layer: Layer) -> None:
    for pixel in pixels:
        place = pixel_of(layer.intrinsics, transform(to_anchor, 0, row(shown.points, pixel)))
        if place >= 0:
            add_to(layer.colors, place, 0, scale(sub(row(shown.colors, pixel), row(layer.colors, place)), share))


@kernel
def _compare(
    surface: Surface, to_anchor: Matrices, layer: Layer, noise: Floats, gates: Gates, result: Comparison
) -> None:
    plain = Gates(gates.distance, gates.cosine, gates.color / 2, 1.3, gates.exposure, gates.width)
    across = int(surface.pixel_scale + 0.5)
    down = across * layer.intrinsics.width
    last, u, v = 1.0, -1, 0
    for pixel in range(len(surface.range)):
        u, v = (u + 1, v) if u + 1 < surface.intrinsics.width else (0, v + 1)
        last = surface.range[pixel] or last
        p = transform(to_anchor, 0, lifted(surface.intrinsics, u, v, last))
        place = pixel_of(layer.intrinsics, p)
        if place < 0:
            continue
        if layer.range[place] > 0 or layer.patches[place] < 0:
            put(result.colors, pixel, 0, row(layer.colors, place))
            if surface.range[pixel] <= 0:
                seen = row(surface.pixels.colors, pixel)
                result.strange[pixel] = color_distance_squared(row(layer.colors, place), seen, gates) > gates.color**2
                result.kinds[pixel] = COVERED if result.strange[pixel] and layer.range[place] > 0 else UNKNOWN
        if surface.pixels.points[pixel, 2] <= 0:
            continue
        tolerance = SIGMAS * noise[layer.patches[place]] * p[2] / max(-surface.pixels.normals[pixel, 2], GRAZING)
        result.patches[pixel] = layer.patches[place]
        for k in range(5):
            other = place + (0, -across, across, -down, down)[k] if k else place
            if 0 <= other < len(layer.range) and abs(layer.range[other] - p[2]) < tolerance:
                result.kinds[pixel], result.patches[pixel] = SAME, layer.patches[other]
                seen = row(surface.pixels.colors, pixel)
                if color_distance_squared(row(layer.colors, other), seen, gates) < gates.color**2:
                    result.taken[pixel] = True
                    if layer.patches[other] >= 0:
                        result.shown[layer.patches[other]] += 1
                    break
        if result.kinds[pixel] != SAME:
            if p[2] < layer.free[place] - tolerance:
                result.kinds[pixel] = FRONT
                seen = row(surface.pixels.colors, pixel)
                result.strange[pixel] = color_distance_squared(row(layer.colors, place), seen, plain) > plain.color**2
            elif p[2] > max(layer.free[place], layer.range[place]) + tolerance:
                result.kinds[pixel] = BEHIND
