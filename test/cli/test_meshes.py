"""Meshes through `topowarp register`: the same mesh comes out, moved."""

import sys
from pathlib import Path

import numpy as np
import pytest
from plyfile import PlyData, PlyElement

from known_shapes import mean_mm
from made_recordings import damaged
from topowarp_ros import InputError
from topowarp_ros.cli import main
from topowarp_ros.geometry.cloud import Cloud
from topowarp_ros.geometry.mesh import Lists, Mesh, Skin
from topowarp_ros.io.formats.clouds import read_mesh

SHIFT = np.array([0.02, -0.01, 0.03])
FORMS = [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}]


def relief(side: int = 16) -> tuple[np.ndarray, list[list[int]]]:
    """Shuffled vertices, one of them at the origin and one in no face; and quads mixed with triangles."""
    x, y = np.indices((side, side)).reshape(2, -1) * 0.2 / side
    points = np.column_stack([x, y, 0.02 * np.sin(35 * x) * np.cos(25 * y)])
    points = np.vstack([points, (points[40] + points[41]) / 2])
    order = np.random.default_rng(0).permutation(len(points))
    rank, faces = np.argsort(order), []
    for k in (row * side + column for row in range(side - 1) for column in range(side - 1)):
        a, b, c, d = rank[[k, k + side, k + side + 1, k + 1]].tolist()
        faces += [[a, b, c, d]] if k % 3 else [[a, b, c], [a, c, d]]
    return points[order], faces


POINTS, FACES = relief()
COLORS = np.uint8(100 + 400 * POINTS)


def save_ply(path, points, faces, **form):
    columns = [*points.T, *COLORS.T, np.arange(len(points), dtype="i2")]
    vertices = np.rec.fromarrays(columns, names="x,y,z,red,green,blue,label")
    rows = np.empty(len(faces), [("material", "u1"), ("vertex_indices", object)])
    for k, face in enumerate(faces):
        rows[k] = k % 200, np.int32(face)
    PlyData([PlyElement.describe(vertices, "vertex"), PlyElement.describe(rows, "face")], **form).write(path)


def obj_lines(points, corner="{}"):
    vertices = ["v " + " ".join(f"{value:.6f}" for value in row) for row in np.hstack([points, COLORS / 255])]
    return vertices, ["f " + " ".join(corner.format(index + 1) for index in face) for face in FACES]


def parsed_obj(path):
    """Vertex rows, and all other lines."""
    lines = Path(path).read_text().splitlines()
    rows = np.array([line.split("#")[0].split()[1:] for line in lines if line.startswith("v ")], float)
    return rows, [line for line in lines if not line.startswith("v ")]


def assert_same_ply(path, faces=FACES):
    ply = PlyData.read(path)
    points = np.column_stack([ply["vertex"][axis] for axis in "xyz"])
    assert np.linalg.norm(points - POINTS - SHIFT, axis=1).max() < 0.001
    assert [face.tolist() for face in ply["face"]["vertex_indices"]] == faces
    np.testing.assert_array_equal(np.column_stack([ply["vertex"][name] for name in ("red", "green", "blue")]), COLORS)
    return ply


@pytest.fixture(autouse=True)
def beside_a_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "open3d", None)
    save_ply("target.ply", POINTS + SHIFT, FACES)


def test_a_ply_mesh_keeps_its_faces_and_other_properties(capsys):
    save_ply("a.ply", POINTS, FACES)
    assert main(["register", "a.ply", "target.ply", "-o", "b.ply"]) == 0
    ply = assert_same_ply("b.ply")
    assert ply["vertex"]["label"].tolist() == list(range(len(POINTS)))
    assert ply["face"]["material"].tolist() == [k % 200 for k in range(len(FACES))]
    printed = capsys.readouterr()
    assert f"{len(FACES)} faces" in printed.out and "Matched: " in printed.out and not printed.err


def test_ply_to_obj_and_obj_to_ply():
    save_ply("a.ply", POINTS, FACES)
    assert main(["register", "a.ply", "target.ply", "-o", "b.obj"]) == 0
    rows, faces = parsed_obj("b.obj")
    assert mean_mm(rows[:, :3], POINTS + SHIFT) < 0.5 and faces == obj_lines(POINTS)[1]
    np.testing.assert_array_equal(np.rint(255 * rows[:, 3:]), COLORS)
    vertices, faces = obj_lines(POINTS)
    Path("a.obj").write_text("\n".join(vertices + faces))
    assert main(["register", "a.obj", "b.obj", "-o", "c.ply"]) == 0
    assert_same_ply("c.ply")


def test_an_obj_keeps_its_texture_and_groups_but_not_its_old_normals():
    vertices, faces = obj_lines(POINTS, "{}/2/1")
    others = ["mtllib a.mtl", "vt 0 0", "vt 1 1", "g sheet", "usemtl paint"]
    Path("a.obj").write_bytes("\r\n".join([*vertices, "vn 0 0 1", *others, *faces, ""]).encode("utf-8-sig"))
    assert main(["register", "a.obj", "target.ply", "-o", "b.obj"]) == 0
    rows, rest = parsed_obj("b.obj")
    assert mean_mm(rows[:, :3], POINTS + SHIFT) < 0.5 and rest == others + obj_lines(POINTS, "{}/2")[1]


def test_a_doubtful_result_is_written_with_a_warning(capsys):
    save_ply("a.ply", POINTS * (1, 1, 0) + np.outer(0.04 * np.sin(70 * POINTS[:, 1]), (0, 0, 1)), FACES)
    assert main(["register", "a.ply", "target.ply", "-o", "b.ply"]) == 0
    assert capsys.readouterr().err.startswith("warning: ") and Path("b.ply").exists()


def test_a_cloud_of_zeros_is_refused(capsys):
    save_ply("a.ply", 0 * POINTS, [])
    assert main(["register", "a.ply", "target.ply", "-o", "b.ply"]) == 1
    assert "no reading" in capsys.readouterr().err


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("faces", [FACES, [face for face in FACES if len(face) == 4]], ids=["mixed", "quads"])
def test_ply_faces_in_every_form(form, faces):
    save_ply("a.ply", POINTS, faces, **form)
    sizes, corners = read_mesh(Path("a.ply")).mesh.faces
    assert [face.tolist() for face in np.split(corners, np.cumsum(sizes)[:-1])] == faces


def test_obj_as_other_tools_write_it():
    Path("a.obj").write_text(
        "# v 9 9 9\nv\t0 0 1 1.0\n v 1 0 1 # note\nv 1 1 \\\n1\nf -3//1 -2//1 -1//1\nv 0 1 1\nl 1 4\n"
    )
    mesh = read_mesh(Path("a.obj")).mesh
    assert mesh.vertices.points.tolist() == [[0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
    assert mesh.faces.values.tolist() == [0, 1, 2] and mesh.vertices.colors is None
    Path("a.obj").write_text("vn 0 0 -1\nv 0 0 1 255 128 0\nvn 0 1 0\nv 1 0 1 0 0 0\n")
    cloud = read_mesh(Path("a.obj")).mesh.vertices
    assert (cloud.normals.tolist(), cloud.colors[0].tolist()) == ([[0, 0, -1], [0, 1, 0]], [255, 128, 0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("v 0 0 1\nf 1 2 3", "without vertices"),
        ("v 0 0 1\nf 0 1 1", "without vertices"),
        ("v 0 0", "damaged"),
        ("v 0,5 0 1", "damaged"),
        ("o nothing", "no points"),
        ("", "empty"),
    ],
)
def test_a_bad_obj_is_refused(text, words):
    Path("a.obj").write_text(text)
    with pytest.raises(InputError, match=words):
        read_mesh(Path("a.obj"))


def test_damaged_meshes_raise_only_input_errors():
    random, refused = np.random.default_rng(0), 0
    save_ply("text.ply", POINTS, FACES, text=True)
    Path("a.obj").write_text("\n".join(line for lines in obj_lines(POINTS) for line in lines))
    for path in map(Path, ("text.ply", "target.ply", "a.obj")):
        data = path.read_bytes()
        for _ in range(60):
            path.write_bytes(damaged(data, random))
            try:
                read_mesh(path)
            except InputError:
                refused += 1
    assert refused > 60


def test_samples_cover_faces_by_their_area():
    points = np.float32([[0, 0, 1], [3, 0, 1], [3, 1, 1], [0, 1, 1], [0, 0, 5], [0, 2, 5], [1, 0, 5]])
    skin = Skin(Mesh(Cloud(points), Lists(np.array([4, 3]), np.arange(7))))
    cloud = skin.sample(4000)
    near = cloud.points[:, 2] < 3
    assert skin.area == 4 and near.sum() == 3000
    np.testing.assert_allclose(cloud.points[near].mean(axis=0), (1.5, 0.5, 1), atol=0.04)
    np.testing.assert_array_equal(cloud.normals[:, 2], np.where(near, 1, -1))
