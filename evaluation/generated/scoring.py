"""Score a tracker's results against the truth of a generated scene."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from topowarp_ros.results import TrackResult
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.topology.events import Event

from .truth import PointTruth, TrueEvent, true_events

MOVING = 0.01  # a point that ever travels this far is a moving one
STRAY = 0.02  # a point that ends this far off is lost
FEWEST_POINTS = 20  # a smaller group says nothing about its body
SLACK = 2  # frames by which a report may miss the true interval
OVERLAP_RADIUS, LEAST_OVERLAP = 0.03, 0.2  # the paper's rule for the place of an event


@dataclass
class EventScore:
    found: list[TrueEvent] = field(default_factory=list)
    missed: list[TrueEvent] = field(default_factory=list)
    right: list[Event] = field(default_factory=list)  # reports that match a true event, repeats included
    false: list[Event] = field(default_factory=list)

    @property
    def repeats(self) -> int:
        return max(len(self.right) - len(self.found), 0)

    @property
    def precision(self) -> float | None:
        return len(self.right) / len(self.right + self.false) if self.right or self.false else None

    @property
    def recall(self) -> float | None:
        return len(self.found) / len(self.found + self.missed) if self.found or self.missed else None

    def __add__(self, other: "EventScore") -> "EventScore":
        return EventScore(*(getattr(self, name) + getattr(other, name) for name in vars(self)))


@dataclass
class Score:
    """Errors are means over points and frames, hidden points included, for the worst body; None if it has none."""

    moving_mm: float | None
    static_mm: float | None
    seam_mm: float | None
    strays: float | None  # share of points, in the last frame
    events: EventScore


def score(footage: Footage, results: Iterable[TrackResult], events: Sequence[TrueEvent] | None = None) -> Score:
    """`results` has one entry for each frame, from frame 0. `events` saves working out `true_events` again."""
    events = true_events(footage.scene) if events is None else events
    results = iter(results)
    first = next(results)
    truth, reports = PointTruth(footage, first.points), list(first.events)
    total, travel, error = np.zeros((3, len(first.points)))
    scored, scale = 0, footage.scene.scale
    for frame, result in enumerate(results, start=1):
        reports += result.events
        if frame not in footage.scene.covered:
            expected = truth.at(frame)
            error = np.linalg.norm(result.points - expected, axis=1)
            total, scored = total + error, scored + 1
            travel = np.maximum(travel, np.linalg.norm(expected - first.points, axis=1))
    error_mm, seams = 1000 * total / scored, [truth.seam(event) for event in events]
    return Score(
        moving_mm=worst_body(error_mm, truth.body, travel > MOVING * scale),
        static_mm=worst_body(error_mm, truth.body, travel <= MOVING * scale),
        seam_mm=worst_body(error_mm, truth.body, np.any(seams, axis=0)),
        strays=worst_body(~(error <= STRAY * scale), truth.body),
        events=match_events(truth, events, seams, reports),
    )


def worst_body(values: np.ndarray, body: np.ndarray, chosen: np.ndarray | bool = True) -> float | None:
    """The highest mean of any body, so that a large still table cannot hide a small lost thing."""
    groups = (values[chosen & (body == k)] for k in np.unique(body[body >= 0]))
    return max((float(group.mean()) for group in groups if len(group) >= FEWEST_POINTS), default=None)


def match_events(
    truth: PointTruth, events: Sequence[TrueEvent], seams: Sequence[np.ndarray], reports: Sequence[Event]
) -> EventScore:
    result, matched = EventScore(), set()
    for event, seam in zip(events, seams, strict=True):
        points = truth.at(event.touching_frame) / truth.footage.scene.scale
        matching = {
            report
            for report in reports
            if report.type == event.type
            and event.first - SLACK <= report.frame <= event.last + SLACK
            and overlap(points[seam], points[report.point_ids]) >= LEAST_OVERLAP
        }
        (result.found if matching else result.missed).append(event)
        matched |= matching
    for report in reports:
        (result.right if report in matched else result.false).append(report)
    return result


def overlap(a: np.ndarray, b: np.ndarray) -> float:
    """The share of all points that have a point of the other set within `OVERLAP_RADIUS`."""
    if len(a) == 0 or len(b) == 0:
        return 0.0
    return float(np.mean(np.r_[KDTree(a).query(b)[0], KDTree(b).query(a)[0]] <= OVERLAP_RADIUS))
