"""What true labels and robot masks add, and how well confidences are calibrated, on simulated scenes.

usage: python -m evaluation.hints SEED...
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

from topowarp_ros import Config, Tracker

from . import scores, simulated
from .clips import TAKES, Clip

CONFIDENCES = (0.0, 0.5, 0.7, 0.9, 1.0)  # the edges of the bins


def run_on(name: str, hinted: bool) -> tuple[dict[str, float], list[tuple[float, str]]]:
    """The scores, and the confidence and the verdict of each report."""
    clip, tracker, run, confidences = Clip(simulated.cached(name)), Tracker(Config(threads=1)), scores.Run(False), []
    for frame, given, _ in clip.played(TAKES["plain"]):
        labels = clip.label_image() if hinted and not frame else None
        result = tracker.update(given, labels=labels, robot=clip.robot(frame) if hinted else None)
        run.points[frame], run.pieces[frame] = result.points, result.piece
        run.lost[frame] = np.isin(result.piece, result.lost_pieces)
        run.events += [scores.Report(frame, e.type, np.array(e.centroid), e.pieces) for e in result.events]
        confidences += [event.confidence for event in result.events]
    verdicts = [verdict for verdict, _ in scores.verdicts(clip, run)]
    return scores.score(clip, run), list(zip(confidences, verdicts, strict=True))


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
    main()
