"""Folders as data sets and capture apps write them, and depth as arrays."""

import io
import json
import pickle
import struct
import sys
import zipfile

import cv2
import numpy as np
import pytest

from made_recordings import assert_frames_are, damaged, encoded, noise_images, pinhole, write_images
from topowarp_ros import InputError, Intrinsics
from topowarp_ros.io.formats.array_files import read_array
from topowarp_ros.io.recording import open_recording
from topowarp_ros.settings.stream_config import StreamConfig
from two_cameras import COLOR_CAMERA, DEPTH_CAMERA, TO_COLOR, assert_aligned, color_of, unaligned

IMAGES = noise_images(4)
METRES = [(depth / 1000).astype(np.float32) for _, depth in IMAGES]
CAMERA = Intrinsics(32, 24, *pinhole(32, 24))
STAMPS = [5.0, 5.04, 5.1, 5.125]


def read(path, **settings):
    lines = []
    return list(open_recording(path, StreamConfig(**settings), report=lines.append)), lines


def bare(path, images=IMAGES, *names):
    (write_images(path, images, *names) / "intrinsics.json").unlink()
    return path


def with_depth_files(path, ending, save):
    write_images(path, IMAGES)
    for index, file in enumerate(sorted((path / "depth").iterdir())):
        file.unlink()
        save(file.with_suffix(ending), index)
    return path


def save_exr(file, channels):
    library = pytest.importorskip("OpenEXR")
    library.File({"compression": library.ZIP_COMPRESSION, "type": library.scanlineimage}, channels).write(str(file))


def four_by_four(matrix):
    return np.block([[matrix, np.zeros((3, 1))], [np.zeros((1, 3)), 1]])


def bop(path):
    bare(path, [(color, depth * (10 if n % 2 else 5)) for n, (color, depth) in enumerate(IMAGES)], "rgb/{:06d}.png")
    frames = {n: {"cam_K": [30 + n, 0, 16, 0, 30, 12, 0, 0, 1], "depth_scale": 0.1 if n % 2 else 0.2} for n in range(4)}
    (path / "scene_camera.json").write_text(json.dumps(frames))
    return path / "scene_camera.json"


def scannet_info(path):
    bare(path, [(color_of(), unaligned(units=2000))], "frame-{:06d}.color.png", "frame-{:06d}.depth.pgm")
    lines = ["m_versionNumber = 4", "m_sensorName = StructureSensor (calibrated)", "m_depthShift = 2000"]
    for kind, camera, pose in (("Color", COLOR_CAMERA, np.eye(4)), ("Depth", DEPTH_CAMERA, TO_COLOR)):
        lines += [f"m_{kind.lower()}Width = 160", f"m_{kind.lower()}Height = 120"]
        for name, matrix in (("Intrinsic", four_by_four(camera.matrix)), ("Extrinsic", pose)):
            lines.append(f"m_calibration{kind}{name} = {' '.join(map(str, matrix.ravel()))} ")
    (path / "_info.txt").write_text("\n".join(lines))
    return path / "_info.txt"


def record3d_metadata():
    each = [[60.0 + n, 60, 32, 24] for n in range(4)]
    sizes = {"w": 64, "h": 48, "dw": 32, "dh": 24, "fps": 60}
    return sizes | {"K": [60, 0, 0, 0, 60, 0, 32, 24, 1], "perFrameIntrinsicCoeffs": each, "frameTimestamps": STAMPS}


def flat_color(number):
    return np.full((48, 64, 3), (200, 50 * number, 20), np.uint8)


def r3d(path, metadata=None, change=lambda data: data):
    lzfse = pytest.importorskip("lzfse")
    with zipfile.ZipFile(path / "scan.r3d", "w") as archive:
        archive.writestr("metadata", json.dumps(metadata or record3d_metadata()))
        for n, depth in enumerate(METRES):
            archive.writestr(f"rgbd/{n}.jpg", encoded(flat_color(n), ".jpg"))
            archive.writestr(f"rgbd/{n}.depth", change(lzfse.compress(depth.tobytes())))
    return path / "scan.r3d"


def stray(path):
    for name in ("depth", "confidence"):
        (path / name).mkdir()
    video = cv2.VideoWriter(str(path / "rgb.mp4"), cv2.VideoWriter_fourcc(*"mp4v"), 60, (64, 48))
    rows = ["timestamp, frame, x, y, z, qx, qy, qz, qw, fx, fy, cx, cy, distortion_center_x, distortion_center_y"]
    for n, (_, depth) in enumerate(IMAGES):
        video.write(flat_color(n)[..., ::-1].copy())
        cv2.imwrite(str(path / f"depth/{n:06d}.png"), np.where(depth, depth, 1234).astype(np.uint16))
        cv2.imwrite(str(path / f"confidence/{n:06d}.png"), (depth > 0).astype(np.uint8) * (1 + n % 2))
        rows.append(f"{STAMPS[n]}, {n:06d}, nan, 0, 0, 0, 0, 0, 1, {60 + n}, 60, 32, 24, , ")
    video.release()
    (path / "camera_matrix.csv").write_text("63.0, 0.0, 32.0\n0.0, 60.0, 24.0\n0.0, 0.0, 1.0")
    (path / "odometry.csv").write_text("\n".join(rows))
    return path / "odometry.csv"


def assert_is_the_phones(frames, numbers=range(4)):
    for n, frame in zip(numbers, frames, strict=True):
        assert (frame.intrinsics, frame.stamp) == (Intrinsics(64, 48, 60 + n, 60, 32, 24), STAMPS[n])
        np.testing.assert_array_equal(frame.depth, np.kron(METRES[n], np.ones((2, 2))))
        np.testing.assert_allclose(frame.color, flat_color(n).astype(int), atol=8)


def test_bop_has_a_camera_and_a_unit_for_each_frame(tmp_path):
    bop(tmp_path)
    frames, lines = read(tmp_path)
    assert [frame.intrinsics.fx for frame in frames] == [30, 31, 32, 33] and lines == []
    np.testing.assert_array_equal([frame.depth for frame in frames], METRES)
    frames, lines = read(tmp_path, depth_scale=0.001)
    np.testing.assert_allclose(frames[0].depth, 5 * METRES[0], rtol=1e-6)
    assert "the recording states 0.0002" in lines[0]


@pytest.mark.parametrize("color_size", [(97, 72), (32, 24)], ids=["as recorded", "shrunk on export"])
def test_scannet_from_its_python_exporter(tmp_path, color_size):
    bare(
        tmp_path, [(cv2.resize(c, color_size), d) for c, d in IMAGES], lambda n: f"color/{10 * n}.jpg", "depth/{}0.png"
    )
    (tmp_path / "intrinsic").mkdir()
    for kind, camera in (("color", CAMERA.resized(97, 72)), ("depth", CAMERA)):
        np.savetxt(tmp_path / f"intrinsic/intrinsic_{kind}.txt", four_by_four(camera.matrix), fmt="%f")
        np.savetxt(tmp_path / f"intrinsic/extrinsic_{kind}.txt", np.eye(4), fmt="%f")
    frames, lines = read(tmp_path)
    assert lines == [] and [frame.stamp for frame in frames] == pytest.approx(np.arange(4) / 30)
    assert frames[3].intrinsics.fx == pytest.approx(0.9 * color_size[0])
    np.testing.assert_array_equal(
        cv2.resize(frames[3].depth, (32, 24), interpolation=cv2.INTER_NEAREST_EXACT), METRES[3]
    )


def test_scannet_from_its_cpp_exporter(tmp_path):
    scannet_info(tmp_path)
    (frame,), lines = read(tmp_path)
    assert (frame.intrinsics, lines) == (COLOR_CAMERA, [])
    assert_aligned(frame.depth)


def vga(millimetres):
    return np.zeros((480, 640, 3), np.uint8), np.tile(np.array(millimetres, np.uint16), (480, 320))


def test_seven_scenes(tmp_path):
    bare(tmp_path, [vga([1500, 65535])], "frame-{:06d}.color.png", "frame-{:06d}.depth.png")
    np.savetxt(tmp_path / "frame-000000.pose.txt", np.eye(4))
    (frame,), (line,) = read(tmp_path)
    assert frame.intrinsics == Intrinsics(640, 480, 585, 585, 320, 240) and "not aligned" in line
    assert frame.depth[0, :2].tolist() == [1.5, 0]


@pytest.mark.parametrize(("value", "heading", "metres"), [(5000, "", 1), (1500, "freiburg1", 0.3), (1500, "", 1.5)])
def test_tum_and_others_that_write_its_lists(tmp_path, value, heading, metres):
    bare(tmp_path, [vga([value, 0])], "rgb/1305031102.175304.png", "depth/1305031102.160407.png")
    for kind, stamp in (("rgb", "1305031102.175304"), ("depth", "1305031102.160407")):
        (tmp_path / f"{kind}.txt").write_text(
            f"# file: '{heading}.bag'\n# timestamp filename\n{stamp} {kind}/{stamp}.png"
        )
    (frame,), lines = read(tmp_path)
    assert (frame.intrinsics, frame.stamp) == (Intrinsics(640, 480, 525, 525, 319.5, 239.5), 1305031102.160407)
    assert frame.depth[0, 0] == np.float32(metres) and "--intrinsics" in lines[0] and "--depth-scale" in lines[1]
    assert read(tmp_path, depth_scale=0.001)[0][0].depth[0, 0] == value / 1000


def test_foundation_pose(tmp_path):
    names = (lambda n, kind=kind: f"{kind}/{1581120424100262102 + n * 50_000_000}.png" for kind in ("rgb", "depth"))
    np.savetxt(bare(tmp_path, IMAGES, *names) / "cam_K.txt", CAMERA.matrix)
    frames, _ = read(tmp_path)
    assert_frames_are(frames, IMAGES)
    assert frames[3].stamp == pytest.approx(1581120424.250262, abs=1e-6)


def test_record3d_as_exr_and_jpeg(tmp_path):
    for name in ("rgb", "depth"):
        (tmp_path / name).mkdir()
    for n, depth in enumerate(METRES):
        (tmp_path / f"rgb/{n}.jpg").write_bytes(encoded(flat_color(n), ".jpg"))
        save_exr(tmp_path / f"depth/{n}.exr", {"R": depth, "G": 0 * depth, "B": 0 * depth})
    (tmp_path / "metadata.json").write_text(json.dumps(record3d_metadata()))
    assert_is_the_phones(read(tmp_path)[0])


def test_record3d_as_an_archive_packed_or_not(tmp_path):
    assert_is_the_phones(read(r3d(tmp_path))[0])
    with zipfile.ZipFile(tmp_path / "scan.r3d") as archive:
        archive.extractall(tmp_path / "unpacked")
    assert_is_the_phones(read(tmp_path / "unpacked")[0])
    old = {key: value for key, value in record3d_metadata().items() if key != "frameTimestamps"}
    assert read(r3d(tmp_path, old))[0][3].stamp == 3 / 60


def test_record3d_s_depth_of_the_lowest_confidence_is_left_out(tmp_path):
    lzfse = pytest.importorskip("lzfse")
    confidence = np.random.default_rng(0).integers(0, 3, METRES[0].shape, np.uint8)
    with zipfile.ZipFile(r3d(tmp_path), "a") as archive:
        for n, data in enumerate([confidence.tobytes(), bytes(confidence.size), b"\1" * 10]):
            archive.writestr(f"rgbd/{n}.conf", lzfse.compress(data))
    (first, *others), lines = read(tmp_path / "scan.r3d")
    np.testing.assert_array_equal(first.depth[::2, ::2], np.where(confidence, METRES[0], 0))
    assert_is_the_phones(others, (1, 3))
    assert "confidence image is damaged" in lines[0]


def test_stray_scanner(tmp_path):
    stray(tmp_path)
    recording = open_recording(tmp_path, start=1, step=2)
    for _ in range(2):
        assert_is_the_phones(recording, (1, 3))
    (tmp_path / "depth/000001.png").unlink()
    assert_is_the_phones(read(tmp_path)[0], (0, 2, 3))


@pytest.mark.parametrize(
    ("ending", "save"),
    [
        (".npy", lambda file, n: np.save(file, METRES[n])),
        (".npy", lambda file, n: np.save(file, np.asfortranarray(METRES[n], ">f8")[..., None])),
        (".npy", lambda file, n: np.save(file, np.where(IMAGES[n][1], IMAGES[n][1], 65535).astype(np.int32))),
        (".npz", lambda file, n: np.savez_compressed(file, confidence=IMAGES[n][0], depth=IMAGES[n][1])),
        (".exr", lambda file, n: save_exr(file, {"Z": METRES[n], "R": METRES[n] + 1})),
    ],
    ids=["metres", "awkward", "integers", "npz", "exr"],
)
def test_depth_as_arrays(tmp_path, ending, save):
    assert_frames_are(open_recording(with_depth_files(tmp_path, ending, save)), IMAGES)


class Trap:
    def __init__(self, file):
        self.file = file

    def __reduce__(self):
        return self.file.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = np.full((1, 1), Trap(tmp_path / "sprung"))
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", trap)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match="pickle"):
            read_array(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_sizes_are_checked_from_headers(tmp_path):
    claim = io.BytesIO()
    np.lib.format.write_array_header_1_0(claim, {"descr": "<f4", "fortran_order": False, "shape": (90_000, 90_000)})
    (tmp_path / "a.npy").write_bytes(claim.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("depth.npy", claim.getvalue())
    save_exr(tmp_path / "a.exr", {"Z": METRES[0]})
    window = (tmp_path / "a.exr").read_bytes().replace(struct.pack("<2i", 31, 23), struct.pack("<2i", 89_999, 23))
    (tmp_path / "a.exr").write_bytes(window)
    for name in ("a.npy", "a.npz", "a.exr"):
        with pytest.raises(InputError, match=r"90000x.*past the limit"):
            read_array(tmp_path / name)
    with pytest.raises(InputError, match="past the limit"):
        read(r3d(tmp_path, record3d_metadata() | {"dw": 90_000}))
    with pytest.raises(InputError, match="not of the size"):
        read(r3d(tmp_path, change=lambda data: data[:4] + struct.pack("<I", 2**31) + data[8:]))


def test_a_missing_library_is_named_with_a_command_that_leaves_numpy_alone(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "OpenEXR", None)
    with pytest.raises(InputError, match=f"pip install OpenEXR numpy=={np.__version__}"):
        read(with_depth_files(tmp_path, ".exr", lambda file, _: file.write_bytes(b"v/1\x01")))


def test_endings_that_are_passed_over_are_named(tmp_path):
    with pytest.raises(InputError, match=r"4 depth file\(s\) ending in \.raw"):
        read(with_depth_files(tmp_path, ".raw", lambda file, n: file.write_bytes(METRES[n].tobytes())))
    for n, (color, _) in enumerate(IMAGES):
        np.save(tmp_path / f"depth/{n:06d}.npy", METRES[n])
        (tmp_path / f"depth/{n:06d}.png").write_bytes(encoded(color))  # a picture of it
    frames, (line,) = read(tmp_path)
    assert_frames_are(frames, IMAGES)
    assert "ending in .raw" in line and "4 depth file(s) ending in .png" in line


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("K.txt", "{0} 0 {2}\n0 {1} {3}\n0 0 1"),
        ("camera_matrix.csv", "{0},0,{2}\n0,{1},{3}\n0,0,1"),
        ("intrinsics.csv", "width,height,fx,fy,cx,cy\n32,24,{0},{1},{2},{3}"),
        ("calib.txt", "fx = {0}\nfy = {1}\ncx = {2}\ncy = {3}"),
        ("cam_params.json", '{{"camera": {{"w": 32, "h": 24, "fx": {0}, "fy": {1}, "cx": {2}, "cy": {3}}}}}'),
        ("camera.yaml", "%YAML:1.0\nCamera.fx: {0}\nCamera.fy: {1}\nCamera.cx: {2}\nCamera.cy: {3}\nCamera.k1: 0"),
    ],
)
def test_calibration_under_other_names(tmp_path, name, text):
    (bare(tmp_path) / name).write_text(text.format(*pinhole(32, 24)))
    assert_frames_are(open_recording(tmp_path), IMAGES)


@pytest.mark.parametrize("stated", [10_000.0, 0.1, 0.0001])
def test_a_calibration_may_state_the_depths_unit(tmp_path, stated):
    bare(tmp_path, [(color, 10 * depth) for color, depth in IMAGES])
    (tmp_path / "intrinsic.json").write_text(json.dumps({"K": CAMERA.matrix.tolist(), "depth_scale": stated}))
    assert_frames_are(open_recording(tmp_path), IMAGES)


def listed(path, name="timestamps.csv", line="{n},{t}", heading="frame,time\n"):
    rows = []
    for n, t in enumerate(STAMPS):
        times = {"t": t, "ms": 1000 * t, "nanosec": round(1e9 * t), "ns": round(1e9 * t) + 17 * 10**17}
        rows.append(line.format(n=n, exposure=8.3 - 0.1 * (n % 2), rising=20 + 0.3 * n, **times))
    (write_images(path, IMAGES) / name).write_text(heading + "\n".join(rows))
    return path / name


@pytest.mark.parametrize(
    ("name", "line", "heading", "start"),
    [
        ("timestamps.txt", "{t}", "", 0),
        ("timestamps.csv", "{n},{t}", "frame,time\n", 0),
        ("times.txt", "{ms} {n:06d}", "# ms\n", 0),
        ("timestamps.csv", "{ns},{n:06d}.png", "#timestamp [ns],filename\n", 1.7e9),
        ("timestamps.csv", "{n},{exposure},{t}", "frame,exposure_ms,timestamp\n", 0),
        ("timestamps.csv", "{n},{exposure},{t}", "", 0),
        ("timestamps.csv", "{rising};{t};{n}", "Exposure time (ms);Time (s);Frame\n", 0),
        ("timestamps.csv", "{n},auto,{t},{rising}", "# frame,mode,stamp,gain\n", 0),
        ("timestamps.csv", "{n},1700000000,{nanosec}", "seq,sec,nanosec\n", 1.7e9),
        ("times.txt", "{t} {exposure}", "", 0),
        ("timestamps.csv", "{t},{exposure},{n},{n:06d}.png", "", 0),
        ("timestamps.csv", "color/{n:06d}.png,depth/{n:06d}.png,{t},{rising}", "rgb,depth,time,temperature\n", 0),
        ("depth.txt", "{t} depth/{n:06d}.png", "", 0),
        ("associations.txt", "{t}01 color/{n:06d}.png {t} depth/{n:06d}.png", "", 0),
    ],
)
def test_stamps_from_a_list(tmp_path, name, line, heading, start):
    listed(tmp_path, name, line, heading)
    (tmp_path / "color/000001.png").unlink()
    frames, _ = read(tmp_path, frame_rate=2)
    assert_frames_are(frames, IMAGES[:1] + IMAGES[2:])
    assert [frame.stamp - start for frame in frames] == pytest.approx(STAMPS[:1] + STAMPS[2:], abs=1e-6)


@pytest.mark.parametrize(
    ("line", "heading"), [("{n},{exposure}", "frame,exposure_ms\n"), ("{n},{exposure},", "frame,exposure_ms,time\n")]
)
def test_a_list_without_times_is_passed_over_with_a_warning(tmp_path, line, heading):
    listed(tmp_path, line=line, heading=heading)
    frames, lines = read(tmp_path, frame_rate=10)
    assert [frame.stamp for frame in frames] == [0, 0.1, 0.2, 0.3] and "timestamps.csv" in lines[0]


def test_it_says_which_of_two_possible_time_columns_it_takes(tmp_path):
    listed(tmp_path, line="{n},{t},{rising}", heading="")
    frames, lines = read(tmp_path)
    assert [frame.stamp for frame in frames] == STAMPS and "taking column 2" in lines[0]


@pytest.mark.parametrize("source", ["one list", "two lists", "other numbers", "names"])
def test_frames_with_the_same_stamp_are_all_kept(tmp_path, source):
    stamps, first = [5.0, 5.0, 5.0, 5.1], 7 * (source == "other numbers")
    color = [f"color/{n}_{t}.png" if source == "names" else f"color/{n}.png" for n, t in enumerate(stamps)]
    depth = [f"depth/{n}_{t}.png" if source == "names" else f"depth/{n + first}.png" for n, t in enumerate(stamps)]
    write_images(tmp_path, IMAGES, color.__getitem__, depth.__getitem__)
    if source == "one list":
        (tmp_path / "timestamps.csv").write_text("".join(f"{t},{n}.png\n" for n, t in enumerate(stamps)))
    elif source != "names":
        for name, files in (("color.txt", color), ("depth.txt", depth)):
            (tmp_path / name).write_text("".join(f"{t} {file}\n" for t, file in zip(stamps, files, strict=True)))
    frames, lines = read(tmp_path)
    assert_frames_are(frames, IMAGES)
    assert [frame.stamp for frame in frames] == stamps and not lines


def test_stamps_from_numbers_and_a_rate(tmp_path):
    (write_images(tmp_path, IMAGES) / "depth/000002.png").unlink()
    assert [frame.stamp for frame in read(tmp_path, frame_rate=5)[0]] == [0, 0.2, 0.6]
    (tmp_path / "timestamps.txt").write_text("1.0\n1.1")
    frames, lines = read(tmp_path, frame_rate=5)
    assert frames[2].stamp == 0.6 and "not every frame has a stamp" in lines[1]


def first_array(ending, save):
    return lambda path: with_depth_files(path, ending, lambda file, n: save(file, METRES[n])) / f"depth/000000{ending}"


@pytest.mark.parametrize(
    "write",
    [
        *(bop, scannet_info, stray, r3d, listed),
        lambda path: listed(path, "rgb.txt", "{t} color/{n:06d}.png"),
        lambda path: stray(path).with_name("rgb.mp4"),
        first_array(".npy", np.save),
        first_array(".npz", np.savez_compressed),
        first_array(".exr", lambda file, depth: save_exr(file, {"Z": depth})),
    ],
    ids=["bop", "scannet", "odometry", "r3d", "stamps", "list", "video", "npy", "npz", "exr"],
)
def test_damaged_files_raise_only_input_errors(tmp_path, write):
    file, rng, noticed = write(tmp_path), np.random.default_rng(3), 0
    whole = file.read_bytes()
    for _ in range(40):
        file.write_bytes(damaged(whole, rng))
        try:
            frames, lines = read(file if file.suffix == ".r3d" else tmp_path)
            assert all(np.isfinite(frame.stamp) and frame.depth.dtype == np.float32 for frame in frames)
            noticed += bool(lines)
        except InputError as error:
            noticed += "\n" not in str(error)
    assert noticed > 10


def test_damage_inside_an_r3d_archive_raises_only_input_errors(tmp_path):
    rng, noticed = np.random.default_rng(4), 0
    for number in range(60):
        odd = rng.choice(np.array([None, "x", [], [[1], 2], {}, -1, 1e300, [np.nan] * 9, True], object))
        metadata = record3d_metadata() | ({rng.choice(list(record3d_metadata())): odd} if number % 2 else {})
        try:
            noticed += bool(
                read(r3d(tmp_path, metadata, lambda data: damaged(data, rng) if rng.integers(2) else data))[1]
            )
        except InputError:
            noticed += 1
    assert noticed > 40
