"""What users wrote and stored with an earlier release keeps working.

The commit 8500ff0 made all of `release_1/`, and 83427a0 made `release_2/` from the same recording.
"""

import json
import subprocess
import sys

import numpy as np
import pytest
import yaml
from plyfile import PlyData

from places import RELEASE_1, RELEASE_2
from topowarp_ros.cli import main
from topowarp_ros.io.model_file import load_model
from topowarp_ros.io.result_folder import ResultReader

RECORDING = RELEASE_1 / "recording"
each_release = pytest.mark.parametrize("stored", [RELEASE_1, RELEASE_2], ids=["8500ff0", "83427a0"])


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def columns(element, names):
    return np.stack([element[name] for name in names], axis=1)


@each_release
def test_its_result_folder_opens_whole(stored):
    reader, lines = ResultReader(stored / "result"), lines_of(stored / "result/poses.jsonl")
    assert len(reader) == len(lines) == 5
    for result, line in zip(reader, lines, strict=True):
        vertex = PlyData.read(stored / f"result/frames/{result.frame:06d}.ply")["vertex"]
        assert np.array_equal(result.points, columns(vertex, "xyz"))
        assert np.array_equal(result.normals, columns(vertex, ("nx", "ny", "nz")))
        assert np.array_equal(result.colors, columns(vertex, ("red", "green", "blue")))
        for values, name in (
            (result.piece, "piece"),
            (result.visible, "visible"),
            (result.blend_weights, "blend_weight"),
        ):
            assert np.array_equal(values, vertex[name])
        assert (result.stamp, result.state, result.reason) == (line["stamp"], line["state"], line["reason"])
        assert {str(piece): pose.tolist() for piece, pose in result.poses.items()} == line["poses"]
    written, events = lines_of(stored / "result/events.jsonl"), [event for result in reader for event in result.events]
    assert written
    for event, line in zip(events, written, strict=True):
        assert line.items() <= json.loads(event.to_json()).items()


@each_release
def test_its_saved_model_opens_whole(stored):
    model, ply = load_model(stored / "model.ply"), PlyData.read(stored / "model.ply")
    assert np.array_equal(model.points, columns(ply["vertex"], "xyz"))
    assert np.array_equal(model.colors, columns(ply["vertex"], ("red", "green", "blue")))
    assert len(model.keypoints.points) and np.array_equal(model.keypoints.points, columns(ply["keypoint"], "xyz"))
    assert np.array_equal(model.keypoints.descriptors, columns(ply["keypoint"], [f"d{k}" for k in range(128)]))


def test_the_fields_that_the_second_release_added_are_read():
    lines, reader = lines_of(RELEASE_2 / "result/poses.jsonl"), ResultReader(RELEASE_2 / "result")
    for result, line in zip(reader, lines, strict=True):
        assert (list(result.lost_pieces), result.scenery) == (line["lost_pieces"], line["scenery"])
        assert list(map(list, result.touching)) == line["touching"]
    assert reader[-1].sensor == json.loads((RELEASE_2 / "result/summary.json").read_text())["sensor"] != {}


@each_release
def test_its_parameters_keep_their_values_and_its_files_their_fields(stored, tmp_path):
    assert main(["track", str(RECORDING), "-o", str(tmp_path), "--config", str(stored / "parameters.yaml")]) == 0
    given = yaml.safe_load((stored / "parameters.yaml").read_text())["topowarp"]["ros__parameters"]
    then, now = (json.loads((folder / "summary.json").read_text()) for folder in (stored / "result", tmp_path))
    assert given.keys() == then["config"].keys() and given.items() <= now["config"].items()
    assert then.keys() <= now.keys()
    for name in ("poses.jsonl", "events.jsonl"):
        assert lines_of(stored / "result" / name)[0].keys() <= lines_of(tmp_path / name)[0].keys()


@each_release
def test_a_program_written_against_it_runs(stored, tmp_path):
    command = [sys.executable, stored / "program.py", stored, RECORDING]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (run.returncode, run.stdout.split()[-1:]) == (0, ["done"]), run.stderr


METHOD = "--preset --config --set --max-depth --forward-only"
READING = "--start --end --step --intrinsics --depth-scale --color-topic --depth-topic --info-topic"
FLAGS = {
    "demo": "--out --live --overwrite",
    "track": f"--out --overwrite --mask --model --save-model --bag --preview {METHOD} {READING}",
    "register": f"--out --overwrite {METHOD}",
    "play": f"--rate --loop --config --set {READING}",
    "view": "OUT",
}
ADDED_BY_THE_SECOND = {
    "track": "--depth-unit --fps --cloud-unit --model-pose",
    "register": "--cloud-unit",
    "play": "--depth-unit --fps --ros-args",
}


@pytest.mark.parametrize("command", FLAGS)
def test_its_flags_are_still_taken(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flags = f"{FLAGS[command]} {ADDED_BY_THE_SECOND.get(command, '')}"
    assert set(flags.split()) <= set(capsys.readouterr().out.split())
