"""The `topowarp` command, from arguments to files."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import pytest
from plyfile import PlyData, PlyElement
from rosbags.rosbag2 import Reader

from made_recordings import camera_messages, write_bag, write_images
from places import ROOT
from topowarp_ros.cli import main
from topowarp_ros.cli.console import event_table
from topowarp_ros.io.result_folder import ResultReader
from topowarp_ros.topology.events import OUTSIDE, Event

COMMAND = [sys.executable, "-m", "topowarp_ros"]
NEARER = 0.002  # m a frame


def wall(count, width=160, height=120):
    """A textured wall at half a metre that comes nearer."""
    texture = cv2.resize(np.random.default_rng(0).integers(0, 256, (30, 40, 3), np.uint8), (width, height))
    images = []
    for index in range(count):
        depth = 0.5 - NEARER * index
        zoom = cv2.getRotationMatrix2D((width / 2 - 0.25, height / 2 - 0.75), 0, 0.5 / depth)
        images.append(
            (cv2.warpAffine(texture, zoom, (width, height)), np.full((height, width), round(depth * 1000), "u2"))
        )
    return images


@pytest.fixture(autouse=True)
def in_a_folder_with_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_images(Path("wall"), wall(4))


@pytest.fixture
def run(capsys):
    def call(line, status=0):
        try:
            found = main(line.split())
        except SystemExit as stop:
            found = stop.code
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return call


def lines_of(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def summary_of(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_help_loads_nothing_heavy():
    printed = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "track", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--max-depth" in printed.stdout
    assert not re.search(r"\| +(numba|cv2|scipy|rosbags|open3d|rclpy)$", printed.stderr, re.MULTILINE)


def test_track_follows_the_wall_and_a_bag_gives_the_same_bytes(run):
    assert "4 frames (4 tracking)" in run("track wall -o a").out
    first, *_, last = ResultReader("a")
    assert np.abs(last.points - first.points - (0, 0, -3 * NEARER)).mean() < 0.001
    write_bag(Path("bag"), camera_messages(wall(4)), "mcap")
    run("track bag -o b")
    assert Path("a/frames/000003.ply").read_bytes() == Path("b/frames/000003.ply").read_bytes()


def test_options_reach_the_configuration(run):
    Path("p.yaml").write_text("/**:\n  ros__parameters:\n    preset: accurate\n    min_depth: 0.2\n    max_depth: 3")
    run(
        "track wall -o a --config p.yaml --set min_depth=0.3 --max-depth 1.5 --forward-only --depth-scale 0.002 "
        "--start 1 --step 2"
    )
    expected = {"preset": "accurate", "min_depth": 0.3, "max_depth": 1.5, "forward_only": True, "depth_scale": 0.002}
    assert expected.items() <= summary_of("a")["config"].items()
    assert [result.stamp for result in ResultReader("a")] == pytest.approx([1 / 30, 3 / 30])
    np.testing.assert_allclose(ResultReader("a")[0].points[:, 2], 0.996, atol=1e-4)


def test_mask_saved_model_preview_and_bag(run):
    cv2.imwrite("mask.png", np.pad(np.full((120, 70), 255, np.uint8), ((0, 0), (0, 90))))
    line = "track wall -o a --mask mask.png --save-model models/left.ply --preview --bag a/bag"
    run(line)
    run(line + " --overwrite")
    model = ResultReader("a")[0].points
    assert len(model) > 100 and model[:, 0].max() < 0
    assert cv2.VideoCapture("a/preview.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == 4
    with Reader("a/bag") as bag:
        assert bag.topics["/topowarp/model"].msgcount == 4
    run("track wall -o b --model models/left.ply")
    np.testing.assert_allclose(ResultReader("b")[-1].points, ResultReader("a")[-1].points, atol=0.002)


def test_frames_without_depth_wait_or_are_lost_and_tracking_resumes(run):
    images = wall(5)
    images[0][1][:], images[3][1][:] = 0, 9000
    write_images(Path("wall"), images)
    said = run("track wall -o a").err
    assert "frame 0: waiting" in said and "frame 3: lost" in said
    results = list(ResultReader("a"))
    assert [result.state for result in results] == ["waiting", "tracking", "tracking", "lost", "tracking"]
    assert len(results[0].points) == 0 and len(summary_of("a")["warnings"]) == 2
    np.testing.assert_allclose(results[3].points, results[2].points, atol=1e-6)


def test_a_loop_and_a_new_resolution_each_reset_once_without_events(run):
    messages = camera_messages(wall(2)) + camera_messages(wall(2) + wall(2, 200, 150))
    write_bag(Path("bag"), messages)
    said = run("track bag -o a").err
    assert said.count("time went back") == said.count("160x120 to 200x150") == 1
    assert [line["model"] for line in lines_of("a/poses.jsonl")] == [0, 0, 1, 1, 2, 2]
    assert lines_of("a/events.jsonl") == []


def test_nothing_is_replaced_unasked_or_for_a_run_that_cannot_start(run):
    run("track wall -o a --end 2")
    write_bag(Path("bag"), camera_messages(wall(1)))
    Path("model.ply").write_text("mine")
    before = {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}
    for line, words in (
        ("track wall -o a", "--overwrite"),
        ("track wall -o b --save-model model.ply", "--overwrite"),
        ("track wall -o a --overwrite --start 9", "lower --start"),
        ("track wall -o a --overwrite --model model.ply", "not a PLY"),
        ("track bag -o b --overwrite --bag bag", "would replace the input"),
        ("track wall -o b --overwrite --bag bag", "not a bag that track wrote"),
        ("register model.ply model.ply -o model.ply --overwrite", "would replace the input"),
    ):
        assert words in run(line, status=1).err
    assert before == {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def test_overwrite_never_replaces_an_input(run):
    run("track wall -o a --end 2")
    Path("link.ply").symlink_to("a/frames/000001.ply")
    Path("a/summary.json").write_bytes(Path("wall/intrinsics.json").read_bytes())
    Path("p.yaml").write_text("max_depth: 2")
    Path("pose.txt").write_text("0 0 0")
    Path("same.ply").hardlink_to("p.yaml")
    Path("wall/rgb.mp4").write_text("the colour of a phone's recording")
    before = {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}
    for options in (
        "-o a --model a/frames/000001.ply",
        "-o a --model link.ply",
        "-o a --intrinsics a/summary.json",
        "-o b --config p.yaml --save-model p.yaml",
        "-o b --config p.yaml --save-model same.ply",
        "-o b --model link.ply --model-pose pose.txt --save-model pose.txt",
        "-o b --save-model wall/depth/000001.png",
        "-o b --preview wall/rgb.mp4",
    ):
        assert "would replace the input" in run(f"track wall --overwrite {options}", status=1).err
    assert before == {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def test_output_inside_the_recording_s_folder_may_be_replaced(run):
    for _ in range(2):
        run("track wall -o wall --end 2 --preview --save-model wall/model.ply --bag wall/out/bag --overwrite")


@pytest.mark.parametrize("name", ["preview.mp4", "preview.gif"])
def test_a_preview_that_is_cut_short_is_an_error(name):
    """A limit on the size of files fails a write as a full disk does. It cuts off just the video's last byte."""
    write_images(Path("wall"), wall(12))
    options = ["track", "wall", "--set", "crop_min=-0.04,-0.04,0", "--set", "crop_max=0.04,0.04,1", "--preview"]
    assert main([*options, f"whole_{name}", "-o", "a"]) == 0
    limit = Path(f"whole_{name}").stat().st_size - 1
    assert limit > 1 << 16  # the result folder's reserve
    ended = subprocess.run(["prlimit", f"--fsize={limit}", *COMMAND, *options, name, "-o", "b"], capture_output=True)
    assert ended.returncode == 1 and f"cannot write {name}".encode() in ended.stderr and b"Wrote" not in ended.stdout
    assert not summary_of("b")["complete"] and len(ResultReader("b")) == 12


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("track nowhere -o a", 1, "does not exist"),
        ("track wall -o a --set max_dpeth=1", 1, "did you mean 'max_depth'"),
        ("track wall -o a --max-depth -1", 1, "must be a number from"),
        ("track wall -o a --preset fast", 1, "one of realtime"),
        ("track wall -o a --config none.yaml", 1, "cannot read none.yaml"),
        ("track wall -o a --preview a.txt", 1, ".mp4 or .gif"),
        ("track wall -o a --color-topic /x", 1, "no topics"),
        ("track wall -o wall/intrinsics.json", 1, "cannot write"),
        ("track wall -o a --set max_depth", 2, "KEY=VALUE"),
        ("track wall", 2, "--out"),
        ("track wall -o a --ros-args -p max_depth:=1", 2, "use --set"),
        ("play wall --rate 0", 2, "above 0"),
        ("play nowhere --ros-args -r __ns:=/left", 1, "does not exist"),
        ("register a.ply b.ply -o c.ply", 1, "cannot read a.ply"),
        ("view wall", 1, "no summary.json"),
    ],
)
def test_a_mistake_gets_one_clear_line(run, line, status, words):
    *progress, error = run(line, status).err.splitlines()
    assert words in error and all(line.startswith(("Tracking", "compiling")) for line in progress)


def test_a_recording_with_nothing_in_range_is_an_error(run):
    assert "no frame gave a model" in run("track wall -o a --max-depth 0.3", status=1).err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_a_readable_result(run, number):
    run("track wall -o warm --end 1")  # compiles, if no test has yet
    for index in range(4, 3000):
        for kind in ("color", "depth"):
            Path(f"wall/{kind}/{index:06d}.png").symlink_to("000003.png")
    command = ["env", "--default-signal", *COMMAND, "track", "wall", "-o", "a"]  # the tests may run under nohup
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not Path("a/frames/000002.ply").exists():
            time.sleep(0.01)
        process.send_signal(number)
        said = process.communicate(timeout=5)[1]
    assert process.returncode == 130 and "Traceback" not in said
    summary = summary_of("a")
    assert not summary["complete"]
    assert 3 <= summary["frames"] == len(list(ResultReader("a"))) == len(list(Path("a/frames").iterdir())) < 3000


def test_register_keeps_the_sources_rows_and_colours(run):
    x, y = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 4000))
    cloud = np.zeros(4000, [(name, "f4") for name in "xyz"] + [(name, "u1") for name in ("red", "green", "blue")])
    cloud["x"], cloud["y"], cloud["z"] = x, y, 0.5 + 0.02 * np.sin(40 * x) * np.cos(30 * y)
    cloud["red"] = 128 + 1000 * x
    source = cloud.copy()
    source["z"] += 0.005
    source["x"][[0, 17]] = np.nan
    for name, rows in (("source.ply", source), ("target.ply", cloud[::-1].copy())):
        PlyData([PlyElement.describe(rows, "vertex")]).write(name)
    printed = run("register source.ply target.ply -o out/warped.ply").out
    warped = PlyData.read("out/warped.ply")["vertex"].data
    assert np.flatnonzero(np.isnan(warped["x"])).tolist() == [0, 17] and "blend_weight" in warped.dtype.names
    np.testing.assert_array_equal(warped["red"], source["red"])
    assert np.nanmean(np.linalg.norm([warped[axis] - cloud[axis] for axis in "xyz"], axis=0)) < 0.001
    before, after = map(float, re.findall(r"mean ([\d.]+) mm", printed))
    assert after < 1 < 4 < before < 5


def test_the_closing_table_stays_short():
    events = [Event("contact", (0.1, -0.2, 0.5), np.arange(7), (2, OUTSIDE), 0.5, frame=frame) for frame in range(25)]
    heading, *rows, rest = event_table(events).splitlines()
    assert rows[3].split() == ["3", "contact", "2,", "outside", "0.50", "7", "0.100", "-0.200", "0.500"]
    assert (len(rows), rest, rows[3].index("0.50")) == (20, "... and 5 more", heading.index("confidence"))


def test_the_python_manuals_file_example_runs(run):
    run("track wall -o result")
    Path("wall").rename("recording")
    manual = (ROOT / "docs/python.md").read_text()
    names = {}
    exec(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[-1], names)
    assert names["last"].frame == 3
    np.testing.assert_array_equal(names["load_model"]("model.ply").points, names["tracker"].model.points)
