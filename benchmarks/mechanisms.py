"""Each mechanism of the tracker and the events, and what takes its place when it is switched off."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from topowarp_ros.contact.states import PairState
from topowarp_ros.geometry.rigid import STILL


def giving(value):
    return lambda *_: value


def _measured_meeting(state, gap, width, limits, *rest, meeting=PairState._meeting):
    return meeting(state, gap, width, limits._replace(unknown=0.0, landing=0.0), *rest)


TRACKER = {
    "bending": {"tracking.bending.FEWEST_NODES": np.inf},
    "backward warp": {"tracking.backward.BackwardWarp.blend": giving(None)},
    "straightening": {"tracking.bending._straighten": giving(None)},
    "flow guesses": {f"tracking.{module}.flow_guesses": giving([]) for module in ("placing", "births")},
    "momentum": {"tracking.placing.from_twist": giving(STILL)},
    "search by shape": {f"tracking.{module}.shift_guesses": giving([]) for module in ("placing", "births")},
    "keypoints": {"tracking.placing.keypoint_guesses": giving([])},
    "measured noise": {"sensing.sensor.Sensor.measure": giving(None)},
    "colour lag": {"sensing.sensor.Sensor.note_lag": giving(None)},
    "following light": {"tracking.review.LIGHT": np.inf},
    "still camera": {"sensing.stillness.Stillness._unchanged": giving(False)},
    "lulls": {"sensing.lull.Lull.covers": giving(False)},
    "camera from a part": {"tracking.births.correct_scenery": giving(False)},
    "missing parts": {"tracking.births._give_up": giving(False)},
    "probation": {"tracking.membership.PROOF": 0.0},
    "contests": {"follower.contest": giving(None)},
    "splitting": {"tracking.membership._split": giving(None)},
    "joining": {"tracking.membership._join": giving(None)},
    "sharp tears": {"follower.sharpen_tears": giving(None)},
    "far sides": {"tracking.learning._add_points": giving(None)},
    "first frame's faults": {"tracking.review._note_faults": giving(None)},
    "limbs": {"follower.find_limbs": lambda model, *_: model.limbs},
}
EVENTS = {
    "confirmation": {"contact.states.CONFIRMATION": 1e-9},
    "settling": {"contact.states.SETTLING": 1e-9},
    "relative motion": {"contact.parties.Parties.slip": giving(None)},
    "hidden contacts": {"contact.states.PairState._meeting": _measured_meeting},
    "other contacts": {"contact.ledger.Ledger.narrowed": lambda _, limits, *rest: limits},
    "thick hands": {"contact.agents.THICKEST": 0.0},
    "blind tips": {"contact.blind.BlindTips._covers": giving({})},
    "feet": {"contact.gauge.feet_of": lambda rest, *_: (rest[:0], np.zeros(0, int))},
    "joints": {"contact.joints.Joints.update": giving([])},
    "flaps": {"contact.flaps.Flaps.update": giving([])},
    "parts of things": {"contact.things._with_parts": lambda _, things, *rest: things},
}
MECHANISMS = {"nothing": {}} | TRACKER | EVENTS


@contextmanager
def without(mechanism: str) -> Iterator[None]:
    with ExitStack() as stack:
        for name, replacement in MECHANISMS[mechanism].items():
            stack.enter_context(patch(f"topowarp_ros.{name}", replacement))
        yield
