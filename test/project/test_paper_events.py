"""The paper's rule for matching events, as benchmarks/paper_events.py applies it."""

import numpy as np
import pytest

from benchmarks.paper_events import Match, Occurrence, mappings, match_of, row_of

SEAM = np.outer(np.arange(10), (0.1, 0, 0))  # no point is within 3 cm of another
TRUE = Occurrence("contact", 10, 12, SEAM)


def detected(frame, points=SEAM, kind="contact"):
    return Occurrence(kind, frame, frame, points)


@pytest.mark.parametrize(("frame", "delay"), [(7, None), (8, 2), (11, 0), (14, -2), (15, None)])
def test_a_match_is_at_most_two_frames_away(frame, delay):
    assert match_of(TRUE, detected(frame)) == (None if delay is None else Match(1, delay))


def test_a_match_has_the_same_type_and_an_overlap_of_a_fifth():
    assert match_of(TRUE, detected(11, kind="separation")) is None
    assert match_of(TRUE, detected(11, SEAM[:1])) is None  # 2 of 11 points
    assert match_of(TRUE, detected(11, SEAM[:2])).overlap == pytest.approx(4 / 12)


def test_each_event_maps_to_its_match_of_most_overlap():
    missed = TRUE._replace(first=40, last=41)
    by_true, by_detected = mappings([TRUE, missed], [detected(9, SEAM[:2]), detected(13), detected(25)])
    assert row_of("all", by_true, by_detected) == ["all", 2, 3, "50%", "1.00", "-1.00", "67%", "0.67", "0.00"]
    assert row_of("none", *mappings([TRUE], [])) == ["none", 1, 0, "0%", "-", "-", "-", "-", "-"]
