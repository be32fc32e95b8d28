"""Every pixel of a frame gets an owner: the scenery, an object, or an outsider, which is an agent not in the model."""

import numpy as np

from ..base.kernels import Flags, FloatRows, IdRows, Ids, inlined, kernel
from ..geometry.neighbours import closest
from ..geometry.rigid import apply_pose, distances
from ..geometry.selection import among, ids_where, ids_with, some_of
from ..geometry.surface import STEEPEST_SLOPE, Surface, pixels_of
from ..geometry.vectors import row, squared_distance
from ..measurement.labels import NOBODY, SCENERY, FlowedPixels, PixelLabels
from ..measurement.likelihood import INLIER, Evidence
from ..measurement.visibility import LAYER, SQUARE, Drawing, closed, draw
from ..model.background import COVERED, FRONT, SAME, Comparison
from ..model.model import Model
from ..sensing.colors import COMMON, SAME_COLOR, UNIFORM, ColorFeatures, color_features, histogram_of
from ..sensing.observation import along_flow
from ..tracking.arrivals import Arrival, Arrivals
from ..tracking.context import FrameContext
from ..tracking.state import ObjectState
from .outsiders import NEAR, PROBES, Foreground, Outsiders
from .ownership import Expectation, label_pixels, weigh_unclaimed

EXAMPLES = 400  # points that stand for an object's colours and its shape
_NO_POINTS, _NO_IDS = np.zeros((0, 3), np.float32), np.zeros(0, np.int32)


class Owners:
    def __init__(self) -> None:
        self.outsiders = Outsiders()
        self.all_labels = self.labels = _NO_IDS  # in the second, a pixel without depth is nobody's
        self.strange = np.zeros(0, bool)  # flags on the pixels with depth that are unlike the scenery behind them
        self.probabilities = np.zeros(0, np.float32)  # of the labels
        self.shadows = np.zeros(0, bool)  # and on the agents' pixels at the scenery's depth, which may be their shadows
        self.colors, self.flowed = color_features(_NO_POINTS), FlowedPixels(_NO_POINTS, _NO_POINTS, _NO_IDS)
        self.points, self.firm = _NO_POINTS, _NO_IDS  # the pixels that are neither the scenery's nor flying
        self._objects: list[int] = []
        self._has_depth = np.zeros(0, bool)

    def update(self, context: FrameContext, background: Comparison, arrivals: Arrivals) -> PixelLabels:
        """Label a frame, before the objects have been moved onto it."""
        surface, objects, earlier = context.seen.surface, context.objects, self.all_labels
        colors = color_features(surface.pixels.colors)
        scenery = _histogram_of(objects.model, some_of(objects.scenery.ids, 4 * EXAMPLES))
        if not context.colored:
            scenery = np.full_like(scenery, UNIFORM)
            background = background._replace(colors=np.full_like(background.colors, -1))
        unclaimed = weigh_unclaimed(surface, colors, background, scenery)
        by_model = {obj: _expected_by_model(context, obj) for obj in objects}

        self.flowed, moving = self._carry(context, colors)  # which waits for the flow
        self._objects = [obj.number for obj in objects]
        expected = {obj.number: self._with_carried(obj, expectation) for obj, expectation in by_model.items()}
        expected |= {arrival.state.number: self._expect_arrival(context, arrival) for arrival in arrivals}
        expected |= {outsider: self._expect_outsider(outsider) for outsider in self.outsiders.numbers}
        if not context.colored:
            expected = {number: owner._replace(histogram=scenery) for number, owner in expected.items()}
        slots, probabilities = label_pixels(surface, colors, unclaimed, list(expected.values()))
        labels = np.array([SCENERY, *expected, NOBODY], np.int32).take(slots)

        self._absorb_outsiders(context, labels, colors, expected)

        modelled = [obj.number for obj in objects if obj.agent]
        has_depth, covered = surface.pixels.points[:, 2] > 0, background.kinds == COVERED
        unlike, front = background.strange & (has_depth | covered), background.kinds == FRONT
        if context.robot is not None:
            labels[context.robot & ~among(labels, modelled + self.outsiders.numbers)] = NOBODY
            unlike, front, moving = unlike | context.robot, front | context.robot, moving | context.robot
        firm = has_depth & (labels != SCENERY)
        _drop_flying_pixels(surface, ids_where(firm & surface.rim), firm)
        foreground = Foreground(unlike, firm & front, moving, covered & (not objects.scenery.velocity.any()))
        self.all_labels = self.outsiders.update(surface, labels, earlier, foreground, modelled)
        self.labels = np.where(has_depth, self.all_labels, np.int32(NOBODY))
        self.shadows = among(self.labels, modelled + self.outsiders.numbers) & (background.kinds == SAME)
        self.colors, self.points = colors, surface.pixels.points
        self.probabilities, self._has_depth = probabilities, has_depth
        self.strange, self.firm = unlike & has_depth, ids_where(firm)
        return PixelLabels(self.all_labels, probabilities, self._reaching(surface, modelled + self.outsiders.numbers))

    def _absorb_outsiders(
        self, context: FrameContext, labels: np.ndarray, colors: ColorFeatures, expected: dict[int, Expectation]
    ) -> None:
        """An outsider that mostly lies on an object, and has its colours, is a side of that object."""
        things = [obj.number for obj in context.objects if obj.confirmed and not (obj.agent or obj.lost)]
        for outsider in self.outsiders.numbers if things else ():
            pixels = ids_where(labels == outsider)
            probes = some_of(pixels, PROBES)
            points = context.seen.surface.pixels.points.take(probes, axis=0)
            for number in things:
                alike = points.compress(expected[number].histogram.take(colors.bins.take(probes)) > COMMON, axis=0)
                if 2 * len(alike) <= len(probes):
                    continue
                near = closest(expected[number].points, alike)[0] < NEAR / 2 * alike[:, 2]
                if 2 * np.count_nonzero(near) > len(probes):
                    labels[pixels] = number

    def _reaching(self, surface: Surface, agents: list[int]) -> np.ndarray:
        if not agents:
            return _NO_IDS
        # At an outline, only a colour unlike the scenery's shows that a pixel is no ramp down to that.
        firm = self.firm
        inner = among(self.all_labels.take(firm), agents) & ~surface.rim.take(firm)
        return firm.compress(inner | (self.outsiders.regions.take(firm) > 0) & self.strange.take(firm))

    def take_from_outsiders(self, context: FrameContext, obj: ObjectState, evidence: Evidence) -> None:
        """The pixels that an object's points have been fitted to, and those between, are its own from now on.

        An outsider has no shape, so it would otherwise keep what it has once taken of a thing that it holds.
        """
        surface, ids = context.seen.surface, obj.ids.compress(evidence.verdicts.take(obj.ids) == INLIER)
        if drawing := draw(context.objects.model.live.points.take(ids, axis=0), surface.intrinsics, len(SQUARE)):
            _claim(closed(drawing), surface, obj.number, self.labels, self.all_labels)

    def inherit(self, heirs: dict[int, int]) -> None:
        """The pixels of owners that have ended go to those that took their place."""
        for ended, heir in heirs.items():
            self.labels[self.labels == ended] = heir
        self.outsiders.numbers = [number for number in self.outsiders.numbers if number not in heirs]

    def smooth_borders(self, surface: Surface, length: int) -> list[tuple[int, int]]:
        """The pairs of owners that meet along so many pixels, mostly with no edge in depth or colour."""
        owners = np.array(sorted(self._objects + self.outsiders.numbers), np.int32)
        meeting, smooth = np.zeros((2, len(owners), len(owners)), np.int32)
        _count_borders(surface, self.colors.coordinates, self.labels, owners, meeting, smooth)
        first, second = ((smooth >= length) & (smooth > 0.6 * meeting)).nonzero()
        return list(zip(owners[first].tolist(), owners[second].tolist(), strict=True))

    def _with_carried(self, obj: ObjectState, expected: Expectation) -> Expectation:
        """Also where the flow has taken its pixels. Only an agent's may leave the model behind."""
        carried = self.flowed.points.take(ids_with(self.flowed.owners, obj.number), axis=0)
        if not obj.agent:
            gaps = closest(some_of(expected.points, EXAMPLES // 2), carried)[0]
            carried = carried.compress(gaps < NEAR * carried[:, 2], axis=0)
        return Expectation(np.concatenate([expected.points, carried]), expected.histogram)

    def _expect_arrival(self, context: FrameContext, arrival: Arrival) -> Expectation:
        points = _NO_POINTS if arrival.state.lost else apply_pose(context.camera_motion, arrival.points)
        return Expectation(points, arrival.histogram)

    def _expect_outsider(self, outsider: int) -> Expectation:
        own = (self.labels == outsider) & ~self.shadows
        return Expectation(self.flowed.of([outsider]).points, histogram_of(self.colors.bins[own]))

    def _carry(self, context: FrameContext, colors: ColorFeatures) -> tuple[FlowedPixels, np.ndarray]:
        """Carry the last frame's labels along the flow. Also flags the pixels onto which unowned ones have moved."""
        surface = context.seen.surface
        pixels = ids_where((self.labels != SCENERY) & self._has_depth & ~self.shadows)
        then, owners = self.points.take(pixels, axis=0), self.labels.take(pixels)
        now, landed = along_flow(then, context.seen)
        there, still = pixels_of(surface.intrinsics, now), apply_pose(context.camera_motion, then)
        change = distances(colors.coordinates.take(there, axis=0), self.colors.coordinates.take(pixels, axis=0))
        kept = ids_where(landed & (change < SAME_COLOR) & (owners != NOBODY))
        carried = FlowedPixels(now.take(kept, axis=0), (now - still).take(kept, axis=0), owners.take(kept))

        # The flow must show a pixel's motion, and more than it may have wrong of the camera's own.
        unowned = ids_where(landed & (owners == NOBODY))
        start, end, rest = (p[unowned] / np.maximum(p[unowned, 2:], 1e-3) for p in (then, now, still))
        moving = np.zeros(len(surface.range), bool)
        moving[there[unowned]] = (
            distances(end, rest) > surface.pixel_scale / surface.intrinsics.fx + distances(rest, start) / 2
        )
        return carried, moving


def _expected_by_model(context: FrameContext, obj: ObjectState) -> Expectation:
    """Where its points were, and their colours. The underside of a sheet that turns over is in its own shadow."""
    histogram = _histogram_of(context.objects.model, some_of(obj.reliable, EXAMPLES), shadowed=obj.slender)
    if obj.agent and obj.lost:
        return Expectation(_NO_POINTS, histogram)
    return Expectation(apply_pose(context.camera_motion, context.before.take(obj.reliable, axis=0)), histogram)


def _histogram_of(model: Model, ids: np.ndarray, shadowed: bool = False) -> np.ndarray:
    return histogram_of(color_features(model.live.colors.take(ids, axis=0)).bins, shadowed)


@kernel
def _claim(drawing: Drawing, surface: Surface, number: int, labels: Ids, all_labels: Ids) -> None:
    for v in range(drawing.intrinsics.height):
        for u in range(drawing.intrinsics.width):
            pixel = (v + drawing.top) * surface.intrinsics.width + u + drawing.left
            if labels[pixel] <= NOBODY and abs(surface.range[pixel] / drawing.depths[v, u] - 1) < LAYER:
                labels[pixel] = all_labels[pixel] = number


@kernel
def _drop_flying_pixels(surface: Surface, rim: Ids, flags: Flags) -> None:
    """A pixel at an edge must have half of its neighbours at its own depth, which a flying pixel has not."""
    for pixel in rim:
        flags[pixel] = _level_neighbours(surface, pixel) >= 4


@inlined
def _level_neighbours(surface: Surface, pixel: int) -> int:
    width, z, count = surface.intrinsics.width, surface.range[pixel], 0
    for away in (-1, 1, -width - 1, -width, -width + 1, width - 1, width, width + 1):
        if 0 <= pixel + away < len(surface.range):
            count += (
                abs(surface.range[pixel + away] - z) * surface.intrinsics.fx
                < STEEPEST_SLOPE / 2 * z * surface.pixel_scale
            )
    return count


@kernel
def _count_borders(
    surface: Surface, colors: FloatRows, labels: Ids, owners: Ids, meeting: IdRows, smooth: IdRows
) -> None:
    """By pair of `owners`, the lower first: their neighbouring pixels, and those with no edge between."""
    for step in (1, surface.intrinsics.width):
        others = labels[step:]
        for a in range(len(others)):
            if labels[a] == others[a]:
                continue
            b, z = a + step, surface.range[a]
            pair = _rank_of(min(labels[a], labels[b]), owners), _rank_of(max(labels[a], labels[b]), owners)
            if min(pair) >= 0:
                level = abs(z - surface.range[b]) * surface.intrinsics.fx < STEEPEST_SLOPE * z
                meeting[pair] += 1
                smooth[pair] += level and squared_distance(row(colors, a), row(colors, b)) < SAME_COLOR**2


@inlined
def _rank_of(owner: int, owners: np.ndarray) -> int:
    for rank in range(len(owners)):
        if owners[rank] == owner:
            return rank
    return -1
