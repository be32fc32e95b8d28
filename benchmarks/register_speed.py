"""Time and residual of `register`, warm and with graph building included, beside probreg and pycpd if installed."""

import statistics
from functools import partial
from pathlib import Path

import peers
from catalogue import make_scene
from cloud_pair import add_pair_options, load_pair, residual_mm
from measuring import Yardstick, hardware, timed
from reporting import configured, parser_with_set, print_row, print_table, run
from topowarp_ros import register
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.io.recording import open_recording
from topowarp_ros.scenes.footage import Footage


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
    if not peers.installed():
        print("To compare with other packages: pip install probreg pycpd")


if __name__ == "__main__":
    run(main)
