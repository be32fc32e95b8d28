"""Time per frame, time per stage and peak memory of the tracker, on recordings or generated scenes.

The last table has a row for each input. For one thread, add `--set threads=1`.
"""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from evaluation.generated.catalogue import make_scene
from evaluation.harness.inputs import INPUT_HELP, path_of
from evaluation.harness.measuring import Yardstick, hardware, in_new_process, memory_mb, timed_results
from evaluation.harness.reporting import configured, parser_with_set, print_table, run
from topowarp_ros import Config
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.io.recording import open_recording
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.scenes.footage import Footage


def track(path: Path, config: Config) -> tuple[list[float], dict[str, list[float]], int, float]:
    """The time of each frame and of its stages, the points in the model, and the peak memory."""
    warm_up()
    times_ms, stages = [], []
    for result in timed_results(open_recording(path), config, times_ms):
        stages.append(result.stage_ms)
    by_stage = defaultdict(lambda: [0.0] * len(stages))
    for frame, stage_ms in enumerate(stages):
        for name, milliseconds in stage_ms.items():
            by_stage[name][frame] = milliseconds
    return times_ms, dict(by_stage), len(result.points), memory_mb(peak=True)


def report(title: str, path: Path, config: Config) -> np.ndarray:
    """Print the stages. Returns the median and the 95th percentile of a frame, in flows."""
    yardstick = Yardstick(open_recording(path))
    yardstick.sample()
    times_ms, stages, points, peak_mb = in_new_process(track, path, config)
    yardstick.sample()

    def row(name: str, values: list[float]) -> list[str]:
        median, p95 = np.percentile(values, [50, 95])
        in_ms = (f"{value:.1f}" for value in (np.mean(values), median, p95))
        return [name, *in_ms, f"{median / yardstick.ms:.2f}", f"{p95 / yardstick.ms:.2f}"]

    print_table(
        f"{title}: {len(times_ms)} frames, {points:,} points, peak memory {peak_mb:.0f} MB, "
        f"one flow {yardstick.ms:.1f} ms",
        ["stage", "mean ms", "median ms", "p95 ms", "median flows", "p95 flows"],
        [*(row(name, values) for name, values in stages.items()), row("**all of `update`**", times_ms)],
    )
    return np.percentile(times_ms, [50, 95]) / yardstick.ms


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument(
        "inputs",
        nargs="*",
        default=["pick", "camera"],
        metavar="INPUT",
        help=f"{INPUT_HELP} (default: pick camera)",
    )
    parser.add_argument("--width", type=int, default=640, help="of generated images")
    options = parser.parse_args()
    config = configured(options.set)
    warm_up(print)
    print(hardware())
    flows = {}
    for name in options.inputs:
        # A scene goes through files too, so that rendering it adds nothing to the memory that is measured.
        with tempfile.TemporaryDirectory() as temporary:
            path = path_of(name)
            if path is None:
                path = Path(temporary) / name
                write_folder(path, Footage(make_scene(name), options.width))
            flows[Path(name).name] = report(Path(name).name, path, config)
    flows["**mean**"] = np.mean(list(flows.values()), axis=0)
    rows = ([name, *(f"{value:.2f}" for value in values)] for name, values in flows.items())
    print_table(f"With threads at {config.threads}", ["input", "median flows", "p95 flows"], rows)


if __name__ == "__main__":
    run(main)
