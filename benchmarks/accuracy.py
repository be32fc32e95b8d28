"""Point error and event precision and recall on the generated scenes, as Markdown.

Errors are in millimetres, for the worst body of a scene, hidden points included: `moving` for points that ever travel
1 cm, `static` for the rest, `seam` within 2 cm of where bodies touch or part. `strays` end more than 2 cm off.
A report is right if its type, time (within two frames of the true interval) and place fit a true event.
"""

import statistics
from pathlib import Path

from evaluation.generated.catalogue import CLEAN_SCENES, SCENES, make_scene
from frame_cache import rendered
from measuring import timed_results
from reporting import cell, configured, parser_with_set, print_row, print_table, run
from scoring import EventScore, Score, score
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.scenes.footage import Footage

VARIANTS = {
    "realtime": {"preset": "realtime"},
    "accurate": {"preset": "accurate"},
    "paper": {"preset": "paper"},
    "forward-only": {"preset": "realtime", "forward_only": True},
}
COLUMNS = ["moving mm", "static mm", "seam mm", "strays", "precision", "recall", "repeats", "ms a frame"]


def figures(scores: list[Score], times_ms: list[float]) -> list[str]:
    """Errors are averaged over the scenes that have them; events are counted over all."""

    def mean(name: str) -> float | None:
        values = [getattr(each, name) for each in scores if getattr(each, name) is not None]
        return statistics.fmean(values) if values else None

    events = sum((each.events for each in scores), EventScore())
    return [
        *(cell(mean(name)) for name in ("moving_mm", "static_mm", "seam_mm")),
        cell(mean("strays"), ".1%"),
        f"{cell(events.precision, '.0%')} ({len(events.right)}/{len(events.right + events.false)})",
        f"{cell(events.recall, '.0%')} ({len(events.found)}/{len(events.found + events.missed)})",
        str(sum(each.events.repeats for each in scores)),
        cell(statistics.median(times_ms), ".0f"),
    ]


def mistakes(events: EventScore, most: int = 4) -> str:
    wrong = [f"missed {event.type} of {event.bodies} in {event.first}-{event.last}" for event in events.missed]
    wrong += [f"false {event.type} at {event.frame}" for event in events.false]
    return "; ".join(wrong[:most]) + ("; ..." if len(wrong) > most else "")


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=CLEAN_SCENES, metavar="NAME", help="%(choices)s")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], metavar="N")
    parser.add_argument("--presets", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--width", type=int, default=640, help="of the rendered images")
    parser.add_argument("--cache", type=Path, help="folder for rendered frames, about 120 MB a scene")
    options = parser.parse_args()
    configs = {name: configured(options.set, **VARIANTS[name]) for name in options.presets}
    scores, times = {name: [] for name in configs}, {name: [] for name in configs}
    warm_up()
    print_table("By scene", ["scene", "seed", "preset", *COLUMNS, "mistakes"])
    for scene, seed in ((scene, seed) for scene in options.scenes for seed in options.seeds):
        footage = Footage(make_scene(scene, seed), options.width)
        frames, events = rendered(footage, f"{scene}-{seed}", options.cache)
        for name, config in configs.items():
            result = score(footage, timed_results(frames, config, times[name]), events)
            scores[name].append(result)
            print_row([scene, seed, name, *figures([result], times[name][-len(frames) :]), mistakes(result.events)])
    title = f"Over {len(options.scenes)} scenes, seeds {' '.join(map(str, options.seeds))}"
    print_table(title, ["preset", *COLUMNS], ([name, *figures(scores[name], times[name])] for name in configs))


if __name__ == "__main__":
    run(main)
