"""Recordings with labels, and the takes in which each is played."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from topowarp_ros import InputError, Intrinsics, RgbdFrame

CACHE = Path(tempfile.gettempdir()) / "topowarp-benchmark"  # where recordings are built on first use


class Take(NamedTuple):
    mirrored: bool = False
    step: int = 1  # frames
    masked: bool = False  # only the labelled objects are the model
    scale: float = 1.0  # of the whole scene, its noise included

    @property
    def undo(self) -> np.ndarray:
        """The factors that turn the tracker's points back into the recording's."""
        return np.array([-1 if self.mirrored else 1, 1, 1], np.float32) / self.scale


TAKES = {
    "plain": Take(),
    "hurried": Take(mirrored=True, step=2),
    "masked": Take(masked=True),
    "small": Take(mirrored=True, scale=1 / 3),
    "large": Take(scale=3.0),
}


@dataclass(frozen=True)
class Clip:
    """Labels and scores always speak of the recording as it is; a take changes only what the tracker is given."""

    folder: Path

    @cached_property
    def labels(self) -> dict:
        empty = {"still": [], "objects": {}, "events": [], "unsure": []}
        return empty | json.loads((self.folder / "labels.json").read_text())

    @cached_property
    def camera(self) -> dict:
        return json.loads((self.folder / "intrinsics.json").read_text())

    @cached_property
    def files(self) -> list[tuple[Path, Path]]:
        images = self.folder / self.labels.get("images", ".")
        return list(zip(*(sorted((images / kind).iterdir()) for kind in ("color", "depth")), strict=False))

    @cached_property
    def stamps(self) -> np.ndarray:
        path = self.folder / "timestamps.txt"
        return (
            np.loadtxt(path, usecols=0) if path.exists() else np.arange(len(self.files)) / self.labels.get("rate", 30)
        )

    @cached_property
    def poses(self) -> np.ndarray | None:
        """Each frame's camera in the world, where it was measured."""
        path = self.folder / "camera_poses.npy"
        return np.load(path) if path.exists() else None

    @cached_property
    def truth(self) -> dict[str, np.ndarray]:
        """For each object of a simulated scene, some of its material points in every frame."""
        path = self.folder / "truth.npz"
        return dict(np.load(path)) if path.exists() else {}

    def color(self, frame: int) -> np.ndarray:
        return cv2.imread(str(self.files[frame][0]))[..., ::-1]

    def depth(self, frame: int) -> np.ndarray:
        return cv2.imread(str(self.files[frame][1]), cv2.IMREAD_UNCHANGED).astype(np.float32) / 1000

    def region(self, polygons: list) -> np.ndarray:
        image = np.zeros((self.camera["height"], self.camera["width"]), np.uint8)
        for polygon in polygons:
            cv2.fillPoly(image, [np.array(polygon, np.int32)], 1)
        return image

    def pixels(self, points: np.ndarray) -> np.ndarray:
        k = self.camera
        return points[:, :2] / np.maximum(points[:, 2:], 1e-3) * (k["fx"], k["fy"]) + (k["cx"], k["cy"])

    def under(self, points: np.ndarray, image: np.ndarray, outside: float = 0) -> np.ndarray:
        """The image's value where each point projects."""
        col, row = np.rint(self.pixels(points)).astype(int).T
        height, width = image.shape
        inside = (col >= 0) & (col < width) & (row >= 0) & (row < height) & (points[:, 2] > 0)
        return np.where(inside, image[row.clip(0, height - 1), col.clip(0, width - 1)], outside)

    def mask(self) -> np.ndarray:
        return self.region([polygon for item in self.labels["objects"].values() for polygon in item["start"]])

    def label_image(self) -> np.ndarray:
        """Of the first frame. Its objects are 1, 2, ... in the order of the labels."""
        image = np.zeros((self.camera["height"], self.camera["width"]), np.uint8)
        for number, item in enumerate(self.labels["objects"].values(), 1):
            image[self.region(item["start"]) > 0] = number
        return image

    def robot(self, frame: int) -> np.ndarray:
        """The agents' true pixels, in a simulated scene."""
        if not (path := self.folder / f"robot/{frame:06d}.png").exists():
            raise InputError(f"{path} is missing; delete {self.folder} to have the scene rendered again")
        return cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)

    def frames(self, step: int) -> list[int]:
        """The frames that are played. Those with an outline always are."""
        keys = {int(frame) for item in self.labels["objects"].values() for frame in item["outlines"]}
        return sorted(keys | set(range(0, len(self.files), step)))

    def played(self, take: Take) -> Iterator[tuple[int, RgbdFrame, np.ndarray | None]]:
        """Each frame's number, the frame as the take gives it to a tracker, and the mask if there is one."""
        camera, side = dict(self.camera), -1 if take.mirrored else 1
        if take.mirrored:
            camera["cx"] = camera["width"] - 1 - camera["cx"]
        mask = self.mask()[:, ::side] if take.masked else None
        for frame in self.frames(take.step):
            color, depth = (image[:, ::side].copy() for image in (self.color(frame), self.depth(frame) * take.scale))
            yield frame, RgbdFrame(color, depth, Intrinsics(**camera), float(self.stamps[frame])), mask
