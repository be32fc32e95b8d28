"""An organised cloud as a depth image, with the camera that turns that image back into the same points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...geometry.camera import Intrinsics, RgbdFrame
from ..formats.camera_fit import Sightings, fit_camera
from .depth_units import DepthUnits
from .framing import DepthView, make_frame
from .source import Report

_SAMPLES, _FEWEST = 1000, 20  # points to judge a camera by
_EXACT = 0.25  # pixels: a smaller error is no reason to prefer another camera
_WORST = 1 / 320  # share of the width, so 2 pixels of VGA; coordinates in whole millimetres cause about half of that
_STEEPEST = 10.0  # tangent of the angle from the axis, beyond which no depth camera sees


class _Axes(NamedTuple):
    """The fields that hold right, down and forward."""

    fields: str
    sign: int  # of the first two


_OPTICAL = _Axes("xyz", 1)
_BODY = _Axes("yzx", -1)  # x forward, y left and z up, as a ZED and Gazebo publish


class _Choice(NamedTuple):
    camera: Intrinsics
    axes: _Axes
    error: float  # pixels, on the cloud that it was chosen for


class CloudDepth(NamedTuple):
    depth: np.ndarray  # (H, W) metres
    camera: Intrinsics
    is_optical: bool  # whether the cloud's own frame has optical axes

    def frame(
        self, color: np.ndarray, camera: Intrinsics | None, stamp: float, view: DepthView, report: Report
    ) -> RgbdFrame:
        """As `make_frame`. Without the colour image's own `camera`, it must have the cloud's view."""
        if view.is_known and camera is None:
            raise InputError("the cloud and the colour image have different cameras; add the colour camera's info")
        if view.pose is not None and not self.is_optical and not np.allclose(view.pose, np.eye(4)):
            raise InputError("a cloud whose x is forward cannot be aligned to an image; use the cloud with colour")
        view = view._replace(camera=self.camera) if view.camera else view
        return make_frame(color, self.depth, camera or self.camera, stamp, view, report)


class CloudReader:
    """Converts one stream. It keeps a camera for as long as that fits, so that the frames agree."""

    def __init__(self, units: DepthUnits, report: Report) -> None:
        self._units, self._report = units, report
        self._choice: _Choice | None = None

    def read(self, table: np.ndarray, stated: Sequence[Intrinsics]) -> CloudDepth:
        """`table` is (H, W) with the fields x, y and z. A `stated` camera is taken if it fits the points."""
        choice = self._choice
        if choice is None or not _still_fits(choice, table):
            choice = self._choice = self._choose(table, stated)
        depth = self._units.to_metres(table[choice.axes.fields[2]])
        return CloudDepth(depth, choice.camera, choice.axes == _OPTICAL)

    def _choose(self, table: np.ndarray, stated: Sequence[Intrinsics]) -> _Choice:
        height, width = table.shape
        stated = [camera for camera in stated if (camera.width, camera.height) == (width, height)]
        views = {axes: seen for axes in (_OPTICAL, _BODY) if (seen := _sightings(table, axes))}
        if not views:
            raise InputError("the cloud has too few points in front of the camera to tell its calibration")
        choices = [choice for axes, seen in views.items() if (choice := _best_camera(seen, axes, stated))]
        best = min(choices, key=lambda choice: choice.error, default=None)
        if best is None or best.error > max(1.0, _WORST * width):
            raise InputError(
                "the cloud's points do not lie on the rays of a camera at its origin; use a cloud in the camera's "
                "own frame that no filter has moved, and for a very wide lens add its camera info"
            )
        if best.axes == _BODY:
            self._report(
                "the cloud's x is forward, but results have optical axes (x right, y down, z forward); "
                "set frame_id to the camera's optical frame"
            )
        return best


def _still_fits(choice: _Choice, table: np.ndarray) -> bool:
    if table.shape != (choice.camera.height, choice.camera.width):
        return False
    seen = _sightings(table, choice.axes)
    return seen is None or seen.error(choice.camera) <= 2 * max(choice.error, _EXACT)


def _best_camera(seen: Sightings, axes: _Axes, stated: Sequence[Intrinsics]) -> _Choice | None:
    """The first that is about as good as any: a stated camera, then a pinhole, then one with a lens."""
    cameras = [*sorted(stated, key=seen.error), fit_camera(seen, with_lens=False), fit_camera(seen, with_lens=True)]
    choices = [_Choice(camera, axes, seen.error(camera)) for camera in cameras if camera]
    enough = max(_EXACT, 1.5 * min((choice.error for choice in choices), default=0))
    return next((choice for choice in choices if choice.error <= enough), None)


def _sightings(table: np.ndarray, axes: _Axes) -> Sightings | None:
    """An even sample of the points in front of the camera. None if they are too few, or all in one row or column."""
    for stride in (int((table.size / _SAMPLES) ** 0.5) + 1, 1):  # a small thing may slip through the coarse grid
        right, down, forward = (table[name][::stride, ::stride] for name in axes.fields)
        with np.errstate(all="ignore"):
            in_view = np.isfinite(forward) & (np.hypot(right, down) < _STEEPEST * forward)
        rows, columns = np.nonzero(in_view)
        if len(rows) >= _FEWEST and np.ptp(rows) and np.ptp(columns):
            picked = np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLES)).astype(int)
            rows, columns = rows[picked], columns[picked]
            sideways = np.column_stack([right[rows, columns], down[rows, columns]]).astype(float)
            rays = axes.sign * sideways / forward[rows, columns, None]
            return Sightings(rays, stride * np.column_stack([columns, rows]), (table.shape[1], table.shape[0]))
    return None
