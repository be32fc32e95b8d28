"""What true labels and robot masks add, and how well confidences are calibrated, on simulated scenes.

usage: python -m evaluation.hints SEED...
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from multiprocessing import get_context

import numpy as np

from topowarp_ros import Config, RgbdFrame, Tracker

from . import scores, simulated
from .clips import TAKES, Clip
from .harness.reporting import run
from .runs import play
from .trackers import Estimate, estimate_of

CONFIDENCES = (0.0, 0.5, 0.7, 0.9, 1.0)  # the edges of the bins


class Hinted:
    """The tracker, given a simulated scene's true labels and robot masks if there is a `clip`."""

    def __init__(self, clip: Clip | None) -> None:
        self.clip, self.tracker, self.frames = clip, Tracker(Config(threads=1)), count()
        self.confidences: list[float] = []

    def update(self, frame: RgbdFrame, mask: np.ndarray | None) -> Estimate:
        number = next(self.frames)
        labels = self.clip.label_image() if self.clip and number == 0 else None
        result = self.tracker.update(frame, mask, labels=labels, robot=self.clip.robot(number) if self.clip else None)
        self.confidences += [event.confidence for event in result.events]
        return estimate_of(result)


def run_on(name: str, hinted: bool) -> tuple[dict[str, float], list[tuple[float, str]]]:
    """The scores, and the confidence and the verdict of each report."""
    clip = Clip(simulated.cached(name))
    tracker = Hinted(clip if hinted else None)
    played = play(clip, TAKES["plain"], tracker)
    verdicts = [verdict for verdict, _ in scores.verdicts(clip, played)]
    return scores.score(clip, played), list(zip(tracker.confidences, verdicts, strict=True))


def calibration(reports: list[tuple[float, str]]) -> str:
    confidences, right = np.array([(c, verdict == "right") for c, verdict in reports if verdict != "unsure"]).T
    bins = np.digitize(confidences, CONFIDENCES[1:-1])
    return "\n".join(
        f"  {np.sum(bins == k)} reports with a mean confidence of {confidences[bins == k].mean():.2f}: "
        f"{right[bins == k].mean():.2f} are right"
        for k in np.unique(bins)
    )


def main() -> None:
    names = [f"{kind}-{seed}" for seed in sys.argv[1:] for kind in simulated.KINDS]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for hinted in (False, True):
            rows, reports = zip(*pool.map(partial(run_on, hinted=hinted), names), strict=True)
            mean = scores.means(rows)
            print(
                f"{'With' if hinted else 'Without'} labels and robot masks: held {mean['held']:.2f}, "
                f"followed {mean['followed']:.2f}, recall {mean['right'] / mean['true']:.2f}, "
                f"precision {mean['right'] / (mean['right'] + mean['wrong']):.2f}"
            )
            print(calibration([report for some in reports for report in some]))


if __name__ == "__main__":
    run(main)
