"""A generated shift: things are brought, set down, picked up and taken away, with a still scene in between.

Prints, for each tenth of the run, the events found, the ids in use, the time of a frame and the memory.
"""

import statistics
from dataclasses import replace

import numpy as np

from evaluation.generated.catalogue import make_scene
from evaluation.generated.truth import true_events
from evaluation.harness.measuring import Yardstick, memory_mb, timed
from evaluation.harness.reporting import configured, parser_with_set, print_table, run
from topowarp_ros import Tracker
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import RATE

EARLY, LATE = 3, 6  # frames by which a report may miss the true interval
KINDS = 5  # of thing; each is rendered once
QUIET = 12  # different frames of the still scene


def deliveries(width: int) -> tuple[list, list]:
    """The frames and true events of each, all on one table; and frames of that table alone."""
    scenes = [make_scene("delivery", seed) for seed in range(100, 100 + KINDS)]
    table, made = scenes[0], []
    for scene in scenes:
        scene = replace(table, bodies=[*table.bodies[:2], *scene.bodies[2:]], frames=scene.frames)
        made.append((Footage(scene, width)[:], true_events(scene)))
    return made, Footage(replace(table, bodies=table.bodies[:2]), width)[:QUIET]


def count_found(reports: list[tuple[int, str]], events: list) -> int:
    unused = list(reports)
    for event in events:
        fitting = [r for r in unused if r[1] == event.type and event.first - EARLY <= r[0] <= event.last + LATE]
        unused = [report for report in unused if report not in fitting[:1]]
    return len(reports) - len(unused)


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--width", type=int, default=320, help="of the images")
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--things", type=int, default=200, help="ten or more")
    arguments = parser.parse_args()
    made, quiet = deliveries(arguments.width)
    tracker, period = Tracker(configured(arguments.set)), round(60 * RATE * arguments.minutes / arguments.things)
    rows, count = [], 0
    for tenth, things in enumerate(np.array_split(range(arguments.things), 10), 1):
        true = found = reported = most_ids = 0
        times, yardstick = [], Yardstick(quiet)
        for thing in things:
            (frames, events), reports = made[thing % KINDS], []
            lead = period - len(frames)
            for index, frame in enumerate([quiet[k % QUIET] for k in range(lead)] + frames, -lead):
                result, milliseconds = timed(tracker.update, replace(frame, stamp=(count := count + 1) / RATE))
                reports += [(index, event.type) for event in result.events]
                most_ids = max(most_ids, len(result.objects))
                times += [milliseconds] * (index >= 0)
            yardstick.sample()  # the machine's speed changes over an hour
            true, found, reported = true + len(events), found + count_found(reports, events), reported + len(reports)
        median = statistics.median(times)
        costs = f"{median:.1f}", f"{median / yardstick.ms:.2f}", f"{memory_mb():.0f}"
        rows.append([tenth, f"{found} of {true}", reported - found, most_ids, *costs])
    header = ["Tenth", "Events found", "Wrong", "Most ids", "Median ms in a delivery", "Flows", "MB"]
    print_table("A shift", header, rows)


if __name__ == "__main__":
    run(main)
