"""The pinhole camera and the frames it takes."""

import math
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.limits import check_image_size


@dataclass(frozen=True)
class Intrinsics:
    """A pinhole camera. The size, the focal lengths and the principal point are in pixels.

    The centre of the top left pixel is (0, 0).
    `distortion` is in OpenCV's order (k1 k2 p1 p2 [k3 [k4 k5 k6]]), or k1 to k4 if `fisheye`.
    """

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    fisheye: bool = False

    def __post_init__(self) -> None:
        self._convert_numbers()
        check_image_size(self.width, self.height)
        values = (self.fx, self.fy, self.cx, self.cy, *self.distortion)
        if not all(map(math.isfinite, values)) or min(self.fx, self.fy) <= 0:
            raise InputError(
                f"bad calibration (fx {self.fx:g}, fy {self.fy:g}, cx {self.cx:g}, cy {self.cy:g}): every value "
                "must be finite and the focal lengths positive; calibrate the camera"
            )
        counts = (0, 4) if self.fisheye else (0, 4, 5, 8, 12, 14)
        if len(self.distortion) not in counts:
            raise InputError(f"bad calibration: {len(self.distortion)} distortion terms; give one of {counts}")

    def _convert_numbers(self) -> None:
        """Store plain ints and floats, whichever kind of number a file or an array gave."""
        given = {name: getattr(self, name) for name in ("width", "height", "fx", "fy", "cx", "cy")}
        try:
            numbers = {name: float(value) for name, value in given.items()}
            distortion = tuple(map(float, np.ravel(self.distortion)))  # OpenCV gives a matrix of one row
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"bad calibration: {given} and the distortion {self.distortion} must all be numbers"
            ) from None
        width, height = numbers["width"], numbers["height"]
        if not (width.is_integer() and height.is_integer()):
            raise InputError(
                f"bad calibration: an image cannot be {width:g}x{height:g} pixels; "
                "the order is width, height, fx, fy, cx, cy"
            )
        for name, value in {**numbers, "width": int(width), "height": int(height), "distortion": distortion}.items():
            object.__setattr__(self, name, value)

    @property
    def distorts(self) -> bool:
        """Whether the images must be undistorted before the pinhole model holds."""
        return self.fisheye or any(self.distortion)

    @property
    def matrix(self) -> np.ndarray:
        """(3, 3): the camera matrix K, which projects points of the optical frame to pixels."""
        return np.array([[self.fx, 0, self.cx], [0, self.fy, self.cy], [0, 0, 1]], float)

    def resized(self, width: int, height: int) -> "Intrinsics":
        """The same view at another image size. Pixel centres lie at whole numbers."""
        across, down = width / self.width, height / self.height
        cx, cy = (self.cx + 0.5) * across - 0.5, (self.cy + 0.5) * down - 0.5
        return Intrinsics(width, height, self.fx * across, self.fy * down, cx, cy, self.distortion, self.fisheye)


@dataclass(frozen=True, eq=False)
class RgbdFrame:
    """A colour image and the depth image that is aligned to it, with their camera and their time in seconds.

    `color` is (H, W, 3) uint8 RGB.
    `depth` is (H, W) float: metres along the optical axis, where 0, NaN and inf mean no reading.
    """

    color: np.ndarray
    depth: np.ndarray
    intrinsics: Intrinsics
    stamp: float = 0.0

    def __post_init__(self) -> None:
        color, depth, camera = self.color, self.depth, self.intrinsics
        if not isinstance(color, np.ndarray) or color.dtype != np.uint8 or color.ndim != 3 or color.shape[2] != 3:
            raise InputError(f"color must be an (H, W, 3) uint8 array of RGB, not {_describe(color)}")
        if not isinstance(depth, np.ndarray) or depth.dtype.kind != "f" or depth.ndim != 2:
            raise InputError(
                f"depth must be an (H, W) float array of metres, not {_describe(depth)}; divide millimetres by 1000"
            )
        size = f"{color.shape[1]}x{color.shape[0]}"
        if color.shape[:2] != depth.shape:
            raise InputError(
                f"colour is {size} but depth is {depth.shape[1]}x{depth.shape[0]}: "
                "depth must be aligned to colour; use the driver's aligned depth"
            )
        if depth.shape != (camera.height, camera.width):
            raise InputError(
                f"the images are {size} but the calibration is for {camera.width}x{camera.height}; "
                "use the colour camera's calibration at this resolution"
            )
        if not math.isfinite(self.stamp):
            raise InputError(f"the stamp is {self.stamp}; give a time in seconds")


def _describe(value: object) -> str:
    return f"{value.shape} {value.dtype}" if isinstance(value, np.ndarray) else type(value).__name__
