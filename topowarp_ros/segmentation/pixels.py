"""Every pixel of a frame gets an owner: the scenery, an object, or an outsider, which is an agent not in the model."""

import itertools
from collections.abc import Iterable

import cv2
import numpy as np

from ..base.kernels import Flags, FloatRows, IdRows, Ids, inlined, kernel, unchecked
from ..geometry.neighbours import among, closest, ids_where, some_of
from ..geometry.rigid import distances, posed
from ..geometry.surface import STEEPEST_SLOPE, Surface, cells_of
from ..geometry.vectors import row, squared_distance
from ..measurement.labels import NOBODY, SCENERY, Carried, PixelLabels
from ..measurement.likelihood import INLIER, Evidence
from ..model.background import COVERED, FRONT, Comparison
from ..model.model import Model
from ..sensing.colors import SAME_COLOR, UNIFORM, ColorFeatures, color_features, histogram_of
from ..sensing.observation import along_flow
from ..tracking.context import FrameContext
from ..tracking.state import ObjectState
from .ownership import Expectation, label_pixels

SMALLEST_OUTSIDER = 20  # moving pixels that are not at an edge
STRANGE = 0.3  # share of an outsider that must differ in colour from the scenery that it hides
NEAR = 0.05  # of the depth; what is this near an owner may be a part of it
EXAMPLES = 400  # points that stand for an object's colours and its shape
_NO_POINTS, _NO_IDS = np.zeros((0, 3), np.float32), np.zeros(0, np.int32)


class Owners:
    def __init__(self) -> None:
        self._numbers = itertools.count(NOBODY - 1, -1)
        self.outsiders: list[int] = []
        self.all_labels = self.labels = _NO_IDS  # in the second, a pixel without depth is nobody's
        self.strange = self.blind = np.zeros(0, bool)
        self.colors, self.flowed = color_features(_NO_POINTS), Carried(_NO_POINTS, _NO_POINTS, _NO_IDS)
        self._points, self._firm = _NO_POINTS, _NO_IDS
        self._objects: list[int] = []

    def update(self, context: FrameContext, background: Comparison) -> PixelLabels:
        """Label a frame, before the objects have been moved onto it."""
        surface, objects = context.seen.surface, context.objects
        colors = color_features(surface.cells.colors)
        self.flowed, moving = self._carry(context, colors)
        self._objects = [obj.number for obj in objects]
        expected = [self._expect_object(context, obj) for obj in objects]
        expected += [self._expect_outsider(outsider) for outsider in self.outsiders]
        scenery = _histogram_of(objects.model, some_of(objects.scenery.ids, 4 * EXAMPLES))
        if not context.colored:
            scenery = np.full_like(scenery, UNIFORM)
            expected = [owner._replace(histogram=scenery) for owner in expected]
            background = background._replace(colors=np.full_like(background.colors, -1))
        slots, probabilities = label_pixels(surface, colors, background, scenery, expected)

        self.all_labels = np.array([SCENERY, *self._objects, *self.outsiders, NOBODY], np.int32).take(slots)
        has_depth = surface.cells.points[:, 2] > 0
        self.labels = np.where(has_depth, self.all_labels, np.int32(NOBODY))
        self.colors, self._points = colors, surface.cells.points
        self.strange, self.blind = background.strange & has_depth, background.kinds == COVERED
        firm = has_depth & (self.labels != SCENERY)
        unchecked(_drop_flying_pixels)(surface, firm)
        self._firm = ids_where(firm)
        self._admit(surface, firm & (self.labels == NOBODY) & (background.kinds == FRONT), moving & self.strange)
        self._dismiss()
        agents = self.outsiders + [obj.number for obj in objects if obj.agent]
        return PixelLabels(self.all_labels, probabilities, self._reaching(surface, agents))

    def _reaching(self, surface: Surface, agents: list[int]) -> np.ndarray:
        if not agents:
            return _NO_IDS
        owned = among(self.all_labels, agents)
        joined = owned | (self.all_labels == NOBODY) & (self.strange | self.blind)
        regions = cv2.connectedComponents(joined.reshape(surface.lens.height, -1).view(np.uint8))[1].ravel()
        with_agent = np.bincount(regions.compress(owned), minlength=regions.max() + 1) > 0
        # At an outline, only a colour unlike the scenery's shows that a pixel is no ramp down to that.
        firm = self._firm
        inner = owned.take(firm) & ~surface.rim.take(firm)
        return firm.compress(inner | (with_agent.take(regions.take(firm)) & self.strange.take(firm)))

    def take_from_outsiders(self, context: FrameContext, obj: ObjectState, evidence: Evidence) -> None:
        """The pixels that an object's captured points have been fitted to are its own from now on.

        An outsider has no shape, so it would otherwise keep what it has once taken of a thing that it holds.
        """
        ids = obj.ids[: obj.size]
        ids = ids.compress(evidence.verdicts.take(ids) == INLIER)
        pixels = cells_of(context.seen.surface.lens, context.objects.model.now.points.take(ids, axis=0))
        self.labels[pixels.compress(self.labels.take(pixels) <= NOBODY)] = obj.number

    def inherit(self, heirs: dict[int, int]) -> None:
        """The pixels of objects that have ended go to those that took their patches."""
        for ended, heir in heirs.items():
            self.labels[self.labels == ended] = heir

    def cells_of(self, owners: Iterable[int]) -> np.ndarray:
        """The pixels of these objects and outsiders, less flying ones."""
        return self._firm.compress(among(self.labels.take(self._firm), owners))

    def smooth_borders(self, surface: Surface, length: int) -> list[tuple[int, int]]:
        """The pairs of owners that meet along so many pixels, mostly with no edge in depth or colour."""
        owners = np.array(sorted(self._objects + self.outsiders), np.int32)
        meeting, smooth = np.zeros((2, len(owners), len(owners)), np.int32)
        ranks = np.where(among(self.labels, owners), owners.searchsorted(self.labels), -1).astype(np.int32)
        unchecked(_count_borders)(surface, self.colors.coordinates, ranks, meeting, smooth)
        first, second = ((smooth >= length) & (smooth > 0.6 * meeting)).nonzero()
        return list(zip(owners[first].tolist(), owners[second].tolist(), strict=True))

    def _expect_object(self, context: FrameContext, obj: ObjectState) -> Expectation:
        """Where its model was, and where the flow has taken its pixels. Only an agent's may leave the model behind."""
        model = context.objects.model
        points = posed(context.camera_motion, context.before.take(obj.reliable, axis=0))
        carried = self.flowed.of([obj.number]).points
        if not obj.agent:
            carried = carried[closest(some_of(points, EXAMPLES // 2), carried)[0] < NEAR * carried[:, 2]]
        elif obj.lost:
            points = _NO_POINTS
        # The underside of a sheet that turns over is in its own shadow.
        histogram = _histogram_of(model, some_of(obj.reliable, EXAMPLES), shadowed=obj.slender)
        return Expectation(np.concatenate([points, carried]), histogram)

    def _expect_outsider(self, outsider: int) -> Expectation:
        return Expectation(self.flowed.of([outsider]).points, histogram_of(self.colors.bins[self.labels == outsider]))

    def _carry(self, context: FrameContext, colors: ColorFeatures) -> tuple[Carried, np.ndarray]:
        """Carry the last frame's labels along the flow. Also flags the pixels onto which unowned ones have moved."""
        surface = context.seen.surface
        pixels = ids_where((self.labels != SCENERY) & (self._points[:, 2] > 0))
        then, owners = self._points.take(pixels, axis=0), self.labels.take(pixels)
        now, landed = along_flow(then, context.seen)
        there, still = cells_of(surface.lens, now), posed(context.camera_motion, then)
        change = distances(colors.coordinates.take(there, axis=0), self.colors.coordinates.take(pixels, axis=0))
        kept = ids_where(landed & (change < SAME_COLOR) & (owners != NOBODY))
        carried = Carried(now.take(kept, axis=0), (now - still).take(kept, axis=0), owners.take(kept))

        # The flow must show a pixel's motion, and more than it may have wrong of the camera's own.
        unowned = ids_where(landed & (owners == NOBODY))
        start, end, rest = (p[unowned] / np.maximum(p[unowned, 2:], 1e-3) for p in (then, now, still))
        moving = np.zeros(len(surface.range), bool)
        moving[there[unowned]] = distances(end, rest) > surface.grain / surface.lens.fx + distances(rest, start) / 2
        return carried, moving

    def _admit(self, surface: Surface, unowned: np.ndarray, moving: np.ndarray) -> None:
        """What moves in front of the scenery, and has no owner, is an outsider or a part of one."""
        fewest = SMALLEST_OUTSIDER * surface.density
        if np.count_nonzero(unowned & moving) < fewest:
            return
        regions = cv2.connectedComponents(unowned.reshape(surface.lens.height, -1).view(np.uint8))[1].ravel()
        for region in np.flatnonzero(np.bincount(regions[moving & unowned]) >= fewest):
            pixels, others = ids_where(regions == region), self.cells_of(self.outsiders)
            points = self._points.take(some_of(pixels, EXAMPLES // 4), axis=0)
            gaps, nearest = closest(self._points.take(others, axis=0), points)
            if gaps.min() < NEAR * points[0, 2]:
                owner = self.labels[others[nearest[gaps.argmin()]]]
            else:
                owner = next(self._numbers)
                self.outsiders.append(owner)
            self.all_labels[pixels] = self.labels[pixels] = owner

    def _dismiss(self) -> None:
        """An outsider that has gone, or looks like the scenery behind it, is none."""
        for outsider in list(self.outsiders):
            owned = self.labels == outsider
            if np.count_nonzero(self.strange & owned) <= STRANGE * np.count_nonzero(owned):
                self.all_labels[owned] = self.labels[owned] = NOBODY
                self.outsiders.remove(outsider)


def _histogram_of(model: Model, ids: np.ndarray, shadowed: bool = False) -> np.ndarray:
    return histogram_of(color_features(model.now.colors.take(ids, axis=0)).bins, shadowed)


@kernel
def _drop_flying_pixels(surface: Surface, flags: Flags) -> None:
    """A pixel at an edge must have half of its neighbours at its own depth, which a flying pixel has not."""
    for cell in range(len(flags)):
        if flags[cell] and surface.rim[cell]:
            flags[cell] = _level_neighbours(surface, cell) >= 4


@inlined
def _level_neighbours(surface: Surface, cell: int) -> int:
    width, z, count = surface.lens.width, surface.range[cell], 0
    for away in (-1, 1, -width - 1, -width, -width + 1, width - 1, width, width + 1):
        if 0 <= cell + away < len(surface.range):
            count += abs(surface.range[cell + away] - z) * surface.lens.fx < STEEPEST_SLOPE / 2 * z * surface.grain
    return count


@kernel
def _count_borders(surface: Surface, colors: FloatRows, ranks: Ids, meeting: IdRows, smooth: IdRows) -> None:
    """By pair of `ranks`, the lower first: their neighbouring pixels, and those with no edge between."""
    for step in (1, surface.lens.width):
        for a in range(len(ranks) - step):
            b, z = a + step, surface.range[a]
            if ranks[a] != ranks[b] and min(ranks[a], ranks[b]) >= 0:
                pair = min(ranks[a], ranks[b]), max(ranks[a], ranks[b])
                level = abs(z - surface.range[b]) * surface.lens.fx < STEEPEST_SLOPE * z
                meeting[pair] += 1
                smooth[pair] += level and squared_distance(row(colors, a), row(colors, b)) < SAME_COLOR**2
