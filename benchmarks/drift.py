"""Error, events, time and memory while a thing is lifted and put back over and over, with fresh noise in each frame."""

import statistics
from collections import Counter
from dataclasses import replace

import numpy as np

from evaluation.generated.catalogue import CYCLE_FRAMES, make_scene
from evaluation.generated.scoring import worst_body
from evaluation.generated.truth import PointTruth
from evaluation.harness.measuring import Yardstick, hardware, memory_mb, timed_results
from evaluation.harness.reporting import cell, configured, parser_with_set, print_row, print_table, run
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.scenes.footage import Footage

ROWS = 10


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--cycles", type=int, default=60, help=f"of {CYCLE_FRAMES} frames each (default: 60)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--width", type=int, default=640, help="of the rendered images")
    options = parser.parse_args()
    config = configured(options.set)
    footage = Footage(replace(make_scene("cycle", options.seed), frames=options.cycles * CYCLE_FRAMES), options.width)
    span = max(options.cycles // ROWS, 1) * CYCLE_FRAMES
    opening, times_ms, errors, events = footage[:6], [], [], Counter()
    warm_up(print)
    print_table(hardware(), ["frames", "mean mm", "worst body mm", "events a cycle", "median ms", "flows", "MB"])
    for frame, result in enumerate(timed_results(footage, config, times_ms)):
        if frame == 0:
            truth = PointTruth(footage, result.points)
        error_mm = 1000 * np.linalg.norm(result.points - truth.at(frame), axis=1)
        errors.append((error_mm[truth.body >= 0].mean(), worst_body(error_mm, truth.body)))
        events.update((frame // CYCLE_FRAMES, event.type) for event in result.events)
        if (frame + 1) % span == 0:
            first, median = frame + 1 - span, statistics.median(times_ms[-span:])
            reports = sum(count for (cycle, _), count in events.items() if cycle * CYCLE_FRAMES >= first)
            yardstick = Yardstick(opening)
            yardstick.sample()
            figures = *np.mean(errors[-span:], axis=0), reports * CYCLE_FRAMES / span, median, median / yardstick.ms
            print_row([f"{first}-{frame}", *map(cell, figures), cell(memory_mb(), ".0f")])
    exact = sum(events[cycle, "separation"] == events[cycle, "contact"] == 1 for cycle in range(options.cycles))
    print(f"\n{exact} of {options.cycles} cycles had exactly one separation and one contact.")


if __name__ == "__main__":
    run(main)
