"""Camera calibration from the files that tools write, or from a line of numbers."""

import difflib
import re
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.limits import check_value_count
from ...geometry.camera import Intrinsics
from ...settings.parameters import refuse_unknown
from .array_files import read_array
from .camera_info import lens_of
from .files import read_text, reading, refuse_unreadable
from .settings import likely_names, parse_yaml
from .text_values import check_brackets, is_number, numbers_of, parse_json, rows_of

# What each quantity is called by Open3D, ROS's calibrator, `ros2 topic echo`, OpenCV, librealsense and data sets.
_SPELLINGS = {
    "width": ("width", "image_width", "w"),
    "height": ("height", "image_height", "h"),
    "matrix": ("intrinsic_matrix", "camera_matrix", "k", "cam_k", "intrinsics", "intrinsic", "mtx"),
    "projection": ("projection_matrix", "p"),
    "distortion": ("distortion_coefficients", "d", "coeffs", "dist_coeffs", "dist_coeff", "dist"),
    "model": ("distortion_model",),
    "fx": ("fx", "fl_x"),
    "fy": ("fy", "fl_y"),
    "cx": ("cx", "ppx"),
    "cy": ("cy", "ppy"),
    "depth_scale": ("depth_scale", "depthmapfactor"),
}
_QUANTITIES = {spelling: quantity for quantity, spellings in _SPELLINGS.items() for spelling in spellings}
_SECTIONS = ("intrinsic", "intrinsics", "color", "rgb", "color_intrinsics", "camera")  # that the values may stand in
_TERMS = ("k1", "k2", "p1", "p2", "k3")
Pinhole = tuple[float, ...]  # fx, fy, cx, cy


@dataclass(frozen=True)
class Calibration:
    """A camera whose image size may be left for the images to tell."""

    pinhole: Pinhole
    size: tuple[int, int] | None = None
    distortion: tuple[float, ...] = ()
    fisheye: bool = False
    depth_scale: float | None = None  # where the file states it

    def __post_init__(self) -> None:
        self._sized(*(self.size or (1, 1)))  # refuses bad values now

    def fits(self, width: int, height: int) -> bool:
        if self.size:
            return self.size == (width, height)
        return 0.25 < self.pinhole[2] / width < 0.75 and 0.25 < self.pinhole[3] / height < 0.75

    def for_image(self, width: int, height: int) -> Intrinsics:
        camera = self._sized(*(self.size or (width, height)))
        if self.size is None and not self.fits(width, height):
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
    if isinstance(source, str) and len(words := _flat(rows_of(source))) > 1 and all(map(is_number, words)):
        return Calibration(pinhole_of(numbers_of(words)))
    path = Path(source)
    with reading(path):
        if path.suffix.lower() == ".npy":
            return Calibration(pinhole_of(numbers_of(read_array(path)[:5, :5])))
        text = re.sub(r"(?m)^[ \t]*(//|#).*", "", read_text(path))
        if text.lstrip().startswith("header:"):  # `ros2 topic echo` goes on until it is stopped
            text = text.partition("\n---")[0]
        check_brackets(text)
        check_value_count(len(re.findall(r"[^\s,;]+", text)))
        return _from_fields(_fields(text), rectified)


def _flat(rows: list[list[str]]) -> list[str]:
    return [word for row in rows for word in row]


def _fields(text: str) -> dict[str, Any]:
    if text.lstrip().startswith("{"):
        tree = parse_json(text)
    elif (tree := _table(text)) is None:
        tree = parse_yaml(re.sub(r"\A\s*%YAML.*", "", text))  # OpenCV's first line is not YAML
    if not isinstance(tree, dict):
        refuse_unreadable(text)
        raise InputError(
            "expected Open3D JSON, ROS calibration YAML, a row of names above a full row of numbers, "
            "or a camera matrix as nothing but numbers"
        )
    fields = _lowered(tree)
    if not any(_QUANTITIES.get(key) in ("matrix", "fx") and key not in _SECTIONS for key in fields):
        sections = [key for key in _SECTIONS if isinstance(fields.get(key), dict) and "data" not in fields[key]]
        if sections:
            fields |= _lowered(fields.pop(sections[0]))
    return fields


def _lowered(tree: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower().removeprefix("camera."): value for key, value in tree.items()}


def _table(text: str) -> dict[str, Any] | None:
    """Nothing but numbers, a row of names above a row of numbers, or a name and its numbers on each line.

    A few lines of title may come first.
    """
    rows = rows_of(text)
    if all(map(is_number, _flat(rows))):
        return {"camera_matrix": _flat(rows)}
    for above in rows[-3:-1]:  # a row of units may lie between
        names = [name.lower() for name in above]
        if {"fx", "fy"} <= set(names) and not any(map(is_number, names)):
            if (count := sum(map(is_number, rows[-1]))) > len(names):
                raise InputError(
                    f"there are {len(names)} names above {count} numbers; "
                    "write each number with a decimal point and no thousands separator"
                )
            return dict(zip(names, rows[-1], strict=False)) if len(rows[-1]) >= len(names) else None
    body = list(dropwhile(lambda row: not all(map(is_number, row)), rows))
    if len(body) > 2 and len(rows) - len(body) < 4 and all(map(is_number, _flat(body))) and "[" not in text:
        return {"camera_matrix": _flat(body)}
    if len(rows) > 3 and not any(is_number(row[0]) for row in rows) and not re.search(r":\s", text):
        return {name: values[0] if len(values) == 1 else values for name, *values in rows}
    return None


def _from_fields(fields: dict[str, Any], rectified: bool) -> Calibration:
    # Of several spellings in one file, the earliest in the table counts.
    found = {quantity: fields[key] for key, quantity in reversed(_QUANTITIES.items()) if key in fields}
    for key in likely_names(sorted(fields.keys() - _QUANTITIES.keys())):
        # Other tools' keys pass, but a misspelt one would silently lose, say, the distortion.
        nearest = {_QUANTITIES[near] for near in difflib.get_close_matches(key, _QUANTITIES, cutoff=0.85)}
        if nearest - found.keys() - {"depth_scale"}:
            refuse_unknown([key], _QUANTITIES)
    if "matrix" in found:
        pinhole = pinhole_of(numbers_of(found["matrix"]))
    elif {"fx", "fy", "cx", "cy"} <= found.keys():
        pinhole = pinhole_of(numbers_of([found[name] for name in ("fx", "fy", "cx", "cy")]))
    else:
        refuse_unreadable(", ".join(fields))
        raise InputError("there is no `intrinsic_matrix`, no `camera_matrix`, and no `fx`, `fy`, `cx` and `cy`")
    scale = _depth_scale(found)
    if rectified:
        projection = numbers_of(found.get("projection", []))
        return Calibration(pinhole_of(projection) if any(projection) else pinhole, _size(found), (), False, scale)
    terms = numbers_of(found.get("distortion", [fields.get(term, 0) for term in _TERMS]))
    return Calibration(pinhole, _size(found), *lens_of(str(found.get("model", "")), terms), scale)


def _size(found: dict[str, Any]) -> tuple[int, int] | None:
    if "width" not in found or "height" not in found:
        return None
    size = numbers_of([found["width"], found["height"]])
    if len(size) != 2 or not all(side.is_integer() for side in size):
        raise InputError("the width and height must be whole numbers")
    return int(size[0]), int(size[1])


def _depth_scale(found: dict[str, Any]) -> float | None:
    """Tools give the same name to three things, which their sizes tell apart."""
    if found.get("depth_scale") is None:
        return None
    (value, *_) = (*numbers_of(found["depth_scale"]), 0)
    if not 1e-6 <= value <= 1e6:
        raise InputError(f"depth_scale is {value:g}; give the metres in one unit of depth, such as 0.001")
    # Units in a metre, as Open3D writes it; millimetres in a unit, as BOP does; or metres in a unit.
    return float(f"{1 / value if value >= 100 else value / 1000 if value > 0.01 else value:.6g}")


def pinhole_of(numbers: list[float]) -> Pinhole:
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
