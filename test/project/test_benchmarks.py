"""The benchmark scripts run and fill their tables. Sizes are tiny, and no time is judged."""

import pkgutil
import shlex
import subprocess
import sys

import pytest

from evaluation.generated import recordings
from evaluation.generated.catalogue import make_scene
from evaluation.harness.mechanisms import MECHANISMS, without
from places import ROOT
from topowarp_ros.scenes.footage import Footage

SMALL = ("--width", "200", "--set", "working_width=200")


def table_rows(command: str, size: tuple[str, ...] = SMALL) -> dict[str, list[str]]:
    script, *arguments = shlex.split(command)
    command = [sys.executable, "-m", f"benchmarks.{script.removesuffix('.py')}", *arguments, *size]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    rows = (line[2:-2].split(" | ") for line in run.stdout.splitlines() if line.startswith("| "))
    return {name: cells for name, *cells in rows}


def test_register_speed_shows_the_residual_before_and_after():
    rows = table_rows("register_speed.py --repeats 1 --samples 50")
    mean = rows["method"].index("mean residual mm")
    assert float(rows["register"][mean]) < float(rows["none"][mean])


def test_register_accuracy_shows_the_true_error_before_and_after():
    rows = table_rows("register_accuracy.py --cases 'turn 30' --seeds 1 --samples 50", size=())
    figures = dict(zip(rows["case"], rows["turn 30"], strict=True))
    assert float(figures["error"]) < 0.1 * float(figures["before"]) and figures["warned"] == "0/3"


def test_register_events_finds_a_labelled_separation(tmp_path):
    recordings.write(Footage(make_scene("pick_fast"), 320), tmp_path)
    rows = table_rows(f"register_events.py {tmp_path}", size=())
    figures = dict(zip(rows["recording"], map(int, rows["**all**"]), strict=True))
    assert figures["labelled"] == 2 and figures["found"] >= 1


def test_memory_has_a_row_for_each_tenth_of_the_run():
    rows = table_rows("memory.py --frames 20")
    assert len(rows) == 11 and float(rows["18-19"][rows["frames"].index("median MB")]) > 50


@pytest.mark.parametrize(
    ("command", "row"),
    [("speed.py pick_fast", "**all of `update`**"), ("drift.py --cycles 1", "0-49")],
)
def test_a_table_of_figures_comes_out(command, row):
    figures = [float(cell) for cell in table_rows(command)[row]]
    assert len(figures) >= 5 and figures[0] > 0 and figures[-1] > 0


def test_the_ablation_shows_what_a_mechanism_earns():
    rows = table_rows("ablation.py --scenes pick_fast --jobs 1 --off keypoints 'search by shape'")
    assert rows["nothing"] == rows["keypoints"] and rows["search by shape"][-1] == "pick_fast"


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_each_switch_of_the_ablation_names_something_that_exists(mechanism):
    with without(mechanism):
        for name, replacement in MECHANISMS[mechanism].items():
            assert pkgutil.resolve_name(f"topowarp_ros.{name}") is replacement


def test_a_still_scene_has_no_event():
    rows = table_rows("still.py --frames 30 --cameras stereo --mounts fixed")
    assert rows["stereo"][:3] == ["fixed", "0", "1"]


def test_scaling_tracks_the_things_that_it_times():
    rows = table_rows("scaling.py --things --frames 6", size=("--width", "320"))
    assert int(rows["2"][0]) == 2 and int(rows["20"][0]) >= 15
