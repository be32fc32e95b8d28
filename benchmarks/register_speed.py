"""Time and residual of `register`, warm and with graph building included, beside probreg and pycpd if installed."""

import statistics
from collections import Counter
from contextlib import redirect_stdout
from functools import partial
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from evaluation.generated.catalogue import make_scene
from evaluation.harness import peers
from evaluation.harness.cloud_pair import add_pair_options, load_pair, residual_mm
from evaluation.harness.measuring import Yardstick, hardware, timed
from evaluation.harness.reporting import configured, parser_with_set, print_row, print_table, run
from topowarp_ros import Cloud, cli, register
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.cli import register as command
from topowarp_ros.io.formats.clouds import WRITTEN_SUFFIXES
from topowarp_ros.io.model_file import save_model
from topowarp_ros.io.recording import open_recording
from topowarp_ros.scenes.footage import Footage


def command_ratio(source: Cloud, target: Cloud, suffix: str, settings: list[str]) -> float:
    """The time of `topowarp register` in this process, less that of reading, over that of `register` within it."""
    spent: Counter[str] = Counter()

    def clocked(name: str):
        work = getattr(command, name)

        def call(*arguments):
            result, milliseconds = timed(work, *arguments)
            spent[name] += milliseconds
            return result

        return mock.patch.object(command, name, call)

    with TemporaryDirectory() as folder, clocked("register"), clocked("read_mesh"), clocked("warm_up"):
        paths = [f"{folder}/{name}.ply" for name in ("source", "target")]
        save_model(paths[0], source)
        save_model(paths[1], target)
        words = ["register", *paths, "-o", f"{folder}/warped{suffix}", *(f"--set={one}" for one in settings)]
        with redirect_stdout(StringIO()):
            total = timed(cli.main, words)[1]
    return (total - spent["read_mesh"] - spent["warm_up"]) / spent["register"]


def main() -> None:
    parser = parser_with_set(__doc__)
    add_pair_options(parser)
    parser.add_argument("--yardstick", type=Path, metavar="RECORDING", help="to time one flow on; default: generated")
    parser.add_argument("--repeats", type=int, default=7, help="runs of `register`; the median counts")
    parser.add_argument("--samples", nargs="+", type=int, default=[400, 1000, 2000], help="points given to the others")
    options = parser.parse_args()
    configs = {
        "register, forward only": configured(options.set, forward_only=True),
        "register": configured(options.set),
    }
    warm_up(print)
    source, target = load_pair(options.pair, options.width)
    yardstick = Yardstick(open_recording(options.yardstick) if options.yardstick else Footage(make_scene("pick")))

    def report(name: str, points: int, work, repeats: int) -> None:
        warped, times_ms = zip(*(timed(work) for _ in range(repeats)), strict=True)
        yardstick.sample()
        median = statistics.median(times_ms)
        print_row(
            [name, f"{points:,}", f"{median:.0f}", f"{median / yardstick.ms:.1f}", *residual_mm(warped[0], target)]
        )

    print_table(hardware(), ["method", "points", "ms", "flows", "mean residual mm", "p95 mm"])
    print_row(["none", "-", "-", "-", *residual_mm(source.points, target)])
    for name, config in configs.items():
        report(name, len(source.points), lambda c=config: register(source, target, c).points, options.repeats)
    for name, fit in peers.installed().items():
        warp = partial(peers.warp_by_sample, fit, source.points, target.points)
        warp(50)  # so that importing is not timed
        for count in options.samples:
            report(name, count, partial(warp, count), repeats=1)
    print(f"\nOne flow took {yardstick.ms:.1f} ms. Residuals are over all points of the source.")
    for suffix in WRITTEN_SUFFIXES:
        ratio = statistics.median(command_ratio(source, target, suffix, options.set) for _ in range(options.repeats))
        print(f"Writing {suffix}, the command takes {ratio:.2f} times as long as its registration, apart from reading.")
    if not peers.installed():
        print("To compare with other packages: pip install probreg pycpd")


if __name__ == "__main__":
    run(main)
