"""The two clouds that `register` is timed on, and how well one fits the other."""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from topowarp_ros import Cloud, Config, Tracker
from topowarp_ros.geometry.readings import has_reading, rows_of
from topowarp_ros.io.formats.clouds import read_cloud
from topowarp_ros.scenes.footage import Footage

from ..generated.catalogue import make_scene


def add_pair_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pair", nargs=2, type=Path, metavar=("SOURCE", "TARGET"), help="default: a generated pair")
    parser.add_argument("--width", type=int, default=640, help="of generated images")


def load_pair(paths: list[Path] | None, width: int) -> tuple[Cloud, ...]:
    """From two files, or else from frames of a waving cloth, with a point for every pixel."""
    if paths:
        return tuple(rows_of(cloud, has_reading(cloud.points)) for cloud in map(read_cloud, paths))
    footage, config = Footage(make_scene("cloth_wave"), width), Config(point_stride=1)
    firsts = (Tracker(config).update(footage[frame]) for frame in (20, 24))
    return tuple(Cloud(first.points, first.normals, first.colors) for first in firsts)


def tenth_of(cloud: Cloud) -> Cloud:
    return rows_of(cloud, np.random.default_rng(0).permutation(len(cloud.points)) % 10 == 0)


def residual_mm(points: np.ndarray, target: Cloud) -> list[str]:
    """Mean and 95th percentile of the distance to the nearest point of the target."""
    distances = 1000 * KDTree(target.points).query(points, workers=-1)[0]
    return [f"{distances.mean():.2f}", f"{np.percentile(distances, 95):.2f}"]
