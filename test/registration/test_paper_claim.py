"""The paper's claim, with the published values, on the pairs of benchmarks/paper_claim.py."""

from functools import cache

import numpy as np
import pytest

from benchmarks.paper_claim import PAIRS, Outcome, outcome
from topowarp_ros import Config

SEEDS = (0, 1, 2)
WIDTH = 320  # the published radii assume VGA; coarser pixels leave too few neighbours for the stretch


@cache
def outcomes(name: str, kind: str) -> list[Outcome]:
    return [outcome(name, seed, kind, WIDTH, Config(preset="paper")) for seed in SEEDS]


@pytest.mark.parametrize("name", PAIRS)
def test_blending_cuts_the_error_at_a_separation_by_30_percent(name):
    forward, blended = np.transpose([(one.forward_mm, one.blended_mm) for one in outcomes(name, "separation")])
    assert blended.mean() <= 0.7 * forward.mean()
    assert (blended < forward).all()


@pytest.mark.parametrize("name", PAIRS)
def test_blending_is_no_worse_at_a_contact(name):
    for one in outcomes(name, "contact"):
        assert one.blended_mm <= one.forward_mm + 0.01


@pytest.mark.parametrize("kind", ["separation", "contact"])
@pytest.mark.parametrize("name", PAIRS)
def test_the_event_is_found_at_its_seam_and_told_from_the_other_kind(name, kind):
    assert [set(one.at_seam) for one in outcomes(name, kind)] == [{kind}] * len(SEEDS)
