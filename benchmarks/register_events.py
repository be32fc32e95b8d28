"""The events that `register` finds between frames 0.1 s apart, against a recording's labels.

Give folders that `python -m evaluation` has built. Detections are judged as that command judges a tracker's reports.
"""

from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

from evaluation.clips import TAKES, Clip
from evaluation.harness.reporting import configured, parser_with_set, print_row, print_table, run
from evaluation.scores import Report, Run, verdicts
from topowarp_ros import Config, InputError, register

APART = 0.1  # seconds
COLUMNS = ("pairs", "labelled", "found", "repeats", "false")


def tally(folder: Path, start: int, config: Config) -> Counter:
    if not (folder / "labels.json").is_file():
        raise InputError(f"{folder} has no labels.json; give a folder that `python -m evaluation` has built")
    clip, detections, pairs = Clip(folder), Run(masked=False), 0
    step = max(round(APART * clip.labels.get("rate", 30)), 1)
    frames = ((n, frame) for n, frame, _ in clip.played(TAKES["plain"]) if n >= start and (n - start) % step == 0)
    for (_, before), (number, after) in pairwise(frames):
        events = register(before, after, config).events
        detections.events += [Report(number, event.type, np.array(event.centroid), ()) for event in events]
        pairs += 1
    judged = Counter(verdict for verdict, _ in verdicts(clip, detections))
    counts = pairs, len(clip.labels["events"]), judged["right"], judged["repeat"], judged["false"]
    return Counter(dict(zip(COLUMNS, counts, strict=True)))


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("folders", nargs="+", type=Path, metavar="RECORDING")
    parser.add_argument("--start", type=int, default=0, help="the first frame")
    options = parser.parse_args()
    config, total = configured(options.set), Counter()
    print_table("Detections", ["recording", *COLUMNS])
    for folder in options.folders:
        counts = tally(folder, options.start, config)
        total += counts
        print_row([folder.name, *(counts[name] for name in COLUMNS)])
    print_row(["**all**", *(total[name] for name in COLUMNS)])


if __name__ == "__main__":
    run(main)
