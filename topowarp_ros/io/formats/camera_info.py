"""CameraInfo messages, of ROS 2 or ROS 1, to intrinsics."""

import math
from contextlib import suppress
from typing import Any

from ...base.errors import InputError
from ...geometry.camera import Intrinsics

_FISHEYE = ("equidistant", "fisheye", "kannala_brandt4")
_RADIAL = ("", "plumb_bob", "rational_polynomial", "radtan", "brown_conrady")
# librealsense projects with both alike. They scale the tangential terms by the radial ones: hundredths of a pixel.
_NEARLY_RADIAL = ("inverse_brown_conrady", "modified_brown_conrady")
_TERM_COUNTS = (4, 5, 8, 12, 14)


def intrinsics_from_info(message: Any, rectified: bool = False) -> Intrinsics:
    """The camera of the images as published: after the region of interest and binning."""
    k, p = _numbers(message, "k"), _numbers(message, "p")
    use_projection = rectified and len(p) == 12 and all(map(math.isfinite, p)) and min(p[0], p[5]) > 0
    fx, fy, cx, cy = (p[0], p[5], p[2], p[6]) if use_projection else (k[0], k[4], k[2], k[5])
    if message.width == 0 or message.height == 0:
        raise InputError(f"bad calibration: it is for a {message.width}x{message.height} image; calibrate the camera")
    roi = message.roi
    across, down = max(int(message.binning_x), 1), max(int(message.binning_y), 1)
    distortion, fisheye = ((), False) if rectified else lens_of(message.distortion_model, _numbers(message, "d"))
    return Intrinsics(
        width=int(roi.width or message.width) // across,
        height=int(roi.height or message.height) // down,
        fx=fx / across,
        fy=fy / down,
        cx=(cx - roi.x_offset) / across,
        cy=(cy - roi.y_offset) / down,
        distortion=distortion,
        fisheye=fisheye,
    )


def cameras_of_info(message: Any) -> list[Intrinsics]:
    """The cameras of the raw and of the rectified images, as far as the calibration is good."""
    cameras = []
    for rectified in (False, True):
        with suppress(InputError):
            cameras.append(intrinsics_from_info(message, rectified))
    return cameras


def lens_of(model: str, terms: list[float]) -> tuple[tuple[float, ...], bool]:
    """`Intrinsics.distortion` and `.fisheye` for a ROS distortion model."""
    name = model.strip().lower().replace(" ", "_").removeprefix("distortion.")
    if name in _FISHEYE and terms:
        return tuple([*terms, 0.0, 0.0, 0.0][:4]), True
    if not any(terms) or name == "none":
        return (), False
    if name not in _RADIAL + _NEARLY_RADIAL:
        raise InputError(
            f"bad calibration: distortion model {model!r} is not supported; "
            "use rectified images and set rectified to true"
        )
    count = next((count for count in _TERM_COUNTS if count >= len(terms)), len(terms))
    return (*terms, *[0.0] * (count - len(terms))), False


def _numbers(message: Any, name: str) -> list[float]:
    values = getattr(message, name) if hasattr(message, name) else getattr(message, name.upper())
    return [float(value) for value in values]
