"""The unit of a stream's depth: as the user sets it, as the recording states it, or as its values show."""

import math

import numpy as np

from ...base.errors import InputError
from ...geometry.units import FARTHEST_SCENE, UNIT_NAMES, UNITS, nearest_of, small_unit_of
from ...settings.stream_config import StreamConfig
from .source import Report

SATURATED = 0xFFFF  # what Kinect tools and 7-Scenes write where there is no reading
_SAMPLES = 10_000


def stored_to_metres(pixels: np.ndarray, depth_scale: float, float_scale: float = 1.0) -> np.ndarray:
    """The one place where depth units become metres, so that every source gives the same bits."""
    if pixels.ndim != 2 or pixels.dtype.kind not in "uif" or pixels.itemsize == 1:
        raise InputError(
            f"depth must be one channel of 16-bit integers or of floats, not {pixels.dtype} of shape {pixels.shape}; "
            "use the sensor's depth, not a picture of it"
        )
    scale = float_scale if pixels.dtype.kind == "f" else depth_scale
    with np.errstate(over="ignore", invalid="ignore"):
        if scale == 1 and pixels.dtype.kind == "f":
            return pixels.astype(np.float32, order="C")
        # Dividing by 1000 rounds correctly; multiplying by a float32 0.001 does not.
        metres = np.divide(pixels, np.float32(1 / scale), dtype=np.float32, order="C", casting="unsafe")
        if (saturated := pixels == SATURATED).any():
            metres[saturated] = 0
    return metres


class DepthUnits:
    """Converts one stream, and remembers what its float depth has proved to be.

    `stream` and `max_depth` may be replaced between frames.
    """

    def __init__(self, stream: StreamConfig, report: Report, max_depth: float = 0.0) -> None:
        self.stream, self.max_depth, self._report = stream, max_depth, report
        self._float_scale: float | None = None

    def to_metres(self, pixels: np.ndarray, stated: float | None = None) -> np.ndarray:
        """`stated` is the length of one unit of integer depth, if the recording tells it."""
        if pixels.dtype.kind == "f" and pixels.ndim == 2:
            return stored_to_metres(pixels, 1, self._scale_of_floats(pixels))
        scale = self.stream.depth_scale
        if stated and not self.stream.is_set("depth_scale"):
            scale = stated
        elif stated and not math.isclose(stated, scale, rel_tol=1e-4):
            self._report(f"depth_scale is set to {scale:g}, but the recording states {stated:g}; using {scale:g}")
        return stored_to_metres(pixels, scale)

    def _scale_of_floats(self, pixels: np.ndarray) -> float:
        if self.stream.depth_unit != "auto":
            return 1 / UNITS[self.stream.depth_unit]
        if self._float_scale == 1:  # for good: a later frame that is all far away changes nothing
            return 1
        stride = int((pixels.size / _SAMPLES) ** 0.5) + 1
        with np.errstate(invalid="ignore"):
            readings = pixels[::stride, ::stride].astype(float)
            readings = readings[(readings > 0) & (readings < SATURATED)]
        if not len(readings):
            return self._float_scale or 1
        # Once it is converted, something that comes close to the lens must not undo that.
        telling = np.median(readings) if self._float_scale else nearest_of(readings)
        if telling <= max(FARTHEST_SCENE, self.max_depth):
            self._float_scale = 1
        elif self._float_scale is None:
            self._float_scale = self._recognised(readings)
        return self._float_scale

    def _recognised(self, readings: np.ndarray) -> float:
        cause = f"float depth with a median of {np.median(readings):.4g} is not metres"
        if self.stream.depth_scale != StreamConfig().depth_scale:
            self._report(f"{cause}; reading it in units of depth_scale, {self.stream.depth_scale:g} m")
            return self.stream.depth_scale
        if (unit := small_unit_of(readings)) is None:
            raise InputError(
                "the float depth is not metres, and may be centimetres or millimetres; set depth_unit to cm or mm "
                "(--depth-unit)"
            )
        self._report(f"{cause}; reading it as {UNIT_NAMES[unit]}. Set depth_unit (--depth-unit) to settle it")
        return 1 / UNITS[unit]
