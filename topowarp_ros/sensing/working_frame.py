"""Any camera's frame as an undistorted one of the working size."""

import dataclasses
from functools import lru_cache

import cv2
import numpy as np

from ..geometry.camera import Intrinsics, RgbdFrame
from ..geometry.surface import Surface
from ..settings.config import Config


def working_frame(frame: RgbdFrame, width: int) -> RgbdFrame:
    camera = working_camera(frame.intrinsics, width)
    color = frame.color
    if (camera.width, camera.height) != (frame.intrinsics.width, frame.intrinsics.height):
        color = _reduced(color, camera)
    if frame.intrinsics.distorts:
        source = frame.intrinsics.resized(camera.width, camera.height)
        color = cv2.remap(color, *_source_pixels(source, camera), cv2.INTER_LINEAR)
    with np.errstate(over="ignore"):  # too far is as good as infinite
        depth = frame.depth.astype(np.float32, copy=False)
    depth = picked(depth, frame.intrinsics, camera)
    # Kernels are compiled for contiguous, writable arrays; a view of a message is neither.
    color, depth = (np.require(image, requirements=("C", "W")) for image in (color, depth))
    return RgbdFrame(color, depth, camera, frame.stamp)


def working_camera(camera: Intrinsics, width: int) -> Intrinsics:
    """The pinhole camera with no more pixels than a 4:3 image of that width."""
    shrink = (0.75 * width * width / (camera.width * camera.height)) ** 0.5
    if shrink < 1:
        camera = camera.resized(max(round(camera.width * shrink), 1), max(round(camera.height * shrink), 1))
    return dataclasses.replace(camera, distortion=(), fisheye=False)


def picked(image: np.ndarray, source: Intrinsics, target: Intrinsics) -> np.ndarray:
    """Resample to the same view without averaging, which would invent surfaces across depth edges."""
    if source.distorts:
        return cv2.remap(image, *_source_pixels(source, target), cv2.INTER_NEAREST)
    if (source.width, source.height) == (target.width, target.height):
        return image
    return cv2.resize(image, (target.width, target.height), interpolation=cv2.INTER_NEAREST_EXACT)


def on_grid(image: np.ndarray, camera: Intrinsics, surface: Surface, config: Config) -> np.ndarray:
    """The value at each pixel of the surface, of an image of any size that has the camera's view."""
    working = working_camera(camera, config.working_width)
    values = picked(image, camera.resized(image.shape[1], image.shape[0]), working)
    stride = round(working.fx / surface.intrinsics.fx)
    return values[stride // 2 :: stride, stride // 2 :: stride].ravel()


def _reduced(color: np.ndarray, camera: Intrinsics) -> np.ndarray:
    """Average four samples a pixel, so that the cost follows the working size, not the input's."""
    size = (camera.width, camera.height)
    if color.shape[1] <= 2 * camera.width:
        return cv2.resize(color, size, interpolation=cv2.INTER_LINEAR)
    double = cv2.resize(color, (2 * camera.width, 2 * camera.height), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(double, size, interpolation=cv2.INTER_AREA)


@lru_cache(maxsize=4)
def _source_pixels(source: Intrinsics, target: Intrinsics) -> tuple[np.ndarray, np.ndarray]:
    build = cv2.fisheye.initUndistortRectifyMap if source.fisheye else cv2.initUndistortRectifyMap
    distortion = np.array(source.distortion or (0.0,) * 4)
    columns, rows = build(
        source.matrix, distortion, np.eye(3), target.matrix, (target.width, target.height), cv2.CV_32FC1
    )
    return columns, rows
