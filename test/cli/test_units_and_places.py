"""Depth, clouds and models that are not in metres, models about their own origin, and runs that follow nothing."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
from plyfile import PlyData, PlyElement
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from known_shapes import hills
from made_recordings import COLOR, DEPTH, INFO, damaged, image, info, noise_images, write_bag, write_images
from topowarp_ros import Cloud, Config, InputError, RgbdFrame, Tracker, register
from topowarp_ros.cli import main
from topowarp_ros.io.formats.poses import read_pose
from topowarp_ros.io.recording import open_recording
from topowarp_ros.io.recordings.depth_units import DepthUnits
from topowarp_ros.io.recordings.given_model import GivenModel
from topowarp_ros.io.result_folder import ResultReader
from topowarp_ros.settings.stream_config import StreamConfig
from two_cameras import COLOR_CAMERA, pose

((RGB, MILLIMETRES),) = noise_images(1)
METRES = (MILLIMETRES / 1000).astype(np.float32)
BALLS = np.array([[0, 0, 0, 0.06], [0.07, 0, 0, 0.04], [-0.02, 0.07, 0.01, 0.03], [-0.05, -0.04, -0.03, 0.025]])
PLACE = pose((0.3, -0.4, 2.0), (-0.03, 0.01, 0.5))


def converted(*images, max_depth=0, **settings):
    lines = []
    units = DepthUnits(StreamConfig(**settings), lines.append, max_depth)
    return [units.to_metres(np.float32(pixels)) for pixels in images], lines


@pytest.mark.parametrize(
    ("pixels", "word"),
    [
        (MILLIMETRES, "millimetres"),
        (np.where(MILLIMETRES, MILLIMETRES, 65535), "millimetres"),
        (MILLIMETRES / 10, "centimetres"),
    ],
)
def test_float_depth_is_converted_with_one_warning(pixels, word):
    (_, first, second), (line,) = converted(0 * METRES, pixels, pixels)
    np.testing.assert_allclose([first, second], [METRES] * 2, rtol=1e-6)
    assert word in line


def test_float_millimetres_in_a_bag_give_the_bits_of_integers(tmp_path):
    messages = [(INFO, info()), (COLOR, image(RGB, "rgb8")), (DEPTH, image(np.float32(MILLIMETRES), "32FC1"))]
    lines = []
    (frame,) = open_recording(write_bag(tmp_path / "bag", messages), report=lines.append)
    assert frame.depth.tobytes() == METRES.tobytes() and "millimetres" in lines[0]


def test_metres_stay_metres():
    far_plane = np.where(np.indices((100, 100)).max(axis=0) < 5, 0.8, 1000)
    assert converted(far_plane)[1] == converted(METRES + 20, max_depth=30)[1] == []
    (_, far), lines = converted(METRES, METRES + 50)
    assert far.min() == 50 and lines == []
    np.testing.assert_array_equal(converted(METRES + 50, METRES)[0][1], METRES)  # a bad first frame does not last


def test_a_doubtful_unit_is_refused_and_a_setting_settles_it():
    near = np.linspace(150.5, 300, 100).reshape(10, 10)
    with pytest.raises(InputError, match="centimetres or millimetres; set depth_unit"):
        converted(near)
    np.testing.assert_allclose(converted(np.rint(near))[0][0], np.rint(near) / 1000, rtol=1e-6)
    for unit, count in (("m", 1), ("cm", 100), ("mm", 1000)):
        (depth,), lines = converted(near, depth_unit=unit)
        assert lines == [] and np.allclose(depth, near / count)
    np.testing.assert_allclose(converted(near, depth_scale=0.01)[0][0], near / 100, rtol=1e-6)


def cad_model():
    """A lumpy thing, all round, about its own origin."""
    normals = np.random.default_rng(0).normal(size=(len(BALLS), 3000, 3))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    points = (BALLS[:, None, :3] + BALLS[:, None, 3:] * normals).reshape(-1, 3)
    outside = (np.linalg.norm(points[:, None] - BALLS[:, :3], axis=2) > BALLS[:, 3] - 1e-6).all(axis=1)
    return Cloud(np.float32(points[outside]), np.float32(normals.reshape(-1, 3)[outside]))


def frame_with_it(place=PLACE):
    rays = np.append(np.indices((120, 160))[::-1], np.ones((1, 120, 160)), 0).transpose(1, 2, 0)
    rays, depth = rays @ np.linalg.inv(COLOR_CAMERA.matrix).T, np.full((120, 160), 0.9)
    for centre, radius in zip(BALLS[:, :3] @ place[:3, :3].T + place[:3, 3], BALLS[:, 3], strict=True):
        a, b, c = (rays**2).sum(2), rays @ centre, centre @ centre - radius**2
        depth = np.where(b * b > a * c, np.minimum(depth, (b - np.sqrt(np.abs(b * b - a * c))) / a), depth)
    return RgbdFrame(np.full((120, 160, 3), 128, np.uint8), np.float32(depth), COLOR_CAMERA)


MODEL, FRAME = cad_model(), frame_with_it()
PLACED = MODEL.points @ PLACE[:3, :3].T + PLACE[:3, 3]
NUMBERS = ",".join(map(str, [*PLACE[:3, 3], *Rotation.from_matrix(PLACE[:3, :3]).as_quat()]))


def placed(points, mask=None, frame=FRAME, **settings):
    lines = []
    given = GivenModel(Cloud(np.float32(points), MODEL.normals), StreamConfig(**settings), lines.append)
    return given.placed(frame, mask), "".join(lines)


@pytest.mark.parametrize(("count", "word"), [(1, ""), (100, "centimetres"), (1000, "millimetres")])
def test_a_models_unit_is_told_from_the_frame(tmp_path, count, word):
    in_its_unit = PLACE.copy()
    in_its_unit[:3, 3] *= count
    np.savetxt(tmp_path / "pose.txt", in_its_unit)
    for points, place in ((PLACED, ""), (MODEL.points, NUMBERS), (MODEL.points, str(tmp_path / "pose.txt"))):
        model, said = placed(count * points, model_pose=place)
        np.testing.assert_allclose(model.points, PLACED, atol=1e-5)
        assert word in said and bool(said) == bool(word)
    np.testing.assert_allclose(model.normals, MODEL.normals @ PLACE[:3, :3].T, atol=1e-5)
    model, said = placed(1000 * PLACED, cloud_unit="cm")
    assert said == "" and np.allclose(model.points, 10 * PLACED, atol=1e-4)


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 1000), (2, 100)])
def test_a_mask_places_a_model_however_it_is_turned(seed, count):
    place = pose(np.random.default_rng(seed).normal(0, 2, 3), (0.05, -0.03, 0.45))
    frame = frame_with_it(place)
    loose = cv2.dilate(np.uint8(frame.depth < 0.8), np.ones((3, 3)))
    model, _ = placed(count * MODEL.points, loose, frame)
    assert np.linalg.norm(model.points - MODEL.points @ place[:3, :3].T - place[:3, 3], axis=1).max() < 0.003


def test_a_model_that_cannot_be_placed_is_refused():
    for points, mask, words in (
        (MODEL.points, None, "its own origin, and .*--model-pose.*--mask"),
        (1000 * MODEL.points, None, "its own origin, perhaps in millimetres"),
        (MODEL.points, FRAME.depth > 1, "covers only 0 pixels"),
        (MODEL.points * (1, 0.05, 0.05), FRAME.depth < 0.8, "fits only"),
    ):
        with pytest.raises(InputError, match=words):
            placed(points, mask)


def test_bad_poses_raise_only_input_errors(tmp_path):
    for text, words in (("1,2", "2 numbers"), ("0,0,1,0,0,0,2", "length 1"), (" ".join("1" * 16), "not a rotation")):
        with pytest.raises(InputError, match=words):
            read_pose(text)
    np.savetxt(tmp_path / "pose", PLACE)
    rng, whole, refused = np.random.default_rng(0), (tmp_path / "pose").read_bytes(), 0
    for _ in range(100):
        (tmp_path / "pose").write_bytes(damaged(whole, rng))
        try:
            assert np.linalg.det(read_pose(tmp_path / "pose")) == pytest.approx(1, abs=0.03)
        except InputError:
            refused += 1
    assert refused > 50


def save(name, points):
    PlyData([PlyElement.describe(np.rec.fromarrays(np.float32(points).T, names="x,y,z"), "vertex")]).write(name)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_images(Path("in"), [(FRAME.color, np.uint16(np.rint(1000 * FRAME.depth)))] * 7, k=(150, 151, 80.5, 58.5))

    def call(line, status=0):
        found, said = main(line.split()), capsys.readouterr().err
        assert found == status, said
        return said

    return call


@pytest.mark.parametrize("option", [f"--model-pose {NUMBERS}", "--mask mask.png"], ids=["pose", "mask"])
def test_track_follows_a_cad_model_in_millimetres(run, option):
    save("cad.ply", 1000 * MODEL.points)
    cv2.imwrite("mask.png", np.uint8(FRAME.depth < 0.8))
    assert "millimetres" in run(f"track in -o out --end 2 --fps 10 --model cad.ply {option}")
    last = ResultReader("out")[-1]
    assert (last.state, last.stamp) == ("tracking", 0.1) and cKDTree(PLACED).query(last.points)[0].mean() < 0.002


def test_a_run_that_tracks_nothing_is_an_error(run):
    save("far.ply", np.add(PLACED, (0, 0, 1)))
    assert "nothing was tracked: the model was found in no frame" in run("track in -o a --model far.ply", 1)
    for number in range(1, 7):
        cv2.imwrite(f"in/depth/{number:06d}.png", np.full((120, 160), 1900, np.uint16))
    assert "lost in every frame after its own" in run("track in -o b", 1)
    assert json.loads(Path("b/summary.json").read_text())["frames"] == 7


SOURCE, TARGET = hills(0).points, hills(1).points + np.float32((0, 0, 0.004))


@pytest.mark.parametrize(
    ("counts", "option", "word"),
    [((1000, 1000), "", "millimetres"), ((100, 1), "", "centimetres"), ((100, 100), "--cloud-unit cm", "")],
)
def test_register_converts_and_writes_in_the_targets_unit(run, counts, option, word):
    save("a.ply", counts[0] * SOURCE)
    save("b.ply", counts[1] * TARGET)
    said = run(f"register a.ply b.ply -o c.ply {option}")
    warped = np.column_stack([PlyData.read("c.ply")["vertex"][axis] for axis in "xyz"]) / counts[1]
    assert np.linalg.norm(warped - SOURCE - (0, 0, 0.004), axis=1).mean() < 0.001
    assert word in said and ("warning" in said) == bool(word)


def test_a_registration_that_matches_nothing_is_an_error(run):
    save("a.ply", SOURCE)
    save("b.ply", np.add(TARGET, (0, 0, 1)))
    assert "nothing matched: the clouds are 0.9" in run("register a.ply b.ply -o c.ply --preset paper", 1)
    assert not Path("c.ply").exists()
    normals, white = hills(0).normals, np.full(SOURCE.shape, 255, np.uint8)
    for other, preset, words in (
        (Cloud(SOURCE, -normals, white), "paper", "normals"),
        (Cloud(SOURCE, normals, 0 * white), "paper", "colours"),
        (Cloud(SOURCE, normals, 0 * white), "realtime", "colours"),
    ):
        with pytest.raises(InputError, match=f"their {words} differ"):
            register(Cloud(SOURCE, normals, white), other, Config(preset=preset))


def test_python_refuses_millimetres_but_not_what_is_really_large():
    with pytest.raises(InputError, match=r"source .* millimetres"):
        register(1000 * SOURCE, 1000 * TARGET)
    with pytest.raises(InputError, match=r"model .* millimetres"):
        Tracker(model=Cloud(1000 * SOURCE))
    large = Config(node_spacing=1, max_distance=1, normal_radius=1)
    np.testing.assert_allclose(register(50 * SOURCE, 50 * SOURCE, large).points, 50 * SOURCE, atol=1e-3)
