"""Whether an object is tracked, occluded or lost, from its support in the frame.

A fitted network gives the probability that an object with this support is misplaced. Its doubt is that probability,
smoothed over a few frames.
"""

import math

import numpy as np

from .. import fitted
from ..measurement.support import Support
from .state import ObjectState, Status

FEATURES = (*Support._fields, "match_lost", "slender")
MEMORY = 0.08  # seconds over which the log odds are averaged
SUREST = 4.0  # log odds; beyond them, good frames would outweigh a sudden loss for too long
LOST, FOUND = 0.75, 0.5  # doubts at which the status changes
LEAST_EVIDENCE = 0.1  # share of an object's points


def features_of(support: Support, obj: ObjectState) -> np.ndarray:
    """In the order of `FEATURES`."""
    return np.array([*support, max(obj.usual_match - support.match, 0.0), obj.slender], np.float32)


def update_status(obj: ObjectState, support: Support, dt: float) -> None:
    obj.support = support
    obj.doubt, obj.status = judge(support, obj, dt)
    if obj.doubt < FOUND and support.inliers:
        obj.usual_match += (min(dt, 1.0) if obj.usual_match else 1.0) * (support.match - obj.usual_match)
    if obj.lost:  # it is still fitted for as long as some of it is borne out
        obj.moving = support.inliers >= LEAST_EVIDENCE
        obj.velocity = obj.velocity * obj.moving


def judge(support: Support, obj: ObjectState, dt: float) -> tuple[float, Status]:
    """The object's doubt after this frame, and its status."""
    odds = _log_odds(obj.doubt)
    odds += (1 - math.exp(-dt / MEMORY)) * (min(max(_misplaced(support, obj), -SUREST), 2 * SUREST) - odds)
    doubt = 1 / (1 + math.exp(-odds))
    if doubt > (FOUND if obj.lost else LOST):
        return doubt, "lost"
    return doubt, "occluded" if support.covered > support.inliers else "tracked"


def _log_odds(probability: float) -> float:
    return min(max(math.log((probability + 1e-9) / (1 - probability + 1e-9)), -SUREST), SUREST)


def _misplaced(support: Support, obj: ObjectState) -> float:
    """The log odds that it is, by this frame alone."""
    if support.inliers + support.free_space + support.recolored + support.sunk < LEAST_EVIDENCE:
        # It may well stay where it is while it rests, or while something is seen in front of it.
        return _log_odds(obj.doubt) if support.covered > 0.5 or not obj.moving else np.inf
    return float(fitted.load("status", FEATURES).log_odds(features_of(support, obj)))
