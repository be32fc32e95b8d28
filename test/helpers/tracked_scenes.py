"""Generated scenes, rendered and tracked once for all the tests that look at them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from evaluation.generated.catalogue import make_scene
from evaluation.generated.scoring import Score, score
from evaluation.generated.truth import PointTruth
from topowarp_ros import Config, RgbdFrame, Tracker, TrackResult
from topowarp_ros.scenes.footage import Footage

WIDTH = 320
TABLE, THING = 0, 2  # bodies of a scene
ARRAYS = ("points", "normals", "colors", "blend_weights", "visible", "piece")


@dataclass(eq=False)
class Run:
    footage: Footage
    frames: Sequence[RgbdFrame]
    results: list[TrackResult]

    @cached_property
    def truth(self) -> PointTruth:
        return PointTruth(self.footage, self.results[0].points)

    @cached_property
    def score(self) -> Score:
        return score(self.footage, self.results)

    @property
    def events(self) -> list:
        return [event for result in self.results for event in result.events]

    def piece_of(self, body: int, frame: int) -> int:
        return int(np.bincount(self.results[frame].piece[self.truth.body == body]).argmax())


@cache
def filmed(name: str, seed: int = 0) -> tuple[Footage, list[RgbdFrame]]:
    footage = Footage(make_scene(name, seed), WIDTH)
    return footage, footage[:]


@cache
def tracked(name: str, **settings) -> Run:
    footage, frames = filmed(name)
    return Run(footage, frames, follow(Tracker(Config(**settings)), frames))


def follow(tracker: Tracker, frames: Sequence[RgbdFrame], mask: np.ndarray | None = None) -> list[TrackResult]:
    return [tracker.update(frame, mask) for frame in frames]


def mask_of(footage: Footage, body: int, frame: int = 0) -> np.ndarray:
    triangles = footage.hits(frame).triangle
    return (triangles >= 0) & (footage.scene.owners[triangles] == body)


def assert_same(results: Sequence[TrackResult], others: Sequence[TrackResult]) -> None:
    for one, other in zip(results, others, strict=True):
        for name in ARRAYS:
            assert np.array_equal(getattr(one, name), getattr(other, name)), (name, one.frame)
        mine, theirs = ([(e.type, e.pieces, e.point_ids.tolist()) for e in r.events] for r in (one, other))
        assert (one.state, mine) == (other.state, theirs)


def assert_sound(result: TrackResult) -> None:
    """What holds for every result, whatever went in."""
    for name in ARRAYS:
        assert len(getattr(result, name)) == len(result.points) and np.isfinite(getattr(result, name)).all(), name
    assert ((result.blend_weights >= 0) & (result.blend_weights <= 1)).all()
    assert np.allclose(np.linalg.norm(result.normals, axis=1), 1, atol=1e-3)
    assert set(result.poses) == set(np.unique(result.piece)) and np.isfinite(list(result.poses.values())).all()
    assert bool(result.reason) == (result.state != "tracking")
    for event in result.events:
        assert (event.frame, event.stamp) == (result.frame, result.stamp) and 0 < event.confidence <= 1
        assert np.isfinite(event.centroid).all()
        assert 0 <= event.point_ids.min() <= event.point_ids.max() < len(result.points)
