"""The tracker against the committed table, and that check against trackers and tables that should fail it."""

import json

import pytest

from evaluation import regression
from evaluation.regression import losses, scored

COMMITTED = json.loads(regression.TABLE.read_text())
ROW = {"held": 0.9, "misled": 0.05, "followed": 0.8, "right": 4, "wrong": 1, "true": 4}


def test_the_tracker_scores_as_the_table_says():
    assert not losses(scored(), COMMITTED), "if that is meant, run `python -m evaluation.regression --rewrite`"


def test_finding_no_event_fails_the_check():
    silent = {name: row | {"right": 0} for name, row in COMMITTED.items()}
    assert any(line.startswith("all: right is 0") for line in losses(silent, COMMITTED))


def test_the_baseline_fails_the_check():
    table = scored("evaluation.baseline:FlowTracker", ("pick_fast",))
    assert any("held" in line for line in losses(table, {"pick_fast": COMMITTED["pick_fast"]}))


@pytest.mark.parametrize(
    ("change", "in_all", "count"),
    [
        ({"held": 0.8, "right": 3, "wrong": 2}, False, 0),
        ({"held": 1.0, "misled": 0.0, "wrong": 0}, True, 0),
        ({"held": 0.65}, False, 1),
        ({"wrong": 4}, False, 1),
        ({"held": 0.8}, True, 1),
        ({"misled": 0.15, "right": 3}, True, 2),
    ],
)
def test_a_small_loss_counts_only_if_many_scenes_have_it(change, in_all, count):
    before = dict.fromkeys("abcdef", ROW)
    after = before | dict.fromkeys(before if in_all else "a", ROW | change)
    assert len(losses(after, before)) == count
