"""How each source's files become frames: BGR colour, and depth in millimetres that is aligned to it.

Each function takes the source's files and the recording's folder, where it writes any stamps and camera poses.
"""

import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from topowarp_ros.io.formats.array_files import optional_library

from .repositories import Snapshot

Frames = Iterator[tuple[np.ndarray, np.ndarray]]

# fx, fy, cx, cy, at the size of the frames that come out
CLOTH_CAMERA = (971.522 / 3, 944.575 / 3, 962.634 / 3 - 0.5, 555.278 / 3 - 0.5)
JACK_CAMERA = (596.6117553710938, 596.9647216796875, 323.86328125, 246.78981018066406)
KITCHEN_CAMERA = (585.0, 585.0, 320.0, 240.0)
TUM_UNITS_PER_MM = 5


def numbered(color: str, depth: str, numbers: range, files: Snapshot, folder: Path) -> Frames:
    """Image files whose paths have the frame's number in place of `{}`."""
    return _pairs(files, map(color.format, numbers), map(depth.format, numbers))


def stamped(take: str, chosen: slice, per_second: float, digits: int, files: Snapshot, folder: Path) -> Frames:
    """The folders `rgb` and `depth`, in which each file is named after its stamp."""
    colors = files.listed(f"{take}/rgb")[chosen]
    stamps = [float(Path(path).stem.replace("_", ".")) / per_second for path in colors]
    np.savetxt(folder / "timestamps.txt", stamps, f"%.{digits}f")
    return _pairs(files, colors, [path.replace("/rgb/", "/depth/") for path in colors])


def mustard(files: Snapshot, folder: Path) -> Frames:
    colors = files.listed("video_data/mustard/rgb")[:337]
    nanoseconds = np.array([int(Path(path).stem) for path in colors])
    np.savetxt(folder / "timestamps.txt", (nanoseconds - nanoseconds[0]) / 1e9, "%.4f")
    return _pairs(files, colors, [path.replace("/rgb/", "/depth/") for path in colors])


def blocks(serial: str, files: Snapshot, folder: Path) -> Frames:
    take = f"data/20221001_171108/{serial}"
    for n in range(148):
        yield files.color(f"{take}/color_{n:06d}.jpg"), files.array(f"{take}/aligned_depth_to_color_{n:06d}.npy")


def cloth(files: Snapshot, folder: Path) -> Frames:
    """Depth is drawn from the source's clouds, at a third of its size, and its gaps within the mask are closed."""
    width, height = 640, 360
    for n in range(50):
        archive = zipfile.ZipFile(io.BytesIO(files.raw(f"evaluation/R1/ground_truth/point_cloud_{n:03d}.pt")))
        tensor = next(name for name in archive.namelist() if name.endswith("data/0"))
        points = np.frombuffer(archive.read(tensor), "<f4").reshape(-1, 3)
        u, v = np.rint(points[:, :2] / points[:, 2:] * CLOTH_CAMERA[:2] + CLOTH_CAMERA[2:]).astype(int).T
        count, total = (
            np.bincount(v * width + u, weights, width * height).reshape(height, width)
            for weights in (np.ones(len(u)), points[:, 2] * 1000)
        )
        color, mask = (
            cv2.resize(
                files.color(f"data/R1/{kind}s/{kind}_{n:03d}.png"), (width, height), interpolation=cv2.INTER_AREA
            )
            for kind in ("rgb", "mask")
        )
        count_near, total_near = (cv2.boxFilter(image, -1, (3, 3), normalize=False) for image in (count, total))
        gap = (count == 0) & (mask[..., 0] > 127) & (count_near > 1.5)
        yield color, np.where(gap, total_near / np.maximum(count_near, 1), total / np.maximum(count, 1))


def desk(files: Snapshot, folder: Path) -> Frames:
    for n in range(99):
        depth = files.array(f"rbt/sequence/depth_image_{n:04d}.npz", "data")
        yield files.color(f"rbt/sequence/color_image_{n:04d}.png"), depth


def jack(files: Snapshot, folder: Path) -> Frames:
    """The source's depth is in quarter millimetres and not aligned. Its calibration is not given, so we fitted one."""
    focal, centre = 450.0, (322.78, 240.95)
    rotation, translation_mm = Rotation.from_rotvec([0, 0, -0.0025]).as_matrix(), (2.1, 22.1, 0.0)
    take = "demo_data/jacktoy_data"
    for color, raw in _pairs(files, files.listed(f"{take}/rgb"), files.listed(f"{take}/depth")):
        rows, columns = np.nonzero(raw)
        z, aligned = raw[rows, columns] / 4, np.full(raw.shape, np.inf)
        for right, down in product((-0.25, 0.25), repeat=2):  # four rays a pixel leave no holes; the nearest wins
            rays = np.c_[(columns + right - centre[0]) / focal, (rows + down - centre[1]) / focal, np.ones(len(z))]
            points = (rays * z[:, None]) @ rotation.T + translation_mm
            u, v = np.rint(points[:, :2] / points[:, 2:] * JACK_CAMERA[:2] + JACK_CAMERA[2:]).astype(int).T
            inside = (u >= 0) & (u < raw.shape[1]) & (v >= 0) & (v < raw.shape[0])
            np.minimum.at(aligned, (v[inside], u[inside]), points[inside, 2])
        yield color, aligned


def kitchen(files: Snapshot, folder: Path) -> Frames:
    """Colour is aligned to depth with a Kinect's nominal calibration. A pixel without depth counts as 2 m away."""
    color_focal, baseline, (focal, _, cx, cy) = 525, 0.025, KITCHEN_CAMERA
    stems = [f"data/frame-{n:06d}" for n in range(90)]
    np.save(folder / "camera_poses.npy", [files.table(f"{stem}.pose.txt") for stem in stems])
    rows, columns = np.mgrid[:480, :640]
    for stem in stems:
        depth = files.image(f"{stem}.depth.png")
        z = np.where((depth > 0) & (depth < 65535), depth / 1000, 2.0)
        u = color_focal * ((columns - cx) / focal + baseline / z) + cx
        v = color_focal * (rows - cy) / focal + cy
        color = files.color(f"{stem}.color.jpg")
        yield cv2.remap(color, u.astype(np.float32), v.astype(np.float32), cv2.INTER_LINEAR), depth


def mug_flip(files: Snapshot, folder: Path) -> Frames:
    for n in range(21, 150):
        metres = files.array(f"cup-test/depth/frame_{n:05d}.npz", "depth")
        yield files.color(f"cup-test/rgb/frame_{n:05d}.png"), metres * 1000


def phone(files: Snapshot, folder: Path) -> Frames:
    """An iPhone's 192x256 depth is doubled, less what it has low confidence in."""
    lzfse = optional_library("lzfse", "the recording phone_dance")
    for n in range(566, 626):
        stem = f"examples/assets/record3d_dance/rgbd/{n}"
        metres = np.frombuffer(lzfse.decompress(files.raw(f"{stem}.depth")), "<f4")
        confidence = np.frombuffer(lzfse.decompress(files.raw(f"{stem}.conf")), np.uint8)
        color = cv2.resize(files.color(f"{stem}.jpg"), (384, 512), interpolation=cv2.INTER_AREA)
        yield color, np.kron((metres * 1000 * (confidence > 0)).reshape(256, 192), np.ones((2, 2)))


def pipe(files: Snapshot, folder: Path) -> Frames:
    for n in range(80):
        text = files.raw(f"depthMatrices/{n:04d}.yml").decode()
        storage = cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
        yield files.color(f"Frames/{n:04d}.png"), storage.getNode("depth").mat()


def plush(task: int, files: Snapshot, folder: Path) -> Frames:
    """The source's depth is a frame late."""
    take = f"dc/robot/catkin_ws/scripts/data_captured/task_{task}_4s"
    return _pairs(files, files.listed(f"{take}/rgb"), files.listed(f"{take}/depth")[1:])


def toys(numbers: range, files: Snapshot, folder: Path) -> Frames:
    take = "examples/images/imagesInteraction"
    for n in numbers:
        metres = np.frombuffer(files.raw(f"{take}/depthfile{n:06d}.txt"), "<f4", offset=12).reshape(240, 320)
        yield files.color(f"{take}/img1{n:06d}.png"), metres * 1000


def tum_turning(files: Snapshot, folder: Path) -> Frames:
    colors, depths = files.listed("data/rgb", "/1305"), files.listed("data/depth", "/1305")[:300]
    return _tum(files, folder, colors, depths, files.table("data/groundtruth.txt"))


def tum_sitting(files: Snapshot, folder: Path) -> Frames:
    take = "Data/TUM_RGBD/sitting_static_short"
    colors, depths = files.listed(f"{take}/rgb"), files.listed(f"{take}/depth")
    truth, stamps = files.table(f"{take}/groundtruth.txt"), _stamps(depths)
    has_color = np.abs(stamps[:, None] - _stamps(colors)).min(axis=1) < 0.02
    kept = has_color & (stamps > truth[0, 0] + 0.14)  # it starts where the camera is slow
    np.savetxt(folder / "timestamps.txt", stamps[kept] - stamps[kept][0], "%.4f")
    return _tum(files, folder, colors, np.array(depths)[kept].tolist(), truth)


def _tum(files: Snapshot, folder: Path, colors: list[str], depths: list[str], truth: np.ndarray) -> Frames:
    """Each depth image gets the nearest colour image, and a pose between the rows `stamp x y z qx qy qz qw`."""
    color_stamps, stamps = _stamps(colors), _stamps(depths)
    truth = truth[np.unique(truth[:, 0], return_index=True)[1]]
    poses = np.tile(np.eye(4), (len(stamps), 1, 1))
    poses[:, :3, :3] = Slerp(truth[:, 0], Rotation.from_quat(truth[:, 4:]))(stamps).as_matrix()
    poses[:, :3, 3] = np.transpose([np.interp(stamps, truth[:, 0], axis) for axis in truth.T[1:4]])
    np.save(folder / "camera_poses.npy", poses)
    nearest = [colors[np.abs(color_stamps - stamp).argmin()] for stamp in stamps]
    return ((color, depth / TUM_UNITS_PER_MM) for color, depth in _pairs(files, nearest, depths))


def _stamps(paths: list[str]) -> np.ndarray:
    return np.array([float(Path(path).stem) for path in paths])


def _pairs(files: Snapshot, colors: Iterable[str], depths: Iterable[str]) -> Frames:
    return ((files.color(color), files.image(depth)) for color, depth in zip(colors, depths, strict=False))
