"""`python -m evaluation`, from a git repository of a generated scene to its tables."""

import json
import os
import shlex
import subprocess
import sys

import cv2
import numpy as np
import pytest

from evaluation import command, recordings, sets
from evaluation.clips import Clip
from evaluation.generated.catalogue import make_scene
from evaluation.generated.recordings import write
from evaluation.harness.reporting import run
from evaluation.recordings.catalogue import RECORDINGS, Recording, in_folder
from evaluation.recordings.repositories import Source
from evaluation.trackers import Estimate
from places import ROOT
from topowarp_ros.scenes.footage import Footage

BASELINE = "--tracker evaluation.baseline:FlowTracker"
MADE = []  # the parameters of each `Still`


class Still:
    """Leaves the points of the first frame where they are. `fault` spoils its later answers."""

    def __init__(self, fault=""):
        MADE.append(fault)
        self.fault, self.first = fault, None

    def update(self, frame, mask):
        if self.first is None:
            rows, columns = np.nonzero(frame.depth)
            rays = np.c_[columns, rows, np.ones(len(rows))] @ np.linalg.inv(frame.intrinsics.matrix).T
            self.first = points = (rays * frame.depth[rows, columns, None])[::7]
        else:
            points = {"": self.first, "fewer": self.first[1:], "nan": self.first * np.nan}[self.fault]
        return Estimate(points, np.zeros(len(points), int), np.zeros(len(points), bool))


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The clone `someone+lift`, in which a thing is lifted and put down, and its entry for the catalogue."""
    clone = tmp_path_factory.mktemp("clones") / "someone+lift"
    footage = Footage(make_scene("pick_fast"), 320)
    write(footage, clone / "take")
    for words in ("init -q", "add .", "-c user.name=test -c user.email=test@example.com commit -qm lift"):
        subprocess.run(["git", *words.split()], cwd=clone, check=True)
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=clone, text=True).strip()
    frames, k = in_folder("take", "color/{:06d}.png", "depth/{:06d}.png", range(len(footage))), footage.intrinsics
    return clone, Recording(Source("someone/lift", commit), (k.fx, k.fy, k.cx, k.cy), frames)


@pytest.fixture
def benchmark(published, tmp_path, monkeypatch, capsys):
    """Runs the command with that recording as `lift` in development and as `unseen` in validation."""
    clone, recording = published
    for group, name in (("development", "lift"), ("validation", "unseen")):
        (tmp_path / group).mkdir()
        (tmp_path / group / f"{name}.json").write_bytes((clone / "take/labels.json").read_bytes())
        monkeypatch.setitem(RECORDINGS, name, recording)
    monkeypatch.setattr(recordings, "LABELS", tmp_path)
    for module in (recordings, sets):
        monkeypatch.setattr(module, "CACHE", tmp_path / "cache")
    # For git, GitHub is the folder of that clone.
    monkeypatch.setenv("GIT_CONFIG_COUNT", "1")
    monkeypatch.setenv("GIT_CONFIG_KEY_0", f"url.file://{clone.parent}/someone+.insteadOf")
    monkeypatch.setenv("GIT_CONFIG_VALUE_0", "https://github.com/someone/")
    monkeypatch.chdir(tmp_path)
    MADE.clear()

    def printed(line):
        monkeypatch.setattr(sys, "argv", ["evaluation", *shlex.split(line)])
        run(command.main)
        return capsys.readouterr().out

    return printed


def row(printed, start):
    return next(line[2:-2].split(" | ")[1:] for line in printed.splitlines() if line.startswith(f"| {start}"))


def test_a_folder_of_clones_gives_the_table_with_each_event_counted_once(benchmark, published, tmp_path):
    printed = benchmark(f"lift --clones {published[0].parent} --takes plain hurried --pictures drawn")
    held, _, found, right, milliseconds = row(printed, "Development: 1 real recording |")
    assert found == right == "2 of 2 (100 %)" and int(held[:-2]) > 90 and float(milliseconds) > 0
    assert " of 2 (" in row(printed, "Development: 1 real recording, hurried")[2]
    assert cv2.imread(str(tmp_path / "drawn/lift-plain.png")).shape == (1080, 1920, 3)
    assert np.array_equal(Clip(tmp_path / "cache/lift").depth(5), Clip(published[0] / "take").depth(5))


def test_without_clones_the_commit_is_fetched_and_the_baseline_finds_no_event(benchmark, tmp_path):
    assert row(benchmark(f"lift {BASELINE}"), "Development")[2:4] == ["0 of 2 (0 %)", "-"]
    assert (tmp_path / "cache/clones/someone+lift/HEAD").exists()


def test_the_validation_set_shows_only_its_total(benchmark, tmp_path):
    printed = benchmark(f"--set validation {BASELINE} --pictures drawn")
    assert row(printed, "Validation")[2] == "0 of 2 (0 %)"
    assert "unseen" not in printed and not (tmp_path / "drawn").exists()


def test_saved_runs_are_used_again_until_the_code_changes(benchmark, tmp_path):
    line, saved = f"lift --tracker {__name__}:Still", tmp_path / "benchmark_runs.jsonl"
    first = benchmark(line)
    assert int(row(first, "Development")[0][:-2]) < 60
    MADE.clear()
    assert benchmark(line) == first and not MADE
    saved.write_text(json.dumps(json.loads(saved.read_text()) | {"code": "older"}) + '\n{"group": "cut sho')
    assert benchmark(f"{line} --saved") == first and not MADE
    benchmark(line)
    assert MADE and json.loads(saved.read_text().splitlines()[-1])["code"] != "older"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("lfit", "no recording lfit.*choose from.*lift"),
        ("unseen", "only as a whole"),
        ("lift --clones nowhere", "git clone --bare https://github.com/someone/lift nowhere/someone[+]lift"),
        ("lift --saved", "lacks 1 of the 1 runs"),
        ("lift --tracker missing:Tracker", "MODULE:CLASS"),
        ("""lift --config '{"max_dept": 1}'""", "max_dept"),
        (f"""lift {BASELINE} --config '{{"speed": 1}}'""", "does not take the parameters"),
        (f"""lift --tracker {__name__}:Still --config '{{"fault": "fewer"}}'""", "lift, frame 1: .* keep them all"),
        (f"""lift --tracker {__name__}:Still --config '{{"fault": "nan"}}'""", "not finite"),
    ],
)
def test_a_mistake_is_named(benchmark, line, words):
    with pytest.raises(SystemExit, match=f"(?s)error: .*{words}"):
        benchmark(line)


def test_a_scene_in_the_cache_is_scored_by_several_processes(published, tmp_path):
    (tmp_path / "topowarp-benchmark").mkdir()
    (tmp_path / "topowarp-benchmark/pick-5").symlink_to(published[0] / "take")
    words = f"-m evaluation pick --seeds 5 --takes plain masked --jobs 2 {BASELINE} --runs {tmp_path / 'runs'}".split()
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    ended = subprocess.run([sys.executable, *words], cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert row(ended.stdout, "Simulated: 1 scene |")[2:] == ["0 of 2 (0 %)", "-", "-"]


def test_each_recording_has_labels_in_one_set_and_the_manual_gives_its_source(capsys, monkeypatch):
    assert sorted(recordings.names_in("development") + recordings.names_in("validation")) == sorted(RECORDINGS)
    monkeypatch.setattr(sys, "argv", ["evaluation", "--sources"])
    command.main()
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| `")]
    manual = (ROOT / "docs/benchmark.md").read_text()
    assert len(rows) > 20 and not [line for line in rows if line not in manual]
