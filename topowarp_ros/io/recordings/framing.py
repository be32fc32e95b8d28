"""A colour and a depth image made into one frame: aligned, resampled, or refused with the cause."""

import re
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...geometry.camera import Intrinsics, RgbdFrame
from .source import Report

ALIGNED_NAME = re.compile(r"(?<!un)(align|regist)|depth_to_(rgb|color)")
_SAME_ASPECT = 0.01  # ScanNet's 1296x968 is 0.4 % off 4:3
_SAME_VIEW, _OTHER_VIEW = 0.001, 0.02  # shares of the image by which two cameras' views differ


class DepthView(NamedTuple):
    """What is known of the camera that the depth belongs to. By default, nothing says that it is unaligned."""

    camera: Intrinsics | None = None
    pose: np.ndarray | None = None  # 4x4, from the depth camera's frame to the colour camera's
    doubt: str = ""  # why it may not be aligned

    @property
    def is_known(self) -> bool:
        return self.camera is not None and self.pose is not None


def is_rectified_name(topic: str) -> bool:
    return bool(re.search(r"[/_]rect($|[/_]|ified)", topic))


def view_of_topic(
    topic: str, frames: tuple[str, str], camera: Intrinsics | None, pose: np.ndarray | None, same_size: bool
) -> DepthView:
    """`frames` are the frame ids of colour and depth; `camera` and `pose` are what the driver has published."""
    color_frame, depth_frame = (frame.lstrip("/") for frame in frames)
    if ALIGNED_NAME.search(topic):
        return DepthView() if same_size else DepthView(camera, np.eye(4))
    if color_frame and depth_frame and color_frame != depth_frame:
        lacks = [name for name, known in (("depth camera info", camera), ("pose between them", pose)) if known is None]
        doubt = f"depth is in frame {depth_frame} but colour in {color_frame}, with no {' and no '.join(lacks)}"
        return DepthView(camera, pose, doubt if lacks else "")
    if color_frame and depth_frame:  # some drivers that align go on publishing the depth sensor's calibration
        return DepthView(camera, None if same_size else np.eye(4))
    return DepthView(camera, pose)


def make_frame(
    color: np.ndarray, depth: np.ndarray, camera: Intrinsics, stamp: float, view: DepthView, report: Report
) -> RgbdFrame:
    """The frame has the colour image's size and camera."""
    size, depth_size = color.shape[1::-1], depth.shape[::-1]
    camera = _at_size(camera, size, depth_size)
    if view.camera is not None and view.pose is not None:
        if not same_aspect((view.camera.width, view.camera.height), depth_size):
            raise InputError(
                f"depth is {_shown(depth_size)} but its calibration is for {view.camera.width}x{view.camera.height}, "
                "so it cannot be aligned; use the depth camera's calibration at this resolution"
            )
        source, shifted = view.camera.resized(*depth_size), not np.allclose(view.pose, np.eye(4), atol=1e-5)
        twins = _view_gap(source, camera) < _SAME_VIEW and _lens(source) == _lens(camera)
        if twins and shifted:
            report(
                "aligning depth that has the colour camera's calibration; if it is aligned, set align_depth to false"
            )
        if shifted or not twins:
            from ...geometry.alignment import aligned_depth  # numba is slow to import

            return RgbdFrame(color, aligned_depth(depth, source, view.pose, camera), camera, stamp)
    elif doubt := view.doubt or _doubt_of(view.camera, camera):
        if size != depth_size:
            raise InputError(_misfit(size, depth_size, doubt))
        report(warning_of(doubt))
    elif not same_aspect(size, depth_size):
        raise InputError(_misfit(size, depth_size))
    return RgbdFrame(color, resampled(depth, size), camera, stamp)


def warning_of(doubt: str) -> str:
    return f"depth seems not aligned to colour: {doubt}; unless the driver aligned them, the result will be wrong"


def _misfit(size: tuple[int, ...], depth_size: tuple[int, ...], doubt: str = "") -> str:
    return (
        f"colour is {_shown(size)} but depth is {_shown(depth_size)}: depth must be aligned to colour"
        f"{f' ({doubt})' * bool(doubt)}; use aligned depth, or add the depth camera's calibration and pose"
    )


def same_aspect(size: tuple[int, ...], other: tuple[int, ...]) -> bool:
    return abs(size[0] * other[1] / (size[1] * other[0]) - 1) <= _SAME_ASPECT


def resampled(depth: np.ndarray, size: tuple[int, ...]) -> np.ndarray:
    """Without averaging, which would invent surfaces across edges."""
    if depth.shape[::-1] == size:
        return depth
    columns, rows = (
        (2 * np.arange(new) + 1) * old // (2 * new) for new, old in zip(size, depth.shape[::-1], strict=True)
    )
    return depth.take(columns, axis=1).take(rows, axis=0)


def _at_size(camera: Intrinsics, size: tuple[int, ...], depth_size: tuple[int, ...]) -> Intrinsics:
    """The calibration of aligned images may be that of either."""
    stated = camera.width, camera.height
    return camera.resized(*size) if size != stated == depth_size and same_aspect(size, stated) else camera


def _doubt_of(source: Intrinsics | None, camera: Intrinsics) -> str:
    if source is None or _view_gap(source, camera) < _OTHER_VIEW:
        return ""
    focal = source.resized(camera.width, camera.height).fx
    return f"the depth camera has another view than the colour camera (fx {focal:.0f} against {camera.fx:.0f})"


def _view_gap(source: Intrinsics, camera: Intrinsics) -> float:
    source = source.resized(camera.width, camera.height)
    zooms = source.fx / camera.fx - 1, source.fy / camera.fy - 1
    return max(*map(abs, zooms), abs(source.cx - camera.cx) / camera.width, abs(source.cy - camera.cy) / camera.height)


def _lens(camera: Intrinsics) -> tuple[bool, list[float]]:
    return camera.fisheye, np.trim_zeros(list(camera.distortion), "b")


def _shown(size: tuple[int, ...]) -> str:
    return f"{size[0]}x{size[1]}"
