"""The judging of reports, the takes and the baseline, on cases that are worked out by hand."""

import json

import cv2
import numpy as np
import pytest

from evaluation.baseline import FlowTracker
from evaluation.clips import TAKES, Clip
from evaluation.runs import play
from evaluation.scores import Report, Run, score, verdicts
from evaluation.tables import totals

CAMERA = {"width": 160, "height": 120, "fx": 100, "fy": 100, "cx": 70, "cy": 60}
STEP = 2  # pixels that the picture moves to the right in each frame, which at 1 m is 2 cm


def square(left):
    return [[left, 40], [left + 20, 40], [left + 20, 60], [left, 60]]


@pytest.fixture
def clip(tmp_path):
    """A textured wall slides past at 1 m. A square of it is the labelled object."""
    texture = cv2.resize(np.random.default_rng(0).integers(0, 256, (30, 40, 3), np.uint8), (160, 120))
    for kind in ("color", "depth"):
        (tmp_path / kind).mkdir()
    for n in range(13):
        cv2.imwrite(str(tmp_path / f"color/{n:02d}.png"), np.roll(texture, STEP * n, axis=1))
        cv2.imwrite(str(tmp_path / f"depth/{n:02d}.png"), np.full((120, 160), 1000, np.uint16))
    marks = [{"0": [50, 50], "12": [50 + 12 * STEP, 50]}]
    labels = {
        "objects": {"tile": {"rigid": True, "start": [square(40)], "outlines": {"12": square(64)}, "marks": marks}},
        "events": [{"type": "contact", "between": "tile, hand", "first": 10, "last": 12, "at": [70, 60], "within": 15}],
        "unsure": [{"first": 40, "last": 50, "box": [60, 50, 80, 70]}],
    }
    (tmp_path / "labels.json").write_text(json.dumps(labels))
    (tmp_path / "intrinsics.json").write_text(json.dumps(CAMERA))
    return Clip(tmp_path)


@pytest.mark.parametrize(
    ("reports", "expected"),
    [
        ([(7, "contact", 0.0)], ["right"]),
        ([(18, "contact", 0.14)], ["right"]),
        ([(6, "contact", 0.0), (19, "contact", 0.0)], ["false", "false"]),
        ([(11, "separation", 0.0), (11, "contact", 0.16)], ["false", "false"]),
        ([(10, "contact", 0.0), (11, "contact", 0.0)], ["right", "repeat"]),
        ([(45, "separation", 0.0), (45, "separation", 0.2)], ["unsure", "false"]),
    ],
)
def test_a_report_must_fit_in_type_time_and_place(clip, reports, expected):
    run = Run(False, events=[Report(frame, kind, np.array([x, 0, 1]), ()) for frame, kind, x in reports])
    assert [verdict for verdict, _ in verdicts(clip, run)] == expected


@pytest.mark.parametrize("take", TAKES)
def test_the_baseline_follows_a_sliding_wall_in_every_take(clip, take):
    run = play(clip, TAKES[take], FlowTracker(max_depth=4.0))
    scores = score(clip, run)
    assert scores["held"] > 0.95 and scores["followed"] == 1 and scores["texture"] > 0.8
    assert run.lost[12].any() == (take != "masked")  # the wall's edge leaves the image


def test_a_point_that_stays_behind_misleads_unless_it_is_called_lost(clip):
    run = play(clip, TAKES["masked"], FlowTracker())
    run.points[12] = run.points[0]
    assert [score(clip, run)[name] for name in ("held", "misled", "followed")] == [0, 1, 0]
    run.lost[12][:] = True
    assert [score(clip, run)[name] for name in ("held", "misled", "followed")] == [0, 0, 0]


def test_events_are_summed_and_shares_averaged_over_the_runs_that_have_them():
    rows = [{"held": 1.0, "true": 3, "right": 1}, {"held": 0.5, "true": 1, "right": 1}, {"true": 0, "right": 0}]
    assert totals(rows) == {"held": 0.75, "true": 4, "right": 2}
