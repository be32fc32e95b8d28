"""`track` with labels, picked pixels and robot masks, and its tables."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from made_recordings import camera_messages, write_bag, write_images
from places import ROOT
from tabletop import box_pixels, contents_of, label_image, middle_of, rows_of, tabletop, write_tabletop
from topowarp_ros.io.result_folder import ResultReader
from topowarp_ros.tracker import Tracker

FRAMES = 6


@pytest.fixture(autouse=True)
def recording(topowarp):
    write_tabletop("in", FRAMES)


def path_of(name, folder="out"):
    return np.array([[float(row[a]) for a in "xyz"] for row in rows_of(f"{folder}/objects.csv") if row["name"] == name])


def write_masks(names):
    """Each shows the right box as the robot."""
    Path("robot").mkdir()
    for name in names:
        cv2.imwrite(f"robot/{name}", label_image((0, 255)))


@pytest.mark.parametrize("options", ["--labels in/labels.png --names a,b", "--object a=40,45 --object b=120,75"])
def test_chosen_objects_have_a_place_in_every_frame(topowarp, options):
    topowarp(f"track in -o out --no-frames {options}")
    np.testing.assert_allclose(path_of("b"), [middle_of(2)] * FRAMES, atol=0.015)
    np.testing.assert_allclose(path_of("a"), [middle_of(1, frame) for frame in range(FRAMES)], atol=0.015)
    assert cv2.imread("out/timeline.png").shape[1] == 1200 and not Path("out/frames").exists()
    assert "--no-frames" in topowarp("view out", status=1)


def test_labels_wait_for_the_first_frame_with_depth_and_for_a_given_model(topowarp):
    topowarp("track in -o first --end 1 --save-model model.ply")
    topowarp("track in -o given --model model.ply --labels in/labels.png --names a,b")
    np.testing.assert_allclose(path_of("b", "given")[-1], middle_of(2), atol=0.015)
    cv2.imwrite("in/depth/000000.png", np.zeros((120, 160), np.uint16))
    topowarp("track in -o out --object b=120,75")
    np.testing.assert_allclose(path_of("b"), [middle_of(2)] * (FRAMES - 1), atol=0.015)


def test_a_label_without_depth_in_range_is_reported(topowarp):
    depth = tabletop(1)[0][1]
    depth[box_pixels(2)] = 0
    cv2.imwrite("in/depth/000000.png", depth)
    assert "label(s) 2 gave no object" in topowarp("track in -o out --end 1 --labels in/labels.png")


def test_a_pixel_on_something_that_runs_out_of_view_is_reported(topowarp):
    color, depth = tabletop(1)[0]
    color[95:115, :70], depth[95:115, :70] = (220, 170, 130), 520
    write_images(Path("arm"), [(color, depth)])
    said = topowarp("track arm -o out --object a=40,45 --object arm=30,105")
    assert "'arm' shows something" in said and "'a' shows" not in said


@pytest.mark.parametrize(
    ("written", "names"), [("[1, yes]", ["1", "yes"]), ("['=x', 007]", ["=x", "007"]), ("null, 1e3", ["null", "1e3"])]
)
def test_names_of_a_parameter_file_stay_text(topowarp, written, names):
    Path("p.yaml").write_text(f"/**:\n  ros__parameters:\n    object_names: {written}\n")
    topowarp("track in -o out --end 1 --config p.yaml --labels in/labels.png")
    assert json.loads(Path("out/summary.json").read_text())["config"]["object_names"] == names
    assert [ResultReader("out")[0].objects[label].name for label in (1, 2)] == names


def test_bad_input_is_named_and_leaves_the_earlier_result(topowarp):
    topowarp("track in -o out --end 2")
    cv2.imwrite("small.png", label_image()[::2, ::2])
    np.save("float.npy", label_image(dtype=float))
    np.save("negative.npy", label_image((1, -1), int))
    write_masks(["000000.png"])
    shutil.copy("small.png", "robot/000000.png")
    holed = tabletop(1)[0][1]
    holed[:12, :12] = 0
    cv2.imwrite("in/depth/000000.png", holed)
    before = contents_of(".")
    for options, words, status in (
        ("--labels small.png", "small.png is 80x60 but the frames are 160x120", 1),
        ("--labels float.npy", "type float64", 1),
        ("--labels negative.npy", "run from -1", 1),
        ("--labels none.png", "cannot read none.png", 1),
        ("--labels in/labels.png --names a,b,c", "no label 3 for 'c'", 1),
        ("--labels in/labels.png --names a,a", "different names", 1),
        ("--labels in/labels.png --names a,b --object a=40,45", "two objects would have the name 'a'", 1),
        ("--labels in/labels.png --preset paper", "has no objects", 1),
        ("--names a", "add --labels", 1),
        ("--object a=40,45 --object a=120,75", "two objects would have the name 'a'", 1),
        ("--object piece_3=40,45", "cannot be an object's name", 1),
        ("--object 'a\tb=40,45'", "cannot be printed", 1),
        ("--object a=4,4", "has no depth", 1),
        ("--object a=400,45", "outside the image of 160x120", 1),
        ("--object a=80,110", "'a'", 1),
        ("--object 40,45", "such as cup=320,240", 2),
        ("--object a=40", "such as cup=320,240", 2),
        ("--robot-masks robot", "000000.png is 80x60", 1),
        ("--robot-masks small.png", "no folder", 1),
        ("--robot-masks out", "no robot masks here", 1),
        ("--bag-format mcap", "add --bag", 1),
        ("--save-model out/objects.csv", "a path of their own", 1),
    ):
        assert words in topowarp(f"track in -o out --overwrite {options}", status).splitlines()[-1]
    assert contents_of(".") == before


def test_no_output_replaces_labels_or_a_robot_mask(topowarp):
    write_masks(["000000.png"])
    Path("out").mkdir()
    shutil.copy("in/labels.png", "out/timeline.png")
    shutil.copy("in/labels.png", "labels.png")
    before = contents_of(".")
    for options in (
        "-o out --labels out/timeline.png",
        "-o b --labels labels.png --save-model labels.png",
        "-o b --robot-masks robot --save-model robot/000000.png",
        "-o b --robot-masks robot --bag robot",
    ):
        assert "would replace the input" in topowarp(f"track in --overwrite {options}", status=1)
    assert contents_of(".") == before


@pytest.mark.parametrize(("source", "way"), [("in", "name"), ("bag", "position")])
def test_each_robot_mask_comes_with_its_own_frame(topowarp, monkeypatch, source, way):
    write_bag(Path("bag"), camera_messages(tabletop(FRAMES)))
    write_masks(["000001.png", "000002.png", "000005.png"])
    Path("robot/000003.png").write_bytes(b"damaged")
    given, update = [], Tracker.update

    def spy(*arguments, robot, **others):
        given.append(None if robot is None else np.array_equal(robot, label_image() == 2))
        return update(*arguments, robot=robot, **others)

    monkeypatch.setattr(Tracker, "update", spy)
    printed = topowarp(f"track {source} -o out --robot-masks robot --start 1 --step 2")
    assert given == [True, None, True]
    assert f"4 of 6 frames, matched by {way}" in printed and "skipped a robot mask: robot/000003.png" in printed
    assert "agent" in {obj.role for obj in ResultReader("out")[-1].objects.values()}


def test_a_new_model_after_a_lost_time_is_in_the_same_folder(topowarp):
    elsewhere = [(color, depth + 500) for color, depth in tabletop(7, seed=1)]
    write_images(Path("in"), tabletop(2) + elsewhere)
    printed = topowarp("track in -o out --fps 10 --set reset_after_lost=0.25 --labels in/labels.png --names a,b")
    assert "frame 5: lost for reset_after_lost" in printed and "lacks the chosen objects" in printed
    results = list(ResultReader("out"))
    assert [result.model for result in results] == [1] * 5 + [2] * 4
    assert [result.state for result in results] == ["tracking"] * 2 + ["lost"] * 3 + ["tracking"] * 4
    assert results[4].points[:, 2].max() < 0.7 < results[5].points[:, 2].min()
    lines = map(json.loads, Path("out/poses.jsonl").read_text().splitlines())
    models = {(str(line["frame"]), str(line["model"])) for line in lines}
    assert models == {(row["frame"], row["model"]) for row in rows_of("out/objects.csv")}
    assert ("5", "1") in models and len(path_of("a")) == 5


def test_the_bag_may_be_mcap_and_is_replaced_on_request(topowarp):
    for options in ("", "--bag-format mcap", "--bag-format mcap"):
        topowarp(f"track in -o out --end 2 --overwrite --bag bag {options}")
    assert sorted(file.name for file in Path("bag").iterdir()) == ["bag.mcap", "metadata.yaml"]
    assert Path("bag/bag.mcap").read_bytes().startswith(b"\x89MCAP0")
    with Reader("bag") as bag:
        assert bag.topics["/topowarp/model"].msgcount == 2
    write_bag(Path("camera"), camera_messages(tabletop(1)), "mcap")
    assert "not a bag that track wrote" in topowarp("track in -o out --overwrite --bag camera", status=1)


def test_the_version_is_that_of_the_package(topowarp):
    manifest = ElementTree.parse(ROOT / "package.xml")
    assert topowarp("--version") == f"topowarp {manifest.findtext('version')}\n"
