"""Label images and robot masks in files, as segmenters write them."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from ...base.errors import InputError
from ...geometry.camera import RgbdFrame
from .array_files import read_array
from .files import reading
from .image_files import SUFFIXES, read_image
from .images import stored_to_mask

LABEL_SUFFIXES = (*SUFFIXES, ".npy", ".npz")


def read_labels(path: Path) -> np.ndarray:
    """(H, W) whole numbers. A palette image gives its indices, not its colours, and a black-and-white one 0 and 1."""
    with reading(path):
        if _is_lossy(path):
            raise InputError("JPEG changes the values of pixels; save the labels as PNG")
        labels = _stored_values(path)
        if labels.ndim == 3:
            if (labels[..., :3] != labels[..., :1]).any():
                raise InputError("the labels are colours; save the numbers 1, 2 and so on, as a grey or palette PNG")
            labels = labels[..., 0]
        if labels.dtype.kind not in "biu":
            raise InputError(f"the labels have the type {labels.dtype}; save whole numbers, such as uint8 or uint16")
        if not labels.any():
            raise InputError("the labels are all zero; give each object's pixels a number from 1 on")
    is_mask = labels.dtype == bool or np.isin(labels, (0, 255)).all()
    return (labels > 0).astype(np.uint8) if is_mask else labels


def read_robot_mask(path: Path) -> np.ndarray:
    """(H, W) bool. It may be all false, as when the robot is out of view."""
    with reading(path):
        values = _stored_values(path)
        if values.dtype.kind == "f" and not np.isin(values, (0, 1, 255)).all():
            raise InputError("the mask holds scores; apply a threshold, and save 0 where the robot is not")
        return stored_to_mask(values, _is_lossy(path))


def check_fits(image: np.ndarray, path: Path, frame: RgbdFrame) -> None:
    (rows, columns), (height, width) = image.shape, frame.depth.shape
    if (rows, columns) != (height, width):
        raise InputError(f"{path} is {columns}x{rows} but the frames are {width}x{height}; save it at their size")


def _is_lossy(path: Path) -> bool:
    return path.suffix.lower() in (".jpg", ".jpeg")


def _stored_values(path: Path) -> np.ndarray:
    if path.is_dir():
        raise InputError("this is a folder; give one image")
    if path.suffix.lower() in (".npy", ".npz"):
        return read_array(path, kinds="buif")
    pixels = read_image(path)  # which also checks the file
    # OpenCV replaces a palette's indices by their colours.
    with Image.open(io.BytesIO(path.read_bytes())) as image:
        return np.array(image) if image.mode == "P" else pixels
