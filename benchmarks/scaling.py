"""What ten times the points, or the scenery, cost, in time and in memory, for `register` and for the tracker.
And what twenty moving things cost against two: `--things` measures only that.

Each case runs in a process of its own. Its memory is the peak, less what the process held before the work began.
"""

import itertools
import statistics
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt

from evaluation.generated.catalogue import make_scene
from evaluation.generated.stage import Stage
from evaluation.harness.cloud_pair import add_pair_options, load_pair, tenth_of
from evaluation.harness.measuring import Yardstick, hardware, in_new_process, memory_mb, timed, timed_results
from evaluation.harness.reporting import configured, parser_with_set, print_row, print_table, run
from topowarp_ros import Cloud, Config, RgbdFrame, register
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.io.recording import open_recording
from topowarp_ros.io.recordings.folder_writer import write_folder
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import Timeline, viewpoint
from topowarp_ros.scenes.scene import Scene
from topowarp_ros.scenes.shapes import block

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


def moving_things(count: int, frames: int) -> Scene:
    """Small boxes on a grid. Each slides round a circle of its own, at about 10 cm a second."""
    stage, things = Stage("moving things", 0), []
    places = sorted(itertools.product(np.linspace(-0.24, 0.24, 5), np.linspace(-0.19, 0.11, 4)), key=np.linalg.norm)
    for place in places[:count]:
        start, speed = stage.between(0, 2 * np.pi), stage.random.choice([-1, 1]) * stage.between(0.13, 0.2)
        angles = start + speed * np.arange(frames)
        poses = np.c_[place + 0.02 * np.c_[np.cos(angles), np.sin(angles)], np.zeros((frames, 2))]
        route = Timeline(poses[0]).follow(poses.__getitem__, frames - 1)
        things.append(stage.thing(route, block(*stage.between(0.035, 0.045, 3), rounding=0.004)))
    return stage.scene(frames, *things, camera=lambda frame: viewpoint(0, 58, 0.75))


def report_things(config: Config, frames: int, width: int) -> None:
    """The first third of the frames, in which the things are found, is not timed."""
    print_table(hardware(), ["moving things", "objects tracked", "median ms", "median flows", "against two"])
    flows = []
    for count in (2, 20):
        footage = Footage(moving_things(count, frames), width)[:]
        yardstick, times_ms = Yardstick(footage), []
        yardstick.sample()
        *_, last = timed_results(footage, config, times_ms)
        yardstick.sample()
        tracked = sum(obj.role != "scenery" and obj.status == "tracked" for obj in last.objects.values())
        median = statistics.median(times_ms[frames // 3 :])
        flows.append(median / yardstick.ms)
        print_row([count, tracked, f"{median:.1f}", f"{flows[-1]:.2f}", f"{flows[-1] / flows[0]:.1f}"])


def report(name: str, cost: Cost, base: Cost) -> None:
    cells = (f"{value:,.0f} (x{value / max(low, 1):.1f})" for value, low in zip(cost, base, strict=True))
    print_row([name, *cells])


def main() -> None:
    parser = parser_with_set(__doc__)
    add_pair_options(parser)
    parser.add_argument("--frames", type=int, default=24, help="that the tracker follows in each case")
    parser.add_argument("--things", action="store_true", help="only twenty moving things against two")
    options = parser.parse_args()
    config, width = configured(options.set), options.width
    warm_up(print)
    report_things(config, 3 * options.frames, width)
    if options.things:
        return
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
