"""Wavefront OBJ files, with their vertices in order and their faces whole.

Open3D and trimesh do not keep quads, and meshio refuses a mesh whose texture has seams.
"""

import re
from pathlib import Path

import numpy as np

from ...base.errors import InputError
from ...base.limits import MAX_CLOUD_POINTS, check_cloud_size
from ...geometry.cloud import Cloud
from ...geometry.mesh import Lists, Mesh
from ...geometry.orient import bytes_from_floats
from .files import read_text

_MAX_BYTES = 250 * MAX_CLOUD_POINTS  # a vertex with its normal, its texture and two faces
_PLACE = "v %.8g %.8g %.8g"
_LEVELS = np.array([f" {level / 255:.4f}" for level in range(256)], "S")  # all of one length
_VERTEX = re.compile(r"(?m)^[ \t]*v(?:[ \t]+[^\s#]+){3}")
_NORMAL = re.compile(r"(?m)^[ \t]*vn[ \t].*\n?")
_FACE = re.compile(r"(?m)^[ \t]*f[ \t].*")


def read_obj(path: Path) -> tuple[Mesh, str]:
    """The mesh, and the file's text."""
    text = read_text(path, min(path.stat().st_size, _MAX_BYTES)).replace("\\\n", " ")
    vertices: list[list[str]] = []
    normals: list[list[str]] = []
    sizes, corners = [], []
    try:
        for line in text.split("\n"):
            keyword, *words = line.partition("#")[0].split() or [""]
            if keyword == "v":
                vertices.append(words)
            elif keyword == "vn":
                normals.append(words)
            elif keyword == "f":
                numbers = [int(word.partition("/")[0]) for word in words]
                corners += [number - 1 if number >= 0 else len(vertices) + number for number in numbers]
                sizes.append(len(numbers))
        check_cloud_size(len(vertices))
        faces = Lists(np.array(sizes, np.int64), np.array(corners, np.int32))
        # A face names its own normals. In a cloud they follow the vertices' order.
        pointing = _columns(normals, 0) if normals and not sizes and len(normals) == len(vertices) else None
        colored = vertices and all(len(words) >= 6 for words in vertices)
        colors = bytes_from_floats(_columns(vertices, 3)) if colored else None
        return Mesh(Cloud(_columns(vertices, 0), pointing, colors), faces), text
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise InputError("the OBJ file has a vertex or a face that is damaged; export it again") from None


def obj_text(mesh: Mesh) -> str:
    points, colors = mesh.vertices.points, mesh.vertices.colors
    forms = {size: "f" + " %d" * size + "\n" for size in np.unique(mesh.faces.sizes).tolist()}
    faces = "".join(map(forms.__getitem__, mesh.faces.sizes.tolist())) % tuple((mesh.faces.values + 1).tolist())
    return _vertex_forms(len(points), colors) % tuple(points.ravel().tolist()) + faces


def _vertex_forms(count: int, colors: np.ndarray | None) -> str:
    """A line for each vertex, with its place still to be filled in. Looking colours up halves the time of a file."""
    if colors is None:
        return f"{_PLACE}\n" * count
    levels = _LEVELS.take(colors).view(f"S{3 * _LEVELS.itemsize}")
    return np.char.add(np.char.add(_PLACE.encode(), levels), b"\n").tobytes().decode()


def with_vertices(text: str, points: np.ndarray) -> str:
    """An OBJ file with its vertices moved. Textures, materials and groups stay. Normals no longer hold, and go."""
    lines = iter((_vertex_forms(len(points), None) % tuple(points.ravel().tolist())).split("\n"))
    text, normals = _NORMAL.subn("", _VERTEX.sub(lambda _: next(lines), text))
    if normals:
        text = _FACE.sub(lambda face: re.sub(r"(/[-\d]+)/[-\d]+|//[-\d]+", r"\1", face[0]), text)
    return text


def _columns(rows: list[list[str]], first: int) -> np.ndarray:
    """Three numbers of each row, from this one on."""
    with np.errstate(over="ignore"):
        return np.array([words[first : first + 3] for words in rows], np.float32).reshape(len(rows), 3)
