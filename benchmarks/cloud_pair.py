"""The two clouds that `register` is timed on, and how well one fits the other."""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from catalogue import make_scene
from topowarp_ros import Cloud, Config, Tracker
from topowarp_ros.io.clouds import read_cloud
from topowarp_ros.scenes.footage import Footage


def add_pair_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pair", nargs=2, type=Path, metavar=("SOURCE", "TARGET"), help="default: a generated pair")
    parser.add_argument("--width", type=int, default=640, help="of generated images")


def load_pair(paths: list[Path] | None, width: int) -> tuple[Cloud, ...]:
    """From two files, or else from frames of a waving cloth, with a point for every pixel."""
    if paths:
        return tuple(_rows(cloud, np.isfinite(cloud.points).all(1)) for cloud in map(read_cloud, paths))
    footage, config = Footage(make_scene("cloth_wave"), width), Config(point_stride=1)
    firsts = (Tracker(config).update(footage[frame]) for frame in (20, 24))
    return tuple(Cloud(first.points, first.normals, first.colors) for first in firsts)


def tenth_of(cloud: Cloud) -> Cloud:
    return _rows(cloud, np.sort(np.random.default_rng(0).permutation(len(cloud.points))[::10]))


def residual_mm(points: np.ndarray, target: Cloud) -> list[str]:
    """Mean and 95th percentile of the distance to the nearest point of the target."""
    distances = 1000 * KDTree(target.points).query(points, workers=-1)[0]
    return [f"{distances.mean():.2f}", f"{np.percentile(distances, 95):.2f}"]


def _rows(cloud: Cloud, chosen: np.ndarray) -> Cloud:
    return Cloud(*(None if part is None else part[chosen] for part in (cloud.points, cloud.normals, cloud.colors)))
