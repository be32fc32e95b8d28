"""One tracker played through one recording, scored and timed."""

from pathlib import Path

import numpy as np

from topowarp_ros import InputError

from .clips import TAKES, Clip, Take
from .harness.measuring import Yardstick, timed
from .pictures import draw
from .scores import REACH, Report, Run, score
from .trackers import AnyTracker, checked, tracker_class

NEAREST = 0.1  # metres; the default `min_depth`


def play(clip: Clip, take: Take, tracker: AnyTracker) -> Run:
    run = Run(take.masked)
    for frame, given, mask in clip.played(take):
        answer, milliseconds = timed(tracker.update, given, mask)
        try:
            estimate = checked(answer, run.points.get(0))
        except InputError as error:
            raise InputError(f"{clip.folder.name}, frame {frame}: {error}") from None
        run.frame_ms.append(milliseconds)
        run.points[frame] = estimate.points * take.undo
        run.pieces[frame], run.lost[frame] = estimate.pieces, estimate.lost
        run.events += [Report(frame, kind, centroid * take.undo, pieces) for kind, centroid, pieces in estimate.events]
    return run


def made(tracker: str, config: dict, take: Take) -> AnyTracker:
    reach = {"min_depth": NEAREST * take.scale, "max_depth": REACH * take.scale} if take.scale != 1 else {}
    try:
        return tracker_class(tracker)(**reach | config)
    except TypeError as error:
        raise InputError(f"{tracker} does not take the parameters {reach | config}: {error}") from None


def measure(folder: Path, take: str, tracker: str, config: dict, pictures: Path | None, is_timed: bool) -> dict:
    """The scores of one run. Times are those of `update` after the first frame, in milliseconds and in flows."""
    clip = Clip(folder)
    yardstick = Yardstick(frame for _, frame, _ in clip.played(TAKES["plain"])) if is_timed else None
    if yardstick:
        yardstick.sample()
    run = play(clip, TAKES[take], made(tracker, config, TAKES[take]))
    scores = score(clip, run)
    if yardstick:
        yardstick.sample()
        median, slow = np.percentile(run.frame_ms[1:], [50, 95])
        scores |= {"ms": median, "ms_p95": slow, "flows": median / yardstick.ms, "flows_p95": slow / yardstick.ms}
    if pictures:
        draw(clip, run, pictures / f"{folder.name}-{take}.png")
    return {name: float(value) for name, value in scores.items()}
