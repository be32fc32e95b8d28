"""`topowarp register`."""

import math
from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..base.errors import InputError
from ..base.kernels import warm_up
from ..geometry.cloud import Cloud
from ..geometry.mesh import Mesh, Skin
from ..geometry.neighbours import tree_of
from ..geometry.readings import rows_of
from ..geometry.selection import spread_sample
from ..geometry.units import UNIT_NAMES, UNITS, may_be_metres, small_unit_of_cloud, span_of
from ..io.formats.clouds import WRITTEN_SUFFIXES, read_mesh, sample_count, write_moved
from ..io.formats.files import make_folder
from ..registration import register
from ..results import Registration
from ..settings.config import Config
from .console import event_table, tell
from .inputs import settings_from
from .outputs import check_output_file

_ALIKE = 5  # half the step between two units
_FACE_POINTS = 30_000  # on a mesh, at least; its vertices alone may be far apart
_PROBES = 5000  # points whose residual is measured; all would take longer than the registration


def register_files(args: Namespace) -> None:
    config, stream = settings_from(args)
    if args.out.suffix.lower() not in WRITTEN_SUFFIXES:
        raise InputError(f"{args.out} must end in {' or '.join(WRITTEN_SUFFIXES)}")
    check_output_file(args.out, args.overwrite, [args.source, args.target])
    original, other = read_mesh(args.source), read_mesh(args.target).mesh
    source, read = _source_cloud(original.mesh)
    target = _target_cloud(other)
    for path, cloud in ((args.source, source), (args.target, target)):
        if not cloud.points.any():
            raise InputError(f"{path}: all its points are (0, 0, 0), which means no reading; export it again")
    count = int(read.sum())
    units = _units([source.points[:count], target.points], stream.cloud_unit, config)
    source, target = (_in_metres(cloud, unit) for cloud, unit in zip((source, target), units, strict=True))
    make_folder(args.out.parent)
    warm_up(tell)
    result = register(source, target, config)

    # Rows with no reading keep their place, so that indices and a cloud's grid hold.
    points = original.mesh.vertices.points.copy()
    normals, weights = np.zeros_like(points), np.zeros(len(points), np.float32)
    points[read] = result.points[:count] * UNITS[units[1]]
    normals[read], weights[read] = result.normals[:count], result.blend_weights[:count]
    write_moved(args.out, original, points, normals, {"blend_weight": weights})

    _report(result, source.points, target.points)
    faces = len(original.mesh.faces.sizes)
    details = [f"{len(points):,} points", *[f"{faces:,} faces"] * (faces > 0)]
    if units[1] != "m":
        details.append(f"in {UNIT_NAMES[units[1]]}")
    print(f"Wrote {args.out} ({', '.join(details)})", flush=True)
    for line in result.warnings:
        tell(f"warning: {line}")


def _source_cloud(mesh: Mesh) -> tuple[Cloud, np.ndarray]:
    """The vertices that hold a reading, followed by points on the faces; and flags on those vertices."""
    skin = Skin(mesh)
    if not skin.area:
        return rows_of(mesh.vertices, skin.read), skin.read
    vertices = rows_of(replace(mesh.vertices, normals=skin.vertex_normals()), skin.read)
    between = skin.sample(_FACE_POINTS)
    points = np.concatenate([vertices.points, between.points])
    points[~points.any(axis=1)] = 1e-20  # a corner at the origin, which `register` must not take for no reading
    normals, colors = (
        None if first is None else np.concatenate([first, second])
        for first, second in ((vertices.normals, between.normals), (vertices.colors, between.colors))
    )
    return Cloud(points, normals, colors), skin.read


def _target_cloud(mesh: Mesh) -> Cloud:
    skin = Skin(mesh)
    return skin.sample(max(sample_count(skin.area), _FACE_POINTS)) if skin.area else rows_of(mesh.vertices, skin.read)


def _in_metres(cloud: Cloud, unit: str) -> Cloud:
    return replace(cloud, points=cloud.points / UNITS[unit])


def _report(result: Registration, source: np.ndarray, target: np.ndarray) -> None:
    print(event_table(result.events, timed=False), end="\n\n")
    tree, probes = tree_of(target), spread_sample(len(source), _PROBES)
    for name, points in (("before", source), ("after", result.points)):
        millimetres = 1000 * tree.query(points[probes])[0]
        print(f"Residual {name + ':':7} mean {millimetres.mean():.2f} mm, p95 {np.percentile(millimetres, 95):.2f} mm")
    print(f"Matched: {result.source_matched:.0%} of the source, {result.target_matched:.0%} of the target")
    if not math.isnan(result.disagreement):
        print(f"The forward and the backward warp differ by {1000 * result.disagreement:.2f} mm")
    print("Converged" if result.converged else "Not converged")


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
