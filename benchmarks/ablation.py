"""What each mechanism earns: the generated scenes, scored with each switched off in turn.

The scores are those of `accuracy.py`. `worse in` names the scenes that lose an event, gain a wrong one, or have over
1 mm more error.
"""

import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from catalogue import SCENES, make_scene
from frame_cache import rendered
from mechanisms import MECHANISMS, without
from reporting import cell, configured, parser_with_set, print_table, run
from scoring import Score, score
from topowarp_ros import Config, Tracker
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.scenes.footage import Footage

WORSE_MM = 1.0


def scores_of(mechanisms: list[str], config: Config, width: int, scene: str) -> dict[str, Score]:
    footage, scores = Footage(make_scene(scene), width), {}
    frames, events = rendered(footage, scene, None)
    for mechanism in mechanisms:
        with without(mechanism):
            scores[mechanism] = score(footage, map(Tracker(config).update, frames), events)
    return scores


def wrong(result: Score) -> int:
    return len(result.events.false) + result.events.repeats


def is_worse(result: Score, usual: Score) -> bool:
    errors = ((getattr(result, name) or 0, getattr(usual, name) or 0) for name in ("moving_mm", "static_mm"))
    fewer = len(result.events.found) < len(usual.events.found)
    return fewer or wrong(result) > wrong(usual) or any(mine > theirs + WORSE_MM for mine, theirs in errors)


def row(mechanism: str, by_scene: dict[str, dict[str, Score]]) -> list[object]:
    results = [scores[mechanism] for scores in by_scene.values()]
    errors = ([getattr(result, name) for result in results] for name in ("moving_mm", "static_mm", "seam_mm"))
    means = (cell(statistics.fmean([value for value in values if value is not None] or [0])) for values in errors)
    found, missed = (sum(len(getattr(result.events, name)) for result in results) for name in ("found", "missed"))
    worse = [scene for scene, scores in by_scene.items() if is_worse(scores[mechanism], scores["nothing"])]
    return [mechanism, *means, f"{found} of {found + missed}", sum(map(wrong, results)), " ".join(worse) or "-"]


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES), metavar="NAME", help="%(choices)s")
    parser.add_argument("--off", nargs="+", choices=MECHANISMS, default=MECHANISMS, metavar="NAME", help="%(choices)s")
    parser.add_argument("--width", type=int, default=320, help="of the rendered images")
    parser.add_argument("--jobs", type=int, default=2, help="scenes at once")
    options = parser.parse_args()
    mechanisms = list(dict.fromkeys(["nothing", *options.off]))
    work = partial(scores_of, mechanisms, configured(options.set, threads=1), options.width)
    warm_up(print)
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        by_scene = dict(zip(options.scenes, pool.map(work, options.scenes), strict=True))
    header = ["without", "moving mm", "static mm", "seam mm", "events found", "wrong", "worse in"]
    print_table(f"Over {len(by_scene)} scenes", header, (row(mechanism, by_scene) for mechanism in mechanisms))


if __name__ == "__main__":
    run(main)
