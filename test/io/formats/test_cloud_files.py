"""PLY files, Open3D's formats, and the saved model."""

import sys
from pathlib import Path

import numpy as np
import pytest
from plyfile import PlyData, PlyElement

from made_recordings import damaged
from topowarp_ros.base.errors import InputError
from topowarp_ros.geometry.cloud import Cloud, Keypoints
from topowarp_ros.io.formats.clouds import read_cloud
from topowarp_ros.io.model_file import load_model, save_model

RNG = np.random.default_rng(4)
POINTS, NORMALS = RNG.normal(size=(2, 20, 3)).astype(np.float32)
COLORS = RNG.integers(0, 256, (20, 3), np.uint8)
MODEL = Cloud(POINTS, NORMALS, COLORS, Keypoints(POINTS[:2] + 1, RNG.integers(0, 256, (2, 128), np.uint8)))
FORMS = [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}]
SQUARE = "0 0 1\n0.1 0 1\n0.1 0.1 1\n0 0.1 1\n"


def element(name, **columns):
    rows = np.empty(len(next(iter(columns.values()))), [(key, column.dtype) for key, column in columns.items()])
    for key, column in columns.items():
        rows[key] = column
    return PlyElement.describe(rows, name)


def ragged(count):
    return np.array([np.arange(index % 3 + 1, dtype="i4") for index in range(count)], object)


def named(names, values):
    return dict(zip(names.split(), values.T, strict=True))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "colors",
    [
        named("red green blue", COLORS),
        named("r g b", COLORS / 255),
        named("diffuse_red diffuse_green diffuse_blue", COLORS.astype("u2") * 257),
        {"rgb": (COLORS.astype("u4") << np.uint32([16, 8, 0])).sum(axis=1, dtype="u4").view("f4")},
    ],
)
def test_ply_with_unusual_properties(tmp_path, form, colors):
    geometry = named("normal_x normal_y normal_z", NORMALS) | named("z y x", POINTS[:, ::-1].astype(float))
    vertices = element("vertex", quality=np.arange(20, dtype="i2"), **colors, **geometry)
    PlyData([element("face", vertex_indices=ragged(4)), vertices], comments=["a b"], **form).write(tmp_path / "a.PLY")
    cloud = read_cloud(tmp_path / "a.PLY")
    for found, expected in ((cloud.points, POINTS), (cloud.normals, NORMALS), (cloud.colors, COLORS)):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("form", FORMS[:2])
def test_ply_with_a_list_among_the_vertex_properties(tmp_path, form):
    PlyData([element("vertex", views=ragged(20), **named("x y z", POINTS))], **form).write(tmp_path / "a.ply")
    cloud = read_cloud(tmp_path / "a.ply")
    np.testing.assert_array_equal(cloud.points, POINTS)
    assert cloud.normals is None and cloud.colors is None


def test_damaged_files_raise_only_input_errors(tmp_path):
    file, rng, samples, refused = tmp_path / "a.ply", np.random.default_rng(5), [], 0
    for form in FORMS[:2]:
        PlyData([element("edge", ends=ragged(3)), element("vertex", **named("x y z", POINTS))], **form).write(file)
        samples.append(file.read_bytes())
    save_model(file, MODEL)
    for data in [*samples, file.read_bytes()] * 120:
        file.write_bytes(damaged(data, rng))
        try:
            assert load_model(file).points.shape[1] == 3
        except InputError:
            refused += 1
    assert refused > 150


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.ply", "ply\nformat ascii 1.0\nelement vertex 900000000\nproperty float x\nend_header\n", "past the limit"),
        ("a.ply", "ply\nformat ascii 1.0\nelement vertex 90\nproperty float x\nend_header\n1\n", "cut short"),
        ("a.pcd", "FIELDS x y z\nWIDTH 30000\nHEIGHT 30000\nDATA binary\n", "past the limit"),
        ("a.ply", "", "not a PLY file"),
        ("a.npy", "x", "nor one of .pcd"),
    ],
)
def test_unusable_files(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=words):
        load_model(tmp_path / name)


def test_saved_model_round_trip_without_open3d(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)
    save_model(tmp_path / "new/model.ply", MODEL)
    loaded = load_model(tmp_path / "new/model.ply")
    np.testing.assert_equal(
        vars(loaded) | {"keypoints": vars(loaded.keypoints)}, vars(MODEL) | {"keypoints": vars(MODEL.keypoints)}
    )
    np.testing.assert_array_equal(PlyData.read(tmp_path / "new/model.ply")["vertex"]["ny"], NORMALS[:, 1])
    (tmp_path / "a.xyz").write_text(SQUARE)
    with pytest.raises(InputError, match="pip install open3d"):
        load_model(tmp_path / "a.xyz")


def test_version_1_always_opens_and_a_later_one_is_refused(tmp_path):
    fixture = Path(__file__).with_name("model_version_1.ply")
    model = load_model(fixture)
    assert model.points.tolist() == [[0, 0, 1], [0.5, -0.25, 2]]
    assert (model.normals.tolist(), model.colors.tolist()) == ([[0, 0, -1], [0, 1, 0]], [[255, 0, 0], [1, 2, 3]])
    assert (model.keypoints.points.tolist(), model.keypoints.descriptors.tolist()) == ([[0, 0, 1]], [list(range(128))])
    (tmp_path / "a.ply").write_bytes(fixture.read_bytes().replace(b"version 1", b"version 2"))
    with pytest.raises(InputError, match="format version 2"):
        load_model(tmp_path / "a.ply")


def test_a_failed_save_keeps_the_earlier_model(tmp_path):
    save_model(tmp_path / "model.ply", MODEL)
    with pytest.raises(ValueError, match="broadcast"):
        save_model(tmp_path / "model.ply", Cloud(POINTS + 1, NORMALS[:5]))
    assert [file.name for file in tmp_path.iterdir()] == ["model.ply"]
    np.testing.assert_array_equal(load_model(tmp_path / "model.ply").points, POINTS)


def test_clouds_and_meshes_through_open3d(tmp_path):
    open3d = pytest.importorskip("open3d")
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(POINTS))
    cloud.colors = open3d.utility.Vector3dVector(COLORS / 255)
    open3d.io.write_point_cloud(str(tmp_path / "a.pcd"), cloud)
    np.testing.assert_array_equal(load_model(tmp_path / "a.pcd").points, POINTS)
    np.testing.assert_array_equal(load_model(tmp_path / "a.pcd").colors, COLORS)
    (tmp_path / "a.obj").write_text("".join(f"v {line}\n" for line in SQUARE.splitlines()) + "f 1 3 2\nf 1 4 3\n")
    open3d.io.write_triangle_mesh(str(tmp_path / "a.ply"), open3d.io.read_triangle_mesh(str(tmp_path / "a.obj")))
    for mesh in (tmp_path / "a.obj", tmp_path / "a.ply"):
        model = load_model(mesh)
        assert len(read_cloud(mesh).points) == 4 and len(model.points) > 2000 and model.colors is None
        np.testing.assert_allclose(model.points.mean(axis=0), (0.05, 0.05, 1), atol=0.003)
        np.testing.assert_allclose(model.normals, np.tile((0, 0, -1), (len(model.points), 1)), atol=1e-6)
        np.testing.assert_array_equal(load_model(mesh).points, model.points)
