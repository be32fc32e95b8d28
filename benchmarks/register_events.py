"""The events that `register` finds between frames 0.1 s apart, against a recording's labels.

A folder holds `labels.json`. Its `events` each have a `type`, the frames `first` and `last`, a pixel `at` and a radius
`within`. Detections in one of its `unsure` boxes do not count. `images` and `rate` are optional.
"""

import json
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from evaluation.harness.reporting import configured, parser_with_set, print_row, print_table, run
from topowarp_ros import Config, register
from topowarp_ros.io.recording import open_recording

APART = 0.1  # seconds
EARLY, LATE = 3, 6  # frames by which a detection may miss the labelled interval
COLUMNS = ("pairs", "labelled", "found", "repeats", "false")


def in_time(label: dict, frame: int) -> bool:
    return label["first"] - EARLY <= frame <= label["last"] + LATE


def tally(folder: Path, start: int, config: Config) -> Counter:
    labels = {"events": [], "unsure": [], "images": ".", "rate": 30} | json.loads((folder / "labels.json").read_text())
    step = max(round(APART * labels["rate"]), 1)
    frames = islice(enumerate(open_recording((folder / labels["images"]).resolve())), start, None, step)
    counts, found = Counter(labelled=len(labels["events"])), set()
    for (_, before), (frame, after) in pairwise(frames):
        counts["pairs"] += 1
        boxes = [label["box"] for label in labels["unsure"] if in_time(label, frame)]
        for event in register(before, after, config).events:
            u, v, _ = after.intrinsics.matrix @ event.centroid / event.centroid[2]
            fits = {
                index
                for index, label in enumerate(labels["events"])
                if label["type"] == event.type
                and in_time(label, frame)
                and np.hypot(u - label["at"][0], v - label["at"][1]) <= label["within"]
            }
            if fits - found:
                found.add(min(fits - found))
            elif not any(left <= u <= right and top <= v <= bottom for left, top, right, bottom in boxes):
                counts["repeats" if fits else "false"] += 1
    counts["found"] = len(found)
    return counts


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
