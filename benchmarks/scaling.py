"""What ten times the points, or the scenery, cost, in time and in memory, for `register` and for the tracker.

Each case runs in a process of its own. Its memory is the peak, less what the process held before the work began.
"""

import statistics
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt

from evaluation.generated.catalogue import make_scene
from evaluation.harness.cloud_pair import add_pair_options, load_pair, tenth_of
from evaluation.harness.measuring import hardware, in_new_process, memory_mb, timed, timed_results
from evaluation.harness.reporting import configured, parser_with_set, print_row, print_table, run
from topowarp_ros import Cloud, Config, RgbdFrame, register
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.io.recording import open_recording
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.scenes.footage import Footage

Cost = tuple[int, float, float, float]  # points, median ms, MB added, peak MB


def registering(source: Cloud, target: Cloud, config: Config) -> Cost:
    warm_up()
    before = memory_mb()
    times_ms = [timed(register, source, target, config)[1] for _ in range(5)]
    return len(source.points), statistics.median(times_ms), memory_mb(peak=True) - before, memory_mb(peak=True)


def tracking(folder: Path, config: Config) -> Cost:
    warm_up()
    before, times_ms = memory_mb(), []
    points = max(len(result.points) for result in timed_results(open_recording(folder), config, times_ms))
    return points, statistics.median(times_ms), memory_mb(peak=True) - before, memory_mb(peak=True)


def tracking_cost(frames: Iterable[RgbdFrame], config: Config) -> Cost:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary) / "frames"
        write_folder(folder, frames)
        return in_new_process(tracking, folder, config)


def with_a_tenth_of_the_scenery(footage: Footage, frames: list[RgbdFrame]) -> Iterator[RgbdFrame]:
    """Depth is kept on all that moves in these frames, and on the nearest of the rest."""
    depths = [footage.ideal(frame).depth for frame in range(len(frames))]
    still = np.isclose(depths, depths[0], atol=0.001)
    away, scenery = distance_transform_edt(still.all(axis=0)), np.isfinite(depths[0]) & still[-1]
    kept = away <= np.quantile(away[scenery], 0.1)
    return (replace(frame, depth=frame.depth * kept) for frame in frames)


def report(name: str, cost: Cost, base: Cost) -> None:
    cells = (f"{value:,.0f} (x{value / max(low, 1):.1f})" for value, low in zip(cost, base, strict=True))
    print_row([name, *cells])


def main() -> None:
    parser = parser_with_set(__doc__)
    add_pair_options(parser)
    parser.add_argument("--frames", type=int, default=24, help="that the tracker follows in each case")
    options = parser.parse_args()
    config, width = configured(options.set), options.width
    warm_up(print)
    print_table(hardware(), ["case", "points", "median ms", "MB added", "peak MB"])
    pair = load_pair(options.pair, width)
    base = in_new_process(registering, *map(tenth_of, pair), config)
    report("register, a tenth of the points", base, base)
    report("register, all points", in_new_process(registering, *pair, config), base)

    def filmed(wide: int) -> list[RgbdFrame]:
        return Footage(make_scene("pick"), wide)[: options.frames]

    usual, frames = replace(config, working_width=width, point_stride=3), filmed(width)
    little = tracking_cost(with_a_tenth_of_the_scenery(Footage(make_scene("pick"), width), frames), usual)
    base = tracking_cost(frames, usual)
    report("tracker, a tenth of the scenery", little, little)
    report("tracker, all of the scenery", base, little)
    wider = round(width * 10**0.5 / 3)  # every pixel in place of every ninth, and a few more pixels, make ten times
    dense = replace(config, working_width=wider, point_stride=1)
    report(f"tracker, {wider} wide, stride 1, against that", tracking_cost(filmed(wider), dense), base)
    large = width * 4096 // 640
    report(f"tracker, {large} wide, reduced to {width}", tracking_cost(filmed(large), usual), base)


if __name__ == "__main__":
    run(main)
