"""What each mechanism earns: the generated scenes, scored with each switched off in turn.

Errors are in millimetres, for the worst body of a scene, hidden points included, and count as 15 mm at most: `moving`
for points that ever travel 1 cm, `static` for the rest, and `seam` within 2 cm of where bodies touch or part.
`worse in` names the scenes that lose an event, gain a wrong one, or have over 1 mm more error.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from evaluation.generated.catalogue import SCENES, make_scene
from evaluation.generated.scoring import Score, score
from evaluation.generated.soft_scenes import PARTIAL
from evaluation.generated.truth import true_events
from evaluation.harness.mechanisms import MECHANISMS, without
from evaluation.harness.reporting import cell, configured, parser_with_set, print_table, run
from topowarp_ros import Config, Tracker
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.scenes.footage import Footage

WORSE_MM = 1.0
LOST_MM = 15.0
ERRORS = ("moving_mm", "static_mm", "seam_mm")


class Outcome(NamedTuple):
    errors: list[float]  # NaN where the scene has none of that kind
    found: int
    true: int
    wrong: int

    def is_worse_than(self, usual: "Outcome") -> bool:
        further = np.subtract(self.errors, usual.errors) > WORSE_MM
        return self.found < usual.found or self.wrong > usual.wrong or further.any()


def outcome_of(result: Score, is_partial: bool) -> Outcome:
    errors, events = [getattr(result, name) for name in ERRORS], result.events
    errors = [np.nan if error is None else min(error, LOST_MM) for error in errors]
    if is_partial:  # a part leaves and comes back, which the truth about whole bodies does not list
        found = len({event.type for event in events.false})
        return Outcome(errors, found, 2, len(events.false) - found)
    return Outcome(errors, len(events.found), len(events.found + events.missed), len(events.false) + events.repeats)


def outcomes_of(mechanisms: list[str], config: Config, width: int, scene: str) -> dict[str, Outcome]:
    footage, outcomes = Footage(make_scene(scene), width), {}
    frames, events = list(footage), true_events(footage.scene)
    for mechanism in mechanisms:
        with without(mechanism):
            result = score(footage, map(Tracker(config).update, frames), events)
        outcomes[mechanism] = outcome_of(result, SCENES[scene] in PARTIAL)
    return outcomes


def row(mechanism: str, by_scene: dict[str, dict[str, Outcome]]) -> list[object]:
    errors, *counts = zip(*(outcomes[mechanism] for outcomes in by_scene.values()), strict=True)
    (found, true, wrong), means = map(sum, counts), np.ma.masked_invalid(errors).mean(axis=0).tolist()
    worse = [scene for scene, outcomes in by_scene.items() if outcomes[mechanism].is_worse_than(outcomes["nothing"])]
    return [mechanism, *map(cell, means), f"{found} of {true}", wrong, " ".join(worse) or "-"]


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--scenes", nargs="+", choices=SCENES, default=list(SCENES), metavar="NAME", help="%(choices)s")
    parser.add_argument("--off", nargs="+", choices=MECHANISMS, default=MECHANISMS, metavar="NAME", help="%(choices)s")
    parser.add_argument("--width", type=int, default=320, help="of the rendered images")
    parser.add_argument("--jobs", type=int, default=2, help="scenes at once")
    options = parser.parse_args()
    mechanisms = list(dict.fromkeys(["nothing", *options.off]))
    work = partial(outcomes_of, mechanisms, configured(options.set, threads=1), options.width)
    warm_up(print)
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        by_scene = dict(zip(options.scenes, pool.map(work, options.scenes), strict=True))
    header = ["without", "moving mm", "static mm", "seam mm", "events found", "wrong", "worse in"]
    print_table(f"Over {len(by_scene)} scenes", header, (row(mechanism, by_scene) for mechanism in mechanisms))


if __name__ == "__main__":
    run(main)
