"""How much faster `topowarp batch` is with several local jobs than with one, each on one thread, start-up included."""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from evaluation.generated.catalogue import make_scene
from evaluation.harness.measuring import hardware, timed
from evaluation.harness.reporting import print_table, run
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.scenes.footage import Footage


def seconds_of(data: Path, jobs: int, *options: str) -> float:
    command = [sys.executable, "-m", "topowarp_ros", "batch", data, "-o", data.with_name("out"), "--overwrite"]
    command += ["--no-frames", "--jobs", str(jobs), "--set", "threads=1", *options]
    ended, milliseconds = timed(lambda: subprocess.run(command, capture_output=True, text=True))
    if ended.returncode:
        sys.exit(ended.stderr)
    return milliseconds / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", nargs="?", type=Path, help="an image folder (default: a generated scene)")
    parser.add_argument("--copies", type=int, default=16, help="of the recording in the batch")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--width", type=int, default=640, help="of the generated scene")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        data, source = Path(scratch, "data"), args.recording or Path(scratch, "scene")
        if not args.recording:
            write_folder(source, Footage(make_scene("pick", 0), args.width))
        for copy in range(args.copies):
            shutil.copytree(source, data / str(copy))
        seconds_of(data, args.jobs, "--end", "1")  # compiles the kernels if need be
        rounds = [[seconds_of(data, jobs) for jobs in (1, args.jobs)] for _ in range(args.repeats)]
    one, several = map(statistics.median, zip(*rounds, strict=True))
    rows = [[jobs, f"{seconds:.1f}", f"{one / seconds:.2f}"] for jobs, seconds in ((1, one), (args.jobs, several))]
    print_table(f"{args.copies} recordings; {hardware()}", ["jobs", "seconds", "times as fast"], rows)


if __name__ == "__main__":
    run(main)
