"""The paper's table of events, in kind: simulated scenes like its seven recordings, scored by its rule.

A detection matches a true event if they are of one type, at most 2 frames apart, and overlap by 0.2 within 3 cm.
A true event's points are those in its labelled disc of pixels, in the frame where the two things touch. It lasts from
a gap of 3 mm to one of 2 cm. A delay is the nearest frame of that, less the frame of the detection, as published.

The default tracker follows every frame. The `paper` preset registers pairs of frames, each by itself, as published.
Their frames are `--step` apart, since the simulated hands are slow, and a detection's time is the middle of its pair.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from evaluation.clips import TAKES, Clip
from evaluation.generated.scoring import LEAST_OVERLAP, SLACK, overlap
from evaluation.harness.followers import lifted
from evaluation.harness.reporting import cell, configured, parser_with_set, print_row, print_table, run
from topowarp_ros import Config, RgbdFrame, Tracker
from topowarp_ros.base.kernels import warm_up

# The paper's name for a sequence: the kind of scene, and what is added to the seed.
SEQUENCES = {
    "clap": ("clap", 0),
    "drum": ("drum", 0),
    "stack": ("stack", 0),
    "unstack": ("unstack", 0),
    "separate": ("pull", 0),
    "top_drawer": ("drawer", 0),
    "bot_drawer": ("drawer", 1),
}
HEADER = ["sequence", "true", "detected", "true matched", "overlap", "delay", "detections matched", "overlap", "delay"]


class Occurrence(NamedTuple):
    type: str
    first: float
    last: float
    points: np.ndarray


class Match(NamedTuple):
    overlap: float
    delay: float


Matches = list[Match | None]  # the best of each event


def true_events(clip: Clip, frames: list[RgbdFrame]) -> Iterator[Occurrence]:
    rows, columns = np.indices(frames[0].depth.shape)
    for label in clip.labels["events"]:
        touching = label["last"] if label["type"] == "contact" else label["first"] - 1
        disc = np.hypot(columns - label["at"][0], rows - label["at"][1]) <= label["within"]
        yield Occurrence(label["type"], label["first"], label["last"], lifted(frames[touching], disc)[0])


def tracked_events(frames: list[RgbdFrame], config: Config) -> Iterator[Occurrence]:
    tracker = Tracker(config)
    for number, result in enumerate(map(tracker.update, frames)):
        for event in result.events:
            # Two things that both came later than the model have no points in it.
            points = result.points[event.point_ids] if len(event.point_ids) else np.array([event.centroid])
            yield Occurrence(event.type, number, number, points)


def pairwise_events(frames: list[RgbdFrame], config: Config, step: int) -> Iterator[Occurrence]:
    for number in range(0, len(frames) - step, step):
        tracker, middle = Tracker(config), number + step / 2
        source = tracker.update(frames[number]).points
        for event in tracker.update(frames[number + step]).events:
            yield Occurrence(event.type, middle, middle, source[event.point_ids])


def match_of(true: Occurrence, detected: Occurrence) -> Match | None:
    delay = min(max(detected.first, true.first), true.last) - detected.first
    if true.type != detected.type or abs(delay) > SLACK:
        return None
    share = overlap(true.points, detected.points)
    return Match(share, delay) if share >= LEAST_OVERLAP else None


def mappings(true: list[Occurrence], detected: list[Occurrence]) -> tuple[Matches, Matches]:
    """The paper's GtToDet and DetToGt."""
    table = [[match_of(one, other) for other in detected] for one in true]
    columns = [[row[k] for row in table] for k in range(len(detected))]
    by_true, by_detected = ([max(filter(None, line), default=None) for line in lines] for lines in (table, columns))
    return by_true, by_detected


def row_of(name: str, by_true: Matches, by_detected: Matches) -> list[object]:
    cells: list[object] = [name, len(by_true), len(by_detected)]
    for matches in (by_true, by_detected):
        found = list(filter(None, matches))
        mean_overlap, mean_delay = np.mean(found, axis=0) if found else (None, None)
        cells += [cell(len(found) / len(matches) if matches else None, ".0%"), cell(mean_overlap), cell(mean_delay)]
    return cells


def main() -> None:
    from evaluation.simulated import cached  # needs MuJoCo

    parser = parser_with_set(__doc__)
    parser.add_argument("--seed", type=int, default=50)
    parser.add_argument("--presets", nargs="+", default=["realtime", "paper"])
    parser.add_argument("--sequences", nargs="+", choices=SEQUENCES, default=list(SEQUENCES))
    parser.add_argument("--step", type=int, default=4, choices=range(1, 2 * SLACK + 1), help="frames in a pair")
    options = parser.parse_args()
    warm_up(print)
    for preset in options.presets:
        config, all_true, all_detected = configured(options.set, preset=preset), [], []
        print_table(f"The preset `{preset}`, seed {options.seed}", HEADER)
        for name in options.sequences:
            kind, later = SEQUENCES[name]
            clip = Clip(cached(f"{kind}-{options.seed + later}"))
            frames = [frame for _, frame, _ in clip.played(TAKES["plain"])]
            if config.persistent_graph:
                detected = tracked_events(frames, config)
            else:
                detected = pairwise_events(frames, config, options.step)
            by_true, by_detected = mappings(list(true_events(clip, frames)), list(detected))
            print_row(row_of(name, by_true, by_detected))
            all_true += by_true
            all_detected += by_detected
        print_row(row_of("**all**", all_true, all_detected))


if __name__ == "__main__":
    run(main)
