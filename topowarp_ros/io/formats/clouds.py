"""Clouds and meshes from files: PLY and OBJ directly, the rest through Open3D."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.installing import pip_command
from ...base.limits import check_cloud_size
from ...geometry.cloud import Cloud
from ...geometry.mesh import NO_FACES, Lists, Mesh, Skin
from ...geometry.orient import bytes_from_floats
from .files import atomic_write, reading
from .obj import obj_text, read_obj, with_vertices
from .ply import Ply, Table, is_ply, read_ply, write_ply

WRITTEN_SUFFIXES = (".ply", ".obj")
MESH_SUFFIXES = (".obj", ".stl", ".off", ".gltf", ".glb")
CLOUD_SUFFIXES = (".pcd", ".xyz", ".xyzn", ".xyzrgb", ".pts")
_POINT, _NORMAL, _COLOR = ("x", "y", "z"), ("nx", "ny", "nz"), ("red", "green", "blue")
_NORMAL_NAMES = (_NORMAL, ("normal_x", "normal_y", "normal_z"))
_COLOR_NAMES = (_COLOR, ("r", "g", "b"), ("diffuse_red", "diffuse_green", "diffuse_blue"))
_CORNER_NAMES = ("vertex_indices", "vertex_index")
_REWRITTEN = frozenset(name for names in (_POINT, *_NORMAL_NAMES, *_COLOR_NAMES, ("rgb", "rgba")) for name in names)
_SAMPLE_SPACING = 0.002  # m: about a VGA pixel at arm's length
_SAMPLE_COUNTS = (1000, 300_000)


@dataclass(frozen=True, eq=False)
class MeshFile:
    """A mesh, and what else its file holds, so that it can be written again."""

    mesh: Mesh
    ply: Ply | None = None
    obj: str = ""


def read_cloud(path: Path, sample_faces: bool = False) -> Cloud:
    """Every point in the file's order. A mesh gives its vertices, or with `sample_faces` points all over it."""
    mesh = read_mesh(path, faces=sample_faces).mesh
    if sample_faces and len(mesh.faces.sizes) and (skin := Skin(mesh)).area > 0:
        return skin.sample(sample_count(skin.area))
    return mesh.vertices


def sample_count(area: float) -> int:
    """Of points that stand for a surface of so many square metres."""
    return int(np.clip(area / _SAMPLE_SPACING**2, *_SAMPLE_COUNTS))


def read_mesh(path: Path, faces: bool = True) -> MeshFile:
    """A cloud or a mesh, in the file's order. Without `faces`, those may be left unread."""
    with reading(path):
        file = _read(path, faces)
        points, corners = file.mesh.vertices.points, file.mesh.faces.values
        if not np.isfinite(points).all(axis=1).any():
            raise InputError("no points could be read; the file is empty or damaged")
        if corners.size and not 0 <= corners.min() <= corners.max() < len(points):
            raise InputError("the mesh has faces without vertices; export it again")
    return file


def write_moved(path: Path, original: MeshFile, points: np.ndarray, normals: np.ndarray, more: Table) -> None:
    """The same mesh with other vertices, as OBJ or else as PLY. Only PLY holds the normals, and `more` columns."""
    mesh = Mesh(Cloud(points, normals, original.mesh.vertices.colors), original.mesh.faces)
    with atomic_write(path) as file:
        if path.suffix.lower() == ".obj":
            file.write((with_vertices(original.obj, points) if original.obj else obj_text(mesh)).encode())
            return
        ply = original.ply or Ply([], {}, {}, {"face": {_CORNER_NAMES[0]: mesh.faces}})
        others = {
            name: column for name, column in ply.tables.get("vertex", {}).items() if name.lower() not in _REWRITTEN
        }
        tables: dict[str, Mapping[str, np.ndarray | Lists]] = {
            "vertex": table_from_cloud(mesh.vertices) | others | more
        }
        if len(mesh.faces.sizes):
            tables["face"] = {**ply.lists["face"], **ply.tables.get("face", {})}
        write_ply(file, tables, [comment for comment in ply.comments if comment.startswith("TextureFile")])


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


def _read(path: Path, faces: bool) -> MeshFile:
    suffix = path.suffix.lower()
    if is_ply(path):
        ply = read_ply(path, ("vertex", "face") if faces else ("vertex",))
        lists = {name.lower(): column for name, column in ply.lists.get("face", {}).items()}
        sizes, corners = next((lists[name] for name in _CORNER_NAMES if name in lists), NO_FACES)
        with np.errstate(invalid="ignore"):
            polygons = Lists(sizes, corners.astype(np.int32))
        return MeshFile(Mesh(cloud_from_table(ply.tables.get("vertex", {})), polygons), ply)
    if suffix == ".obj":
        mesh, text = read_obj(path)
        return MeshFile(mesh, obj=text)
    if suffix in MESH_SUFFIXES:
        with _open3d() as open3d:
            read = open3d.io.read_triangle_mesh(str(path))
        corners = np.array(read.triangles, np.int32).ravel()
        vertices = _from_open3d(read.vertices, read.vertex_normals, read.vertex_colors)
        return MeshFile(Mesh(vertices, Lists(np.full(len(corners) // 3, 3, np.int64), corners)))
    if suffix in CLOUD_SUFFIXES:
        _check_claimed_size(path)
        with _open3d() as open3d:
            cloud = open3d.io.read_point_cloud(str(path))
        return MeshFile(Mesh(_from_open3d(cloud.points, cloud.normals, cloud.colors)))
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
        return bytes_from_floats(colors)
    if colors.dtype == np.uint16 and colors.max(initial=0) > 255:
        colors = colors >> 8
    return colors.astype(np.uint8)


def _check_claimed_size(path: Path) -> None:
    """Open3D allocates what a PCD or PTS header claims before it reads a point."""
    with path.open("rb") as file:
        header = file.read(4096).partition(b"\nDATA")[0]
    claims = {key: int(count) for key, count in re.findall(rb"(?m)^(POINTS|WIDTH|HEIGHT|\A) *(\d+)\s*$", header)}
    check_cloud_size(max(0, *claims.values(), claims.get(b"WIDTH", 0) * claims.get(b"HEIGHT", 0)))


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
