"""What the benchmark asks of a tracker, and this package's tracker in that form."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from topowarp_ros import Config, InputError, RgbdFrame, Tracker, TrackResult
from topowarp_ros.settings.parameters import declared, refuse_unknown

DEFAULT = "evaluation.trackers:Topowarp"


class Detection(NamedTuple):
    """A contact or a separation, reported in the frame in which it is noticed."""

    type: str  # `contact` or `separation`
    centroid: Sequence[float]  # (3,): where, in metres in the camera's optical frame
    pieces: tuple[int, ...] = ()  # the ids of the objects that take part


class Estimate(NamedTuple):
    """A tracker's answer to one frame. Its rows are points of the first frame, in the same order in every answer."""

    points: np.ndarray  # (N, 3): where each is now, in metres in the camera's optical frame
    pieces: np.ndarray  # (N,) whole numbers from 0: the id of each point's object
    lost: np.ndarray  # (N,) bool: the tracker does not know where the point is
    events: Sequence[Detection] = ()


class AnyTracker(Protocol):
    """Made anew for each run, with the entries of `--config` as keyword arguments.

    The takes `small` and `large` add `min_depth` and `max_depth`, in metres.
    """

    def update(self, frame: RgbdFrame, mask: np.ndarray | None) -> Estimate:
        """`mask` is an (H, W) image whose non-zero pixels are those to follow from the first frame, or None for all."""


class Topowarp:
    def __init__(self, **config: Any) -> None:
        refuse_unknown(config, declared(Config))
        self.tracker = Tracker(Config(**config))

    def update(self, frame: RgbdFrame, mask: np.ndarray | None) -> Estimate:
        return estimate_of(self.tracker.update(frame, mask))


def estimate_of(result: TrackResult) -> Estimate:
    lost = np.isin(result.piece, result.lost_pieces) | (result.state == "lost")
    events = [Detection(event.type, event.centroid, event.pieces) for event in result.events]
    return Estimate(result.points, result.piece, lost, events)


def tracker_class(name: str) -> Callable[..., AnyTracker]:
    """From a name such as `evaluation.baseline:FlowTracker`."""
    module, _, attribute = name.partition(":")
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot load the tracker {name} ({error}); name it as MODULE:CLASS, like {DEFAULT}") from None


def checked(estimate: Estimate, first: np.ndarray | None) -> Estimate:
    """A copy, since a tracker may use its arrays again. `first` holds the points of the first answer."""
    if not isinstance(estimate, Estimate):
        raise InputError(f"update must return an evaluation.trackers.Estimate, not {type(estimate).__name__}")
    points, pieces, lost = np.array(estimate.points), np.array(estimate.pieces), np.array(estimate.lost, bool)
    if points.ndim != 2 or points.shape[1] != 3 or not pieces.shape == lost.shape == (len(points),):
        shapes = f"{points.shape}, {pieces.shape} and {lost.shape}"
        raise InputError(f"points, pieces and lost must have the shapes (N, 3), (N,) and (N,), not {shapes}")
    if first is not None and len(first) not in (0, len(points)):
        raise InputError(f"{len(points)} points came back in place of {len(first)}; keep them all, and flag the lost")
    if not np.isfinite(points).all():
        raise InputError("some points are not finite; keep their last place, and flag them as lost")
    if pieces.dtype.kind not in "iu" or (pieces < 0).any():
        raise InputError("pieces must be whole numbers from 0")
    if unknown := {event.type for event in estimate.events} - {"contact", "separation"}:
        raise InputError(f"an event's type must be contact or separation, not {unknown.pop()!r}")
    return Estimate(points, pieces, lost, list(estimate.events))
