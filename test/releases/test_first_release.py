"""What users wrote and stored with the first release keeps working. That release made all of `release_1/`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from plyfile import PlyData

from topowarp_ros.cli import main
from topowarp_ros.io.model_file import load_model
from topowarp_ros.io.result_folder import ResultReader

STORED = Path(__file__).with_name("release_1")


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def columns(element, names):
    return np.stack([element[name] for name in names], axis=1)


def test_its_result_folder_opens_whole():
    reader, lines = ResultReader(STORED / "result"), lines_of(STORED / "result/poses.jsonl")
    assert len(reader) == len(lines) == 5
    for result, line in zip(reader, lines, strict=True):
        vertex = PlyData.read(STORED / f"result/frames/{result.frame:06d}.ply")["vertex"]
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
    stored, events = lines_of(STORED / "result/events.jsonl"), [event for result in reader for event in result.events]
    assert stored
    for event, line in zip(events, stored, strict=True):
        assert line.items() <= json.loads(event.to_json()).items()


def test_its_saved_model_opens_whole():
    model, ply = load_model(STORED / "model.ply"), PlyData.read(STORED / "model.ply")
    assert np.array_equal(model.points, columns(ply["vertex"], "xyz"))
    assert np.array_equal(model.colors, columns(ply["vertex"], ("red", "green", "blue")))
    assert len(model.keypoints.points) and np.array_equal(model.keypoints.points, columns(ply["keypoint"], "xyz"))
    assert np.array_equal(model.keypoints.descriptors, columns(ply["keypoint"], [f"d{k}" for k in range(128)]))


def test_its_parameters_keep_their_values_and_its_files_their_fields(tmp_path):
    arguments = ["track", STORED / "recording", "-o", tmp_path, "--config", STORED / "parameters.yaml"]
    assert main(list(map(str, arguments))) == 0
    given = yaml.safe_load((STORED / "parameters.yaml").read_text())["topowarp"]["ros__parameters"]
    then, now = (json.loads((folder / "summary.json").read_text()) for folder in (STORED / "result", tmp_path))
    assert given.keys() == then["config"].keys() and given.items() <= now["config"].items()
    assert then.keys() <= now.keys()
    for name in ("poses.jsonl", "events.jsonl"):
        assert lines_of(STORED / "result" / name)[0].keys() <= lines_of(tmp_path / name)[0].keys()


def test_a_program_written_against_it_runs(tmp_path):
    command = [sys.executable, STORED / "program.py", STORED]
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


@pytest.mark.parametrize("command", FLAGS)
def test_its_flags_are_still_taken(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.split())
