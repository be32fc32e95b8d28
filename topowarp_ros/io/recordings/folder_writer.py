"""Frames to an image folder that `open_recording` reads."""

import json
from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np

from ...base.errors import InputError
from ...geometry.camera import Intrinsics, RgbdFrame
from ..formats.files import atomic_write, make_folder


def write_folder(path: str | Path, frames: Iterable[RgbdFrame]) -> None:
    """Lossless but for the stamps, and for depth being rounded to millimetres."""
    path = Path(path)
    for folder in (path / "color", path / "depth"):
        make_folder(folder)
        if any(folder.iterdir()):
            raise InputError(f"{folder} already holds files; choose another folder")
    camera = None
    for index, frame in enumerate(frames):
        if camera is None:
            camera = frame.intrinsics
            _write_intrinsics(path / "intrinsics.json", camera)
        if frame.intrinsics != camera:
            raise InputError(f"frame {index} has another calibration; an image folder holds only one")
        millimetres = np.rint(frame.depth.astype(float) * 1000)
        depth = np.where((millimetres > 0) & (millimetres <= 0xFFFF), millimetres, 0).astype(np.uint16)
        for name, pixels in (("color", cv2.cvtColor(frame.color, cv2.COLOR_RGB2BGR)), ("depth", depth)):
            with atomic_write(path / name / f"{index:06d}.png") as file:
                file.write(cv2.imencode(".png", pixels)[1].tobytes())


def _write_intrinsics(path: Path, camera: Intrinsics) -> None:
    fields = {"width": camera.width, "height": camera.height, "intrinsic_matrix": camera.matrix.T.ravel().tolist()}
    if camera.distortion:
        fields["distortion_model"] = "equidistant" if camera.fisheye else "plumb_bob"
        fields["distortion_coefficients"] = camera.distortion
    with atomic_write(path) as file:
        file.write(json.dumps(fields).encode() + b"\n")
