"""`topowarp demo`, as a user runs it."""

import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from handmade_results import result_of
from scoring import score
from topowarp_ros import Config, InputError
from topowarp_ros.cli.demo import run_demo
from topowarp_ros.display.drawing import EVENT_COLORS
from topowarp_ros.io.result_folder import ResultReader, ResultWriter
from topowarp_ros.scenes import demo_frames


def demo(folder, *arguments):
    command = [sys.executable, "-m", "topowarp_ros", "demo", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


def assert_tracked(run, out):
    assert run.returncode == 0, run.stderr
    results = ResultReader(out)
    found = score(demo_frames(), (results[index] for index in range(len(results))))
    assert len(results) == len(demo_frames())
    assert found.moving_mm < 2 and found.static_mm < 1
    assert [event.type for event in found.events.right] == ["separation", "contact"] and not found.events.false
    for event in found.events.right:
        assert f"frame {event.frame}: {event.type}" in run.stdout
    return found.events.right


def test_the_demo_tracks_the_carton_and_runs_again_through_the_node(tmp_path):
    out = tmp_path / "topowarp_demo"
    events = assert_tracked(demo(tmp_path), out)
    with Image.open(out / "demo.gif") as animation:
        for event in events:
            shares = []
            for frame in (event.frame - 1, event.frame + 3):
                animation.seek(frame)
                picture = np.array(animation.convert("RGB"), int)
                shares.append((np.abs(picture - EVENT_COLORS[event.type]).max(axis=2) < 25).mean())
            assert shares[0] == 0 and shares[1] > 0.005

    pytest.importorskip("rclpy")
    (out / "events.jsonl").write_text("")
    assert_tracked(demo(tmp_path, "--live"), out)


def test_the_demo_spares_a_result_that_is_not_its_own(tmp_path):
    with ResultWriter(tmp_path / "mine", Config()) as writer:
        writer.write(result_of([(1, 2, 3)]), 1.0)
    run = demo(tmp_path, "-o", "mine")
    assert run.returncode != 0 and "--overwrite" in run.stderr and "Traceback" not in run.stderr
    assert ResultReader(tmp_path / "mine")[0].points.tolist() == [[1, 2, 3]]


def test_the_demo_spares_an_animation_that_is_not_its_own(tmp_path):
    (tmp_path / "demo.gif").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        run_demo(tmp_path, live=False, overwrite=False)
    assert (tmp_path / "demo.gif").read_text() == "mine"
