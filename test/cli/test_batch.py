"""`topowarp batch`, in local processes and on a Dask scheduler on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest

from made_recordings import camera_messages, write_bag
from tabletop import contents_of, rows_of, tabletop, write_tabletop
from topowarp_ros.cli import main
from topowarp_ros.io.result_folder import ResultReader

OPTIONS = "--no-frames --labels {}/labels.png --names a,b"
LENGTHS = {"day_1/take_2": 12, "day_1/take_10": 14, "day_2/take_1": 16, "day_2/take_2": 18}
TABLES = ("objects.csv", "contacts.csv", "events.jsonl", "timeline.png")


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A folder with `data`, in which one recording lacks its calibration, and its batch `out`."""
    folder = tmp_path_factory.mktemp("batch")
    for seed, (name, count) in enumerate((LENGTHS | {"day_1/bad": 1}).items()):
        write_tabletop(folder / "data" / name, count, seed)
    (folder / "data/day_1/bad/intrinsics.json").unlink()
    assert main(["batch", f"{folder}/data", "-o", f"{folder}/out", "--jobs", "2", *OPTIONS.split()]) == 1
    return folder


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def is_writing(process):
    with suppress(psutil.NoSuchProcess):
        return any(file.path.endswith("poses.jsonl") for file in process.open_files())
    return False


def kill_if_writing(process):
    process.suspend()
    writing = is_writing(process)
    process.send_signal(signal.SIGKILL if writing else signal.SIGCONT)
    return writing


def statuses(folder):
    return {row["recording"]: row["status"] for row in rows_of(f"{folder}/recordings.csv")}


def test_each_recording_gets_a_row_and_the_result_of_track(local, topowarp):
    bad, *good = rows_of(local / "out/recordings.csv")
    assert (bad["recording"], bad["status"]) == ("day_1/bad", "failed") and "no intrinsics.json" in bad["error"]
    assert [(row["recording"], row["status"], int(row["frames"])) for row in good] == [
        (name, "done", count) for name, count in LENGTHS.items()
    ]
    assert [float(row["seconds"]) for row in good] == pytest.approx([(n - 1) / 30 for n in LENGTHS.values()], abs=1e-3)
    recording = local / "data/day_2/take_1"
    topowarp(f"track {recording} -o one --set threads=1 {OPTIONS.format(recording)}")
    for name in TABLES:
        assert Path("one", name).read_bytes() == (local / "out/day_2/take_1" / name).read_bytes()


def test_it_goes_on_with_what_is_unfinished_and_touches_nothing_else(local, topowarp):
    shutil.copytree(local / "out", "out")
    summary = Path("out/day_1/take_10/summary.json")
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"complete": False}))
    Path("out/day_1/take_10/objects.csv").write_text("cut short")
    Path("out/day_2/take_1/timeline.png").write_text("left alone")
    with open("out/batch.jsonl", "a") as journal:
        journal.write('{"recording": "day_2/ta')
    printed = topowarp(f"batch {local}/data -o out -j 1 {OPTIONS}", status=1)
    assert "Tracking 2 recording(s); 3 were done before" in printed and "4 of 5 recordings are done" in printed
    for name in ("recordings.csv", "day_1/take_10/objects.csv"):
        assert Path("out", name).read_bytes() == (local / "out" / name).read_bytes()
    assert Path("out/day_2/take_1/timeline.png").read_text() == "left alone"


def test_a_mistake_is_refused_before_anything_is_written(local, topowarp, monkeypatch):
    shutil.copytree(local / "out", "out")
    shutil.copytree(local / "out/day_1", "tracked/day_1")
    shutil.copytree(local / "data", "other")
    Path("empty").mkdir()
    monkeypatch.setitem(sys.modules, "distributed", None)
    before = contents_of(".")
    for line, words, status in (
        (f"{local}/data -o out --max-depth 1 {OPTIONS}", "other options (max_depth)", 1),
        (f"other -o out {OPTIONS}", "is the result of", 1),
        ("other -o tracked", "holds an earlier result", 1),
        ("other -o other --overwrite", "a folder of its own", 1),
        ("other -o new --labels labels.png", "{}/labels.png", 1),
        ("other -o new --set max_dpeth=1", "did you mean", 1),
        ("other -o new --scheduler 127.0.0.1:8786", "pip install distributed", 1),
        ("empty -o new", "holds no recordings", 1),
        ("nowhere -o new", "does not exist", 1),
        ("other -o new --jobs 0", "above 0", 2),
    ):
        assert words in topowarp(f"batch {line}", status).splitlines()[-1]
    assert contents_of(".") == before


def test_a_process_that_dies_fails_only_its_recording_and_ctrl_c_leaves_the_rest_to_do(topowarp):
    for name in ("a", "c"):
        write_tabletop(f"data/{name}", 2)
        for index in range(2, 2000):
            for kind in ("color", "depth"):
                Path(f"data/{name}/{kind}/{index:06d}.png").symlink_to("000001.png")
    write_bag(Path("data/b"), camera_messages(tabletop(2)))
    command = [sys.executable, "-m", "topowarp_ros", "batch", "data", "-o", "out", "-j", "1"]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as batch:
        try:
            wait_for(lambda: [child for child in batch.children() if is_writing(child)])[0].kill()
            wait_for(Path("out/c/frames/000001.ply").exists)
        finally:
            os.killpg(batch.pid, signal.SIGINT)
        said = batch.communicate(timeout=60)[1]
    assert batch.returncode == 130 and "a failed: its process died" in said and "Traceback" not in said
    assert statuses("out") == {"a": "failed", "b": "done", "c": "pending"}
    summary = json.loads(Path("out/c/summary.json").read_text())
    assert not summary["complete"] and 2 <= summary["frames"] == len(ResultReader("out/c")) < 2000


def test_dask_gives_the_local_tables_though_a_worker_is_killed(local, topowarp, tmp_path):
    pytest.importorskip("distributed")
    Path("elsewhere").mkdir()
    cluster = tmp_path / "cluster.json"
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(1))

        def start(*words):
            loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            command = [sys.executable, "-m", "dask", *words, *loopback, "--scheduler-file", cluster]
            process = stack.enter_context(psutil.Popen(command, cwd="elsewhere", stderr=subprocess.DEVNULL))
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".") for _ in range(2)]
        wait_for(lambda: cluster.exists() and cluster.read_text().endswith("}"))
        address = json.loads(cluster.read_text())["address"]
        line = f"batch {os.path.relpath(local)}/data -o out --scheduler {address} {OPTIONS}"
        batch = pool.submit(topowarp, line, status=1)
        wait_for(lambda: batch.done() or any(Path("out").glob("*/*/timeline.png")))
        wait_for(lambda: batch.done() or any(map(kill_if_writing, workers)))
        assert "4 of 5 recordings are done" in batch.result(timeout=120)
        assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    for name in ("recordings.csv", *(f"{recording}/{table}" for recording in LENGTHS for table in TABLES)):
        assert Path("out", name).read_bytes() == (local / "out" / name).read_bytes()
