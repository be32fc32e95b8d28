"""What a caller says about a frame: labels, picked pixels and the robot's own pixels. All is checked here."""

import numbers
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import cv2
import numpy as np

from ..base.errors import InputError
from ..geometry.camera import Intrinsics, RgbdFrame

LARGEST_LABEL = 65535
PICK_REACH = 3  # pixels around a picked one that may give its depth
DEFAULT_NAME = re.compile(r"piece_\d+")


class Hints(NamedTuple):
    camera: Intrinsics  # of the images
    labels: np.ndarray | None  # uint16, with only the objects that are new
    picks: dict[str, np.ndarray]  # the point that each pixel shows
    robot: np.ndarray | None  # uint8


class Known(NamedTuple):
    """What the user has already chosen."""

    labels: Collection[int] = ()
    names: Collection[str] = ()


def checked_hints(frame: RgbdFrame, labels: Any, picks: Any, robot: Any, names: tuple[str, ...], known: Known) -> Hints:
    """`names` are those for the labels."""
    if picks is not None and not isinstance(picks, Mapping):
        raise InputError('picks must map each name to a pixel, as in {"cup": (320, 240)}')
    for name in (*names, *(picks or ())):
        if not isinstance(name, str) or not name.strip() or DEFAULT_NAME.fullmatch(name):
            raise InputError(f"{name!r} cannot be an object's name; give text that is not of the form piece_<number>")
    if twice := [name for name in picks or () if name in names or name in known.names]:
        raise InputError(f"two objects would have the name {twice[0]!r}; give each its own")
    points = {name: _picked_point(frame, name, pixel) for name, pixel in (picks or {}).items()}
    if robot is not None:
        robot = (_checked_image(robot, frame.intrinsics, "robot mask") != 0).view(np.uint8)
    return Hints(
        frame.intrinsics, None if labels is None else _new_labels(frame, labels, names, known.labels), points, robot
    )


def _checked_image(image: Any, camera: Intrinsics, what: str) -> np.ndarray:
    image = np.asarray(image)
    if image.shape != (camera.height, camera.width):
        raise InputError(
            f"the {what}'s shape is {image.shape} but the image's is {(camera.height, camera.width)}; "
            "give one channel of the colour image's size"
        )
    if image.dtype.kind not in "biu":
        raise InputError(f"the {what} has the type {image.dtype}; give whole numbers, such as uint8 or uint16")
    return image


def _new_labels(frame: RgbdFrame, labels: Any, names: tuple[str, ...], known: Collection[int]) -> np.ndarray | None:
    image = _checked_image(labels, frame.intrinsics, "label image")
    if image.min() < 0 or image.max() > LARGEST_LABEL:
        raise InputError(
            f"the labels run from {image.min()} to {image.max()}; give 0 for the scenery, "
            f"and 1 to {LARGEST_LABEL} for objects"
        )
    image = image.astype(np.uint16)
    present = set(np.flatnonzero(np.bincount(image.ravel())).tolist()) - {0}
    if unused := [(label, name) for label, name in enumerate(names, 1) if label not in {*present, *known}]:
        raise InputError(
            f"there are {len(names)} names, but no label {unused[0][0]} for {unused[0][1]!r}; "
            f"the label image has {sorted(present) or 'none'}. Give one name for each of the labels 1, 2 and so on"
        )
    return image * ~np.isin(image, list(known)) if present.difference(known) else None


def _picked_point(frame: RgbdFrame, name: str, pixel: Any) -> np.ndarray:
    camera = frame.intrinsics
    if np.shape(pixel) != (2,) or not all(isinstance(value, numbers.Real) for value in pixel):
        raise InputError(f"the pixel for {name!r} is {pixel!r}; give its column and its row, as in (320, 240)")
    if not (-0.5 <= pixel[0] < camera.width - 0.5 and -0.5 <= pixel[1] < camera.height - 0.5):
        raise InputError(
            f"the pixel ({pixel[0]:g}, {pixel[1]:g}) for {name!r} is outside the image of "
            f"{camera.width}x{camera.height}; give its column, then its row"
        )
    u, v = (max(round(float(value)), 0) for value in pixel)
    around = frame.depth[max(v - PICK_REACH, 0) : v + PICK_REACH + 1, max(u - PICK_REACH, 0) : u + PICK_REACH + 1]
    readings = np.sort(around[np.isfinite(around) & (around > 0)])
    if not len(readings):
        raise InputError(f"the pixel ({u}, {v}) for {name!r} has no depth; pick the middle of the thing")
    undistort = cv2.fisheye.undistortPoints if camera.fisheye else cv2.undistortPoints
    ray = undistort(np.array([[[u, v]]], float), camera.matrix, np.array(camera.distortion or (0.0,) * 4)).ravel()
    return (np.r_[ray, 1] * readings[len(readings) // 2]).astype(np.float32)
