"""The true error of `register` under known deformations, by motion, overlap and density, beside probreg and pycpd.

Each row is the mean over the shapes and the seeds. The shapes are 300 mm long, and are bent by 20 degrees unless the
row says otherwise. Errors are over the points whose place the target shows; `hidden` is over the others.
"""

import numpy as np
from scipy.spatial import KDTree

from evaluation.generated.deformed_shapes import SHAPES, Case, Pair, make_pair
from evaluation.harness import peers
from evaluation.harness.reporting import cell, configured, parser_with_set, print_table, run
from topowarp_ros import Config, register

CASES = {
    "in place": Case(),
    "shift 20 %": Case(shift=0.2),
    "turn 30": Case(turn=30),
    "shift 20 % and turn 30": Case(shift=0.2, turn=30),
    "turn 90": Case(turn=90),
    "turn 180": Case(turn=180),
    "bend 45": Case(bend=45),
    "bend 90": Case(bend=90),
    "bend 180": Case(bend=180),
    "target shows 75 %": Case(overlap=0.75),
    "target shows 50 %": Case(overlap=0.5),
    "target shows 50 %, still": Case(bend=0, shift=0, turn=0, overlap=0.5),
    "each shows 60 % of the other": Case(overlap=0.6, beyond=0.3),
    "2,000 points each": Case(counts=(2000, 2000)),
    "500 points each": Case(counts=(500, 500)),
    "target of 330 points": Case(counts=(20_000, 330)),
    "noise 1.5 mm": Case(noise=0.005),
}


def error_mm(warped: list[np.ndarray], pairs: list[Pair], shown: bool = True) -> str:
    errors = [
        np.linalg.norm(points - pair.truth, axis=1)[pair.shown == shown]
        for points, pair in zip(warped, pairs, strict=True)
    ]
    return cell(1000 * np.mean([one.mean() for one in errors]) if len(errors[0]) else None, ".1f")


def row(name: str, seeds: range, config: Config, samples: int) -> list[object]:
    pairs = [make_pair(shape, CASES[name], seed) for shape in SHAPES for seed in seeds]
    results = [register(pair.source, pair.target, config) for pair in pairs]
    warped = [result.points for result in results]
    residuals = [KDTree(pair.target).query(one[pair.shown])[0].mean() for one, pair in zip(warped, pairs, strict=True)]
    others = (
        error_mm([peers.warp_by_sample(fit, pair.source, pair.target, samples) for pair in pairs], pairs)
        for fit in peers.installed().values()
    )
    return [
        name,
        error_mm([pair.source for pair in pairs], pairs),
        error_mm(warped, pairs),
        error_mm(warped, pairs, shown=False),
        cell(1000 * np.mean(residuals), ".1f"),
        f"{sum(bool(result.warnings) for result in results)}/{len(results)}",
        sum(len(result.events) for result in results),
        *others,
    ]


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    parser.add_argument("--seeds", type=int, default=2, help="of each shape")
    parser.add_argument("--first-seed", type=int, default=200, help="the method was developed on lower ones")
    parser.add_argument("--samples", type=int, default=400, help="points given to the others")
    options = parser.parse_args()
    config, seeds = configured(options.set), range(options.first_seed, options.first_seed + options.seeds)
    header = ["case", "before", "error", "hidden", "residual", "warned", "false events", *peers.installed()]
    print_table("Mean distance in mm", header, (row(name, seeds, config, options.samples) for name in options.cases))
    if not peers.installed():
        print("To compare with other packages: pip install probreg pycpd")


if __name__ == "__main__":
    run(main)
