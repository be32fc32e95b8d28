"""The saved model: a PLY cloud that any viewer opens, with a version and the model's keypoints."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..geometry.cloud import Cloud, Keypoints
from .formats.clouds import cloud_from_table, read_cloud, table_from_cloud
from .formats.files import atomic_write, make_folder, reading
from .formats.ply import Ply, is_ply, read_ply, write_ply

FORMAT_VERSION = 1
_MARK = "topowarp model version "
_DESCRIPTOR = [f"d{index}" for index in range(128)]


def save_model(path: str | Path, cloud: Cloud) -> None:
    """Write a cloud in metres, such as `Tracker.model`, as PLY. An older file stays until the new one is complete."""
    path = Path(path)
    tables = {"vertex": table_from_cloud(cloud)}
    if cloud.keypoints is not None:
        descriptors = np.asarray(cloud.keypoints.descriptors, np.uint8)
        tables["keypoint"] = table_from_cloud(Cloud(cloud.keypoints.points))
        tables["keypoint"].update(zip(_DESCRIPTOR, descriptors.T, strict=True))
    make_folder(path.parent)
    with atomic_write(path, durable=True) as file:
        write_ply(file, tables, [f"{_MARK}{FORMAT_VERSION}"])


def load_model(path: str | Path) -> Cloud:
    """A saved model, a cloud, or points all over a mesh: in metres, in the camera's optical frame."""
    path = Path(path)
    with reading(path):
        comments = read_ply(path, wanted=()).comments if is_ply(path) else []
        version = next((line.removeprefix(_MARK) for line in comments if line.startswith(_MARK)), None)
        if version not in (None, str(FORMAT_VERSION)):
            raise InputError(f"the model has format version {version}, not {FORMAT_VERSION}; update topowarp_ros")
        if version:
            return _saved_model(read_ply(path, ("vertex", "keypoint")))
    return read_cloud(path, sample_faces=True)


def _saved_model(ply: Ply) -> Cloud:
    cloud = cloud_from_table(ply.tables.get("vertex", {}))
    if "keypoint" not in ply.tables:
        return cloud
    table = ply.tables["keypoint"]
    if any(name not in table or table[name].dtype != np.uint8 for name in _DESCRIPTOR):
        raise InputError("the model's keypoints are damaged; save it again")
    descriptors = np.stack([table[name] for name in _DESCRIPTOR], axis=1)
    return replace(cloud, keypoints=Keypoints(cloud_from_table(table).points, descriptors))
