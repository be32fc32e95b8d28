"""Camera calibration from the files that tools write, or from a line of numbers."""

import difflib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..geometry.camera import Intrinsics
from ..settings.parameters import refuse_unknown
from .camera_info import lens_of
from .files import read_text, reading
from .settings import parse_yaml

# What each quantity is called by Open3D, ROS's calibrator, `ros2 topic echo`, OpenCV and librealsense.
_SPELLINGS = {
    "width": ("width", "image_width"),
    "height": ("height", "image_height"),
    "matrix": ("intrinsic_matrix", "camera_matrix", "k"),
    "projection": ("projection_matrix", "p"),
    "distortion": ("distortion_coefficients", "d", "coeffs"),
    "model": ("distortion_model",),
    "fx": ("fx",),
    "fy": ("fy",),
    "cx": ("cx", "ppx"),
    "cy": ("cy", "ppy"),
}
_QUANTITIES = {spelling: quantity for quantity, spellings in _SPELLINGS.items() for spelling in spellings}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)
Pinhole = tuple[float, ...]  # fx, fy, cx, cy


@dataclass(frozen=True)
class Calibration:
    """A camera whose image size may be left for the images to tell."""

    pinhole: Pinhole
    size: tuple[int, int] | None = None
    distortion: tuple[float, ...] = ()
    fisheye: bool = False

    def __post_init__(self) -> None:
        self._sized(*(self.size or (1, 1)))  # refuses bad values now

    def for_image(self, width: int, height: int) -> Intrinsics:
        camera = self._sized(*(self.size or (width, height)))
        if self.size is None and not (0.25 < camera.cx / width < 0.75 and 0.25 < camera.cy / height < 0.75):
            raise InputError(
                f"the principal point ({camera.cx:g}, {camera.cy:g}) is far from the middle of the {width}x{height} "
                "images; give fx, fy, cx, cy in pixels at this resolution, or a file that states its width and height"
            )
        return camera

    def _sized(self, width: int, height: int) -> Intrinsics:
        fx, fy, cx, cy = self.pinhole
        return Intrinsics(width, height, fx, fy, cx, cy, self.distortion, self.fisheye)


def read_calibration(source: str | Path, rectified: bool = False) -> Calibration:
    """From a file, or from the text `fx,fy,cx,cy`."""
    if isinstance(source, str) and len(words := _words(source)) > 1 and _all_numbers(words):
        return Calibration(_pinhole(_numbers(words)))
    with reading(Path(source)):
        text = read_text(Path(source))
        if _all_numbers(words := _words(re.sub(r"#.*", "", text))):
            return Calibration(_pinhole(_numbers(words)))
        return _from_fields(_fields(text), rectified)


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,;\[\]()\"]+", text)


def _all_numbers(words: list[str]) -> bool:
    return all(map(_NUMBER.fullmatch, words))


def _fields(text: str) -> dict[str, Any]:
    text = re.sub(r"(?m)^[ \t]*(//|#).*", "", text)
    if text.lstrip().startswith("{"):
        try:
            tree = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not valid JSON: {error}") from None
    else:
        tree = parse_yaml(re.sub(r"\A\s*%YAML.*", "", text))  # OpenCV's first line is not YAML
    if not isinstance(tree, dict):
        raise InputError("expected Open3D JSON, ROS calibration YAML, or a camera matrix as nothing but numbers")
    if isinstance(tree.get("intrinsic"), dict):  # Open3D's PinholeCameraParameters
        tree = tree["intrinsic"]
    return {key.strip().lower(): value for key, value in tree.items()}


def _from_fields(fields: dict[str, Any], rectified: bool) -> Calibration:
    found = {_QUANTITIES[key]: value for key, value in fields.items() if key in _QUANTITIES}
    for key in sorted(fields.keys() - _QUANTITIES.keys()):
        # Other tools' keys pass, but a misspelt one would silently lose, say, the distortion.
        if any(_QUANTITIES[near] not in found for near in difflib.get_close_matches(key, _QUANTITIES, cutoff=0.85)):
            refuse_unknown([key], _QUANTITIES)
    if "matrix" in found:
        pinhole = _pinhole(_numbers(found["matrix"]))
    elif {"fx", "fy", "cx", "cy"} <= found.keys():
        pinhole = _pinhole(_numbers([found[name] for name in ("fx", "fy", "cx", "cy")]))
    else:
        raise InputError("there is no `intrinsic_matrix`, no `camera_matrix`, and no `fx`, `fy`, `cx` and `cy`")
    if rectified:
        projection = _numbers(found.get("projection", []))
        return Calibration(_pinhole(projection) if any(projection) else pinhole, _size(found))
    lens = lens_of(str(found.get("model", "")), _numbers(found.get("distortion", [])))
    return Calibration(pinhole, _size(found), *lens)


def _size(found: dict[str, Any]) -> tuple[int, int] | None:
    if "width" not in found or "height" not in found:
        return None
    size = _numbers([found["width"], found["height"]])
    if len(size) != 2 or not all(side.is_integer() for side in size):
        raise InputError("the width and height must be whole numbers")
    return int(size[0]), int(size[1])


def _numbers(value: Any) -> list[float]:
    if isinstance(value, dict):
        value = value.get("data")
    try:
        return np.array(value, float).ravel().tolist()
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"expected numbers with a decimal point, not {str(value)[:80]}") from None


def _pinhole(numbers: list[float]) -> Pinhole:
    """From fx fy cx cy, or a 3x3, 3x4 or 4x4 matrix. Where its zeros stand tells rows from columns."""
    if len(numbers) == 4:
        return tuple(numbers)
    shape = {9: (3, 3), 12: (3, 4), 16: (4, 4)}.get(len(numbers))
    if shape is None:
        raise InputError(
            f"the calibration has {len(numbers)} numbers; give fx,fy,cx,cy or a 3x3, 3x4 or 4x4 camera matrix, "
            "with decimal points"
        )
    matrix = np.reshape(numbers, shape)[:3, :3]
    if matrix[2, :2].any():
        matrix = matrix.T
    if matrix[2, :2].any() or matrix[1, 0] or matrix[2, 2] != 1:
        raise InputError("bad calibration: a camera matrix reads fx 0 cx, 0 fy cy, 0 0 1")
    return tuple(float(matrix[index]) for index in ((0, 0), (1, 1), (0, 2), (1, 2)))
