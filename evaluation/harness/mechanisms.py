"""Each mechanism of the tracker and the events, and what takes its place when it is switched off."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

from topowarp_ros.geometry.rigid import STILL
from topowarp_ros.tracking.gravity import NO_GRAVITY


def giving(value):
    return lambda *_: value


TRACKER = {
    "deformation": {"frame_step.start_warp": giving(None)},
    "backward warp": {"tracking.deformation.estimate_backward": giving(None)},
    "rigid again": {"tracking.deformation._test_rigid": giving(None)},
    "grasps": {f"tracking.{module}.update_grasps": giving([]) for module in ("pose", "deformation")},
    "gravity": {"tracking.forward.gravity_on": giving(NO_GRAVITY)},
    "flow guesses": {f"{module}.flow_guesses": giving([]) for module in ("tracking.pose", "segmentation.initiation")},
    "momentum": {"tracking.pose.from_twist": giving(STILL)},
    "search by shape": {
        f"{module}.shift_guesses": giving([])
        for module in ("tracking.pose", "tracking.relocalisation", "segmentation.initiation")
    },
    "keypoints": {f"tracking.{module}.keypoint_guesses": giving([]) for module in ("camera", "relocalisation")},
    "measured noise": {"measurement.sensor.Sensor.measure": giving(None)},
    "colour lag": {"measurement.sensor.Sensor.note_lag": giving(None)},
    "following light": {"tracking.review.LIGHT": np.inf},
    "still camera": {"sensing.stillness.Stillness._unchanged": giving(False)},
    "idle frames": {"sensing.idle.IdleFrames.covers": giving(False)},
    "camera from a part": {"segmentation.initiation.correct_camera": giving(False)},
    "missing parts": {"segmentation.initiation._give_up": giving(False)},
    "flat things": {"frame_step.initiate_flat_things": giving(None)},
    "tentative objects": {"segmentation.confirmation.PROOF": 0.0},
    "relabelling": {"frame_step.relabel": giving(None)},
    "splitting": {"frame_step.split_torn": giving(None)},
    "joining": {"frame_step.join_held": giving(None)},
    "sharp tears": {"frame_step.sharpen_tears": giving(None)},
    "far sides": {"tracking.fusion._add_points": giving(None)},
    "first frame's faults": {"tracking.review._note_faults": giving(None)},
    "agents": {"frame_step.find_agents": lambda model, *_: model.agents},
}
EVENTS = {
    "hidden sides": {"contact.shapes.THICKEST": 0.0},
    "relative motion": {"contact.features._velocity_near": giving(None)},
    "agents without depth": {"segmentation.outsiders.Outsiders._admit_blind": giving(None)},
    "parts of things": {"model.proposals._with_their_parts": lambda _, things, *rest: things},
}
MECHANISMS = {"nothing": {}} | TRACKER | EVENTS


@contextmanager
def without(mechanism: str) -> Iterator[None]:
    with ExitStack() as stack:
        for name, replacement in MECHANISMS[mechanism].items():
            stack.enter_context(patch(f"topowarp_ros.{name}", replacement))
        yield
