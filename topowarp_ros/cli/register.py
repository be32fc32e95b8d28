"""`topowarp register`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from ..base.errors import InputError
from ..base.kernels import warm_up
from ..geometry.cloud import Cloud
from ..geometry.units import UNIT_NAMES, UNITS, may_be_metres, small_unit_of_cloud, span_of
from ..io.clouds import read_cloud, table_from_cloud
from ..io.files import atomic_write, make_folder
from ..io.ply import write_ply
from ..registration import register
from ..results import Registration
from ..settings.config import Config
from .console import event_table, tell
from .extras import check_output_file
from .inputs import settings_from

_ALIKE = 5  # half the step between two units


def register_files(args: Namespace) -> None:
    config, stream = settings_from(args)
    if args.out.suffix.lower() != ".ply":
        raise InputError(f"{args.out} must end in .ply")
    check_output_file(args.out, args.overwrite, [args.source, args.target])
    source, target = read_cloud(args.source), read_cloud(args.target, sample_faces=True)
    usable = np.isfinite(source.points).all(axis=1)
    target = _rows(target, np.isfinite(target.points).all(axis=1))
    units = _units([source.points[usable], target.points], stream.cloud_unit, config)
    source, target = (
        replace(cloud, points=cloud.points / UNITS[unit]) for cloud, unit in zip((source, target), units, strict=True)
    )
    make_folder(args.out.parent)
    warm_up(tell)
    result = register(_rows(source, usable), target, config)
    _write(args.out, source, usable, result, units[1])
    print(event_table(result.events, timed=False), end="\n\n")
    tree = cKDTree(target.points)
    for name, points in (("before", source.points[usable]), ("after", result.points)):
        millimetres = 1000 * tree.query(points)[0]
        print(f"Residual {name + ':':7} mean {millimetres.mean():.2f} mm, p95 {np.percentile(millimetres, 95):.2f} mm")
    print(f"Wrote {args.out} ({len(usable):,} points{f', in {UNIT_NAMES[units[1]]}' * (units[1] != 'm')})")


def _units(clouds: list[np.ndarray], given: str, config: Config) -> list[str]:
    """Of the source and the target. Clouds of about the same size have the same."""
    if given != "auto":
        return [given] * 2
    units = ["m" if may_be_metres(points, config.node_spacing) else small_unit_of_cloud(points) for points in clouds]
    small, large = sorted(map(span_of, clouds))
    if large < _ALIKE * small and units != ["m", "m"]:
        units = [next((unit for unit in units if unit not in ("m", None)), None)] * 2
    known = [unit for unit in units if unit]
    if len(known) < 2:
        raise InputError("the clouds are not in metres, and may be in centimetres or millimetres; give --cloud-unit")
    for name, unit, points in zip(("source", "target"), known, clouds, strict=True):
        if unit != "m":
            tell(
                f"warning: reading the {name} as {UNIT_NAMES[unit]}, which makes it "
                f"{span_of(points) / UNITS[unit]:.3g} m across. --cloud-unit settles it"
            )
    return known


def _rows(cloud: Cloud, chosen: np.ndarray) -> Cloud:
    normals, colors = (None if values is None else values[chosen] for values in (cloud.normals, cloud.colors))
    return Cloud(cloud.points[chosen], normals, colors)


def _write(path: Path, source: Cloud, usable: np.ndarray, result: Registration, unit: str) -> None:
    """In the target's unit. Rows that are not finite keep their place, so that indices and a cloud's grid hold."""
    points, normals = source.points.copy(), np.zeros_like(source.points)
    weights = np.zeros(len(points), np.float32)
    points[usable], normals[usable], weights[usable] = result.points, result.normals, result.blend_weights
    points *= UNITS[unit]
    with atomic_write(path) as file:
        write_ply(file, {"vertex": table_from_cloud(Cloud(points, normals, source.colors)) | {"blend_weight": weights}})
