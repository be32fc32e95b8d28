"""Clouds and meshes from files: PLY clouds directly, the rest through Open3D."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.installing import pip_command
from ..base.limits import check_cloud_size
from ..geometry.cloud import Cloud
from .files import reading
from .ply import Table, is_ply, read_ply

MESH_SUFFIXES = (".obj", ".stl", ".off", ".gltf", ".glb")
CLOUD_SUFFIXES = (".pcd", ".xyz", ".xyzn", ".xyzrgb", ".pts")
_POINT, _NORMAL, _COLOR = ("x", "y", "z"), ("nx", "ny", "nz"), ("red", "green", "blue")
_NORMAL_NAMES = (_NORMAL, ("normal_x", "normal_y", "normal_z"))
_COLOR_NAMES = (_COLOR, ("r", "g", "b"), ("diffuse_red", "diffuse_green", "diffuse_blue"))
_SAMPLE_SPACING = 0.002  # m: about a VGA pixel at arm's length
_SAMPLE_COUNTS = (1000, 300_000)


def read_cloud(path: Path, sample_faces: bool = False) -> Cloud:
    """Every point in the file's order. A mesh gives its vertices, or with `sample_faces` points all over it."""
    with reading(path):
        cloud = _read(path, sample_faces)
        if not np.isfinite(cloud.points).all(axis=1).any():
            raise InputError("no points could be read; the file is empty or damaged")
    return cloud


def cloud_from_table(table: Table) -> Cloud:
    table = {name.lower(): column for name, column in table.items()}
    points = _stacked(table, [_POINT])
    if points is None:
        raise InputError("the PLY file has no vertices with x, y and z")
    normals = _stacked(table, _NORMAL_NAMES)
    with np.errstate(over="ignore", invalid="ignore"):
        return Cloud(points.astype(np.float32), None if normals is None else normals.astype(np.float32), _colors(table))


def table_from_cloud(cloud: Cloud) -> Table:
    table: Table = {}
    parts = ((_POINT, cloud.points, "f4"), (_NORMAL, cloud.normals, "f4"), (_COLOR, cloud.colors, "u1"))
    for names, values, kind in parts:
        if values is not None:
            table.update(zip(names, np.asarray(values, kind).T, strict=True))
    return table


def _read(path: Path, sample_faces: bool) -> Cloud:
    suffix = path.suffix.lower()
    if is_ply(path):
        ply = read_ply(path)
        if sample_faces and ply.counts.get("face"):
            check_cloud_size(ply.counts["face"] // 2)  # a closed mesh has two faces to a vertex
            return _read_mesh(path, sample_faces)
        return cloud_from_table(ply.tables.get("vertex", {}))
    if suffix in MESH_SUFFIXES:
        return _read_mesh(path, sample_faces)
    if suffix in CLOUD_SUFFIXES:
        _check_claimed_size(path)
        with _open3d() as open3d:
            cloud = open3d.io.read_point_cloud(str(path))
        return _from_open3d(cloud.points, cloud.normals, cloud.colors)
    raise InputError(f"this is not a PLY file, nor one of {', '.join(CLOUD_SUFFIXES + MESH_SUFFIXES)}")


def _stacked(table: Table, spellings: Sequence[Sequence[str]]) -> np.ndarray | None:
    for names in spellings:
        if all(name in table for name in names):
            return np.stack([table[name] for name in names], axis=1)
    return None


def _colors(table: Table) -> np.ndarray | None:
    colors = _stacked(table, _COLOR_NAMES)
    if colors is None:
        packed = table.get("rgb", table.get("rgba"))  # PCL's 0xAARRGGBB, whatever type it is declared as
        if packed is None or packed.itemsize != 4:
            return None
        return (packed.view(np.uint32)[:, None] >> np.array([16, 8, 0], np.uint32)).astype(np.uint8)
    if colors.dtype.kind == "f":
        colors = np.nan_to_num(colors).clip(0, 255)
        colors = np.rint(colors * 255 if colors.max(initial=0) <= 1 else colors)
    elif colors.dtype == np.uint16 and colors.max(initial=0) > 255:
        colors = colors >> 8
    return colors.astype(np.uint8)


def _check_claimed_size(path: Path) -> None:
    """Open3D allocates what a PCD or PTS header claims before it reads a point."""
    with path.open("rb") as file:
        header = file.read(4096).partition(b"\nDATA")[0]
    claims = {key: int(count) for key, count in re.findall(rb"(?m)^(POINTS|WIDTH|HEIGHT|\A) *(\d+)\s*$", header)}
    check_cloud_size(max(0, *claims.values(), claims.get(b"WIDTH", 0) * claims.get(b"HEIGHT", 0)))


def _read_mesh(path: Path, sample_faces: bool) -> Cloud:
    with _open3d() as open3d:
        mesh = open3d.io.read_triangle_mesh(str(path))
        corners = np.asarray(mesh.triangles)
        if corners.size and not 0 <= corners.min() <= corners.max() < len(mesh.vertices):
            raise InputError("the mesh has faces without vertices; export it again")
        area = mesh.get_surface_area()
        if not (sample_faces and 0 < area < np.inf):
            return _from_open3d(mesh.vertices, mesh.vertex_normals, mesh.vertex_colors)
        open3d.utility.random.seed(0)
        count = int(np.clip(area / _SAMPLE_SPACING**2, *_SAMPLE_COUNTS))
        cloud = mesh.sample_points_uniformly(count, use_triangle_normal=True)
    return _from_open3d(cloud.points, cloud.normals, cloud.colors if mesh.has_vertex_colors() else [])


def _from_open3d(points: Any, normals: Any, colors: Any) -> Cloud:
    check_cloud_size(len(points))
    return Cloud(
        np.array(points, np.float32).reshape(-1, 3),
        np.array(normals, np.float32) if len(normals) else None,
        np.rint(np.asarray(colors).clip(0, 1) * 255).astype(np.uint8) if len(colors) else None,
    )


@contextmanager
def _open3d() -> Iterator[Any]:
    try:
        import open3d
    except (ImportError, OSError) as error:
        raise InputError(
            f"this kind of file needs Open3D ({error}); run `{pip_command('open3d')}`, or convert it to a PLY cloud"
        ) from None
    try:
        with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
            yield open3d
    except (RuntimeError, IndexError, MemoryError):
        raise InputError("Open3D cannot read this file; export it again") from None
