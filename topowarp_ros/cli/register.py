"""`topowarp register`."""

from argparse import Namespace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..base.errors import InputError
from ..base.kernels import warm_up
from ..geometry.cloud import Cloud
from ..io.clouds import read_cloud, table_from_cloud
from ..io.files import atomic_write, make_folder
from ..io.ply import write_ply
from ..registration import register
from ..results import Registration
from .console import event_table, tell
from .extras import check_output_file
from .inputs import settings_from


def register_files(args: Namespace) -> None:
    config, _ = settings_from(args)
    if args.out.suffix.lower() != ".ply":
        raise InputError(f"{args.out} must end in .ply")
    check_output_file(args.out, args.overwrite, [args.source, args.target])
    source, target = read_cloud(args.source), read_cloud(args.target, sample_faces=True)
    usable = np.isfinite(source.points).all(axis=1)
    target = _rows(target, np.isfinite(target.points).all(axis=1))
    make_folder(args.out.parent)
    warm_up(tell)
    result = register(_rows(source, usable), target, config)
    _write(args.out, source, usable, result)
    print(event_table(result.events, timed=False), end="\n\n")
    tree = cKDTree(target.points)
    for name, points in (("before", source.points[usable]), ("after", result.points)):
        millimetres = 1000 * tree.query(points)[0]
        print(f"Residual {name + ':':7} mean {millimetres.mean():.2f} mm, p95 {np.percentile(millimetres, 95):.2f} mm")
    print(f"Wrote {args.out} ({len(usable):,} points)")


def _rows(cloud: Cloud, chosen: np.ndarray) -> Cloud:
    normals, colors = (None if values is None else values[chosen] for values in (cloud.normals, cloud.colors))
    return Cloud(cloud.points[chosen], normals, colors)


def _write(path: Path, source: Cloud, usable: np.ndarray, result: Registration) -> None:
    """Rows that are not finite keep their place, so that indices and an organised cloud's grid hold."""
    points, normals = source.points.copy(), np.zeros_like(source.points)
    weights = np.zeros(len(points), np.float32)
    points[usable], normals[usable], weights[usable] = result.points, result.normals, result.blend_weights
    with atomic_write(path) as file:
        write_ply(file, {"vertex": table_from_cloud(Cloud(points, normals, source.colors)) | {"blend_weight": weights}})
