"""What the tracker sees in a frame, and how the image has flowed since the last."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import ByteRows, FloatImage, FloatRows, Ids, kernel
from ..base.threads import later
from ..geometry.camera import RgbdFrame
from ..geometry.neighbours import spread_sample
from ..geometry.surface import Lens, Oriented, Surface, cell_of, cells_of, lifted, pixel_of, strided_lens
from ..geometry.vectors import put, row
from ..sensing.inputs import frame_surface
from ..settings.config import Config
from ..warp.pulls import Gates, color_distance_squared

SMALL_WIDTH = 400  # flow and keypoints use an image no wider than this
DEPTH_JUMP = 0.08  # metres in a frame; a flow that ends further off has slipped onto another surface
CHANGE = 10  # grey levels
FLOW_MARGIN = 24  # pixels around what changed
SMALL_WINDOW = 30_000  # pixels; in a larger window the flow takes fewer patches
SMALLEST_FLOW = 48  # pixels a side; DIS needs room for its pyramid


class Picture(NamedTuple):
    grey: ByteRows
    lens: Lens


@dataclass(frozen=True, eq=False)
class Observation:
    surface: Surface
    picture: Picture  # blurred as the surface's colours are
    small: Picture
    flow: Callable[[], np.ndarray | None]  # waits for the (h, w, 2) flow on `small`, from the earlier frame


class View(NamedTuple):
    """What every stage of a frame step needs."""

    seen: Observation
    gates: Gates
    config: Config


def observe(frame: RgbdFrame, config: Config, earlier: Observation | None) -> Observation:
    full = grey = cv2.cvtColor(frame.color, cv2.COLOR_RGB2GRAY)
    stride = 1
    while grey.shape[1] > SMALL_WIDTH:
        grey, stride = cv2.pyrDown(grey), 2 * stride
    small = Picture(grey, strided_lens(frame.intrinsics, stride, 0))
    before = earlier.small.grey if earlier is not None and earlier.small.lens == small.lens else grey
    flow = later(config.threads, lambda: _flow(before, grey))
    picture = Picture(cv2.blur(full, (3, 3)), strided_lens(frame.intrinsics, 1, 0))
    return Observation(frame_surface(frame, config), picture, small, flow)


def _flow(before: np.ndarray, after: np.ndarray) -> np.ndarray | None:
    """DIS optical flow, within the box in which the image changed."""
    changed = cv2.medianBlur((cv2.absdiff(before, after) > CHANGE).view(np.uint8), 3)
    x, y, width, height = cv2.boundingRect(changed)
    window = np.s_[
        max(y - FLOW_MARGIN, 0) : y + height + FLOW_MARGIN, max(x - FLOW_MARGIN, 0) : x + width + FLOW_MARGIN
    ]
    if not width or min(before[window].shape) < SMALLEST_FLOW:
        return None
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    dis.setFinestScale(0)
    dis.setPatchStride(4 if before[window].size < SMALL_WINDOW else 6)
    flow = np.zeros((*before.shape, 2), np.float32)
    flow[window] = dis.calc(before[window].copy(), after[window].copy(), None)  # type: ignore[call-overload]
    return flow


class Matches(NamedTuple):
    """Where some model points are believed to be in this frame."""

    ids: np.ndarray
    targets: np.ndarray

    def where(self, flags: np.ndarray) -> "Matches":
        return Matches(self.ids[flags], self.targets.compress(flags, axis=0))


NO_MATCHES = Matches(np.zeros(0, np.int32), np.zeros((0, 3), np.float32))


def follow_flow(model: Oriented, ids: np.ndarray, seen: Observation, gates: Gates) -> Matches:
    """Carry the chosen points of the model, as it was in the earlier frame, along the flow."""
    flow = seen.flow()
    if flow is None:
        return NO_MATCHES
    kept, targets = ids.copy(), np.empty((len(ids), 3), np.float32)
    count = _carry(model, flow, seen.small.lens, seen.surface, gates, kept, targets)
    return Matches(kept[:count], targets[:count])


@kernel
def _carry(
    model: Oriented, flow: FloatImage, lens: Lens, surface: Surface, gates: Gates, ids: Ids, targets: FloatRows
) -> int:
    count = 0
    for i in ids:
        p = row(model.points, i)
        pixel = cell_of(lens, p)
        if pixel < 0:
            continue
        u, v = pixel_of(lens, p)
        y, x = divmod(pixel, lens.width)
        if flow[y, x, 0] == 0 and flow[y, x, 1] == 0:
            continue
        u, v = u + flow[y, x, 0], v + flow[y, x, 1]
        cell = cell_of(surface.lens, lifted(lens, u, v, 1.0))
        if cell < 0 or surface.rim[cell]:
            continue
        z = surface.cells.points[cell, 2]
        recolored = color_distance_squared(row(model.colors, i), row(surface.cells.colors, cell), gates)
        if z > 0 and abs(z - p[2]) < DEPTH_JUMP and recolored < gates.color**2:
            ids[count] = i
            put(targets, count, 0, lifted(lens, u, v, z))
            count += 1
    return count


def exposure(model: Oriented, visible: np.ndarray, surface: Surface) -> float:
    """How much brighter the frame is than the model, judged where the `visible` points last were."""
    samples = model.take(visible[spread_sample(len(visible), 300)])
    cells = cells_of(surface.lens, samples.points)
    ratios = (surface.cells.colors[cells].sum(axis=1) + 0.05) / (samples.colors.sum(axis=1) + 0.05)
    ratios = ratios[(cells >= 0) & (surface.cells.points[cells, 2] > 0)]
    return float(np.clip(np.median(ratios), 1 / 3, 3)) if len(ratios) else 1.0
