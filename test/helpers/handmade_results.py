"""Results put together by hand, for testing what draws or scores them."""

import numpy as np

from topowarp_ros.results import TrackResult


def result_of(points, frame=0, events=(), **fields) -> TrackResult:
    points = np.asarray(points, np.float32).reshape(-1, 3)
    count = len(points)
    defaults = {
        "stamp": frame / 30,
        "state": "tracking",
        "reason": "",
        "normals": np.tile(np.float32([0, 0, -1]), (count, 1)),
        "colors": np.full((count, 3), 128, np.uint8),
        "blend_weights": np.zeros(count, np.float32),
        "visible": np.ones(count, bool),
        "piece": np.zeros(count, np.int32),
        "poses": {0: np.eye(4)},
        "stage_ms": {},
    }
    return TrackResult(frame=frame, points=points, events=list(events), **defaults | fields)


def points_of(frame) -> np.ndarray:
    """Every pixel that has depth, as a point."""
    rows, columns = np.nonzero(frame.depth)
    rays = np.column_stack([columns, rows, np.ones_like(rows)]) @ np.linalg.inv(frame.intrinsics.matrix).T
    return rays * frame.depth[rows, columns, None]
