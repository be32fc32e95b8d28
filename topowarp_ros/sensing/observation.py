"""What the tracker sees in a frame, and how the image has flowed since the last."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from ..base.kernels import ByteRows, Flags, FloatImage, FloatRows, inlined, kernel, unchecked
from ..base.lanes import WIDTH, Lanes, block_of, read_at, where
from ..base.threads import later, once
from ..geometry.camera import RgbdFrame
from ..geometry.cloud import Keypoints
from ..geometry.surface import Pinhole, Surface, lifted, pixel_of, project, strided_intrinsics
from ..geometry.vectors import Vector, chosen, quantile, scale
from ..settings.config import Config, at_depth
from .inputs import frame_surface
from .keypoints import find_keypoints

LEAST_STRIDE = 2  # of the pixels that a model is compared with; single pixels only add noise and time
SMALL_SIDE = 400  # pixels; flow and keypoints use an image with no longer side
SMALLEST_FLOW = 48  # pixels a side; DIS needs room for its pyramid
PATCH_STRIDE, DESCENTS, REFINEMENTS = 4, 12, 3  # of DIS: half of the medium preset's time, and as close a match
BLACK = 20.0  # grey levels added before brightness is compared, so that noise in the dark counts little
DEPTH_JUMP = 0.12  # of the depth, in one frame; a flow that ends further off has slipped onto another surface
_LUMA = 255 * np.array([0.299, 0.587, 0.114], np.float32)
LOG_GREY = np.log(np.arange(256, dtype=np.float32) + np.float32(BLACK))


class Picture(NamedTuple):
    grey: ByteRows  # blurred as the surface's colours are
    intrinsics: Pinhole


class Flow(NamedTuple):
    field: FloatImage
    intrinsics: Pinhole
    surface: Surface  # on which it ends


@dataclass(frozen=True, eq=False)
class Observation:
    stamp: float
    surface: Surface
    picture: Picture
    small: np.ndarray  # grey
    small_intrinsics: Pinhole
    flow: Callable[[], np.ndarray]  # waits for the (h, w, 2) flow on `small`, from the earlier frame
    keypoints: Callable[[], Keypoints]  # found when first asked for
    detail: Callable[[], Surface]  # at `point_stride`, to take a model from; only while the frame is in hand
    dark: bool  # the colours say nothing


def observe(frame: RgbdFrame, config: Config, earlier: Observation | None) -> Observation:
    grey = small = cv2.cvtColor(frame.color, cv2.COLOR_RGB2GRAY)
    stride = 1
    while max(small.shape) > SMALL_SIDE:
        small, stride = cv2.pyrDown(small), 2 * stride
    intrinsics = strided_intrinsics(frame.intrinsics, stride, 0)
    before = earlier.small if earlier is not None and earlier.small_intrinsics == intrinsics else None
    flow = later(config.threads, lambda: _flow(before, small))
    some = frame.depth[::8, ::8].copy()
    some = some[(some >= config.min_depth) & (some <= config.max_depth) & (some > 0)]
    config = at_depth(config, quantile(some)) if len(some) else config
    surface = frame_surface(frame, config, LEAST_STRIDE)
    blurred = grey if surface.intrinsics.width == frame.intrinsics.width else cv2.blur(grey, (3, 3))
    picture = Picture(blurred, strided_intrinsics(frame.intrinsics, 1, 0))
    keypoints = once(lambda: find_keypoints(small, intrinsics, surface))
    detail = partial(frame_surface, frame, config) if config.point_stride < LEAST_STRIDE else lambda: surface
    return Observation(
        frame.stamp, surface, picture, small, intrinsics, flow, keypoints, detail, is_dark(small[::8, ::8].ravel())
    )


def is_dark(greys: np.ndarray) -> bool:
    """Whether nearly all of these grey levels are within the noise of black."""
    return quantile(greys.astype(np.float32), 0.95) < BLACK / 2


def brightness_of(colors: np.ndarray) -> np.ndarray:
    return np.log(colors @ _LUMA + np.float32(BLACK))


def _flow(before: np.ndarray | None, after: np.ndarray) -> np.ndarray:
    if before is None or min(after.shape) < SMALLEST_FLOW:
        return np.zeros((*after.shape, 2), np.float32)
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    dis.setPatchStride(PATCH_STRIDE)
    dis.setGradientDescentIterations(DESCENTS)
    dis.setVariationalRefinementIterations(REFINEMENTS)
    return dis.calc(before, after, None)  # type: ignore[call-overload]


def flow_in(seen: Observation) -> Flow:
    return Flow(seen.flow(), seen.small_intrinsics, seen.surface)


def along_flow(points: np.ndarray, seen: Observation) -> tuple[np.ndarray, np.ndarray]:
    """Where the flow takes points of the earlier frame, and flags on those that it takes onto a surface."""
    targets, landed = np.empty_like(points), np.empty(len(points), bool)
    unchecked(_carry)(flow_in(seen), points, targets, landed)
    return targets, landed


@inlined
def flowed(flow: Flow, p: Vector) -> tuple[Vector, Lanes]:
    """Where it takes a block of points, and a mask of those that land on a surface."""
    intrinsics = flow.intrinsics
    u, v = project(intrinsics, p)
    in_view = pixel_of(intrinsics, p) >= 0
    across, down = read_at(flow.field, (v + 0.5, u + 0.5, 0)), read_at(flow.field, (v + 0.5, u + 0.5, 1))
    ray = lifted(intrinsics, u + across, v + down, where(in_view, 1, 0))
    pixel = pixel_of(flow.surface.intrinsics, ray)
    z = flow.surface.pixels.points[pixel][2]
    landed = (pixel >= 0) & (abs(z - p[2]) < DEPTH_JUMP * p[2])
    return chosen(in_view, scale(ray, where(landed, z, p[2])), p), landed


@kernel
def _carry(flow: Flow, points: FloatRows, targets: FloatRows, landed: Flags) -> None:
    for start in range(0, len(points), WIDTH):
        block = block_of(start, len(points))
        targets[block], landed[block] = flowed(flow, points[block])
