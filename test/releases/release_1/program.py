"""A user's program, written against the first release. It is never edited: every later release must run it.

usage: program.py FOLDER, where FOLDER holds `recording`, `result` and `model.ply`; it writes into the current folder.
"""

import dataclasses
import sys
from pathlib import Path

import numpy as np

from topowarp_ros import (
    Cloud,
    Config,
    Event,
    InputError,
    Intrinsics,
    Registration,
    RgbdFrame,
    Tracker,
    TrackResult,
    register,
)
from topowarp_ros.io.model_file import load_model, save_model
from topowarp_ros.io.recording import open_recording
from topowarp_ros.io.result_folder import ResultReader, ResultWriter

folder = Path(sys.argv[1])
frames = list(open_recording(folder / "recording", end=100, report=print))
camera = frames[0].intrinsics
camera = Intrinsics(width=camera.width, height=camera.height, fx=camera.fx, fy=camera.fy, cx=camera.cx, cy=camera.cy)
first = RgbdFrame(color=frames[0].color, depth=frames[0].depth, intrinsics=camera, stamp=0.0)

config = Config(max_depth=1.2)
assert (config.node_spacing, config.touch_gap, config.apart_gap, config.max_distance) == (0.025, 0.008, 0.014, 0.03)
assert dataclasses.replace(config, stiffness=50).max_depth == 1.2
assert Config(**dataclasses.asdict(config)) == config
tracker = Tracker(config)
with ResultWriter("again", config, overwrite=True) as writer:
    for frame in [first, *frames[1:]]:
        result = tracker.update(frame, np.ones(frame.depth.shape, np.uint8))
        writer.write(result, 1.0)
        assert isinstance(result, TrackResult) and (result.state, result.reason) == ("tracking", "")
        assert result.points.shape == result.normals.shape == result.colors.shape == tracker.model.points.shape
        assert result.blend_weights.shape == result.visible.shape == result.piece.shape
        assert all(result.poses[piece].shape == (4, 4) for piece in np.unique(result.piece))
        assert result.stamp == frame.stamp and sum(result.stage_ms.values()) > 0
assert len(ResultReader("again")) == len(frames) == result.frame + 1

save_model("model.ply", tracker.model)
for path in ("model.ply", folder / "model.ply"):
    later = Tracker(model=load_model(path))
    later.config = Config(preset="realtime", threads=1)
    assert later.update(first).state == "tracking"
    later.reset()

last = ResultReader(folder / "result")[-1]
event = Event("contact", (0.0, 0.0, 1.0), np.arange(3), (0, 1), 0.5, 7, last.frame, last.stamp)
assert (event.id, event.pieces, event.confidence) == (7, (0, 1), 0.5) and "point_ids" in event.to_json()
fields = "frame stamp state reason points normals colors blend_weights visible piece poses events stage_ms"
assert TrackResult(*(getattr(last, name) for name in fields.split())).frame == last.frame

source = Cloud(last.points, last.normals, last.colors)
pair = register(source, last.points + np.float32([0, 0, 0.002]), Config(forward_only=True), initial=np.eye(4))
assert isinstance(pair, Registration) and pair.transforms.shape == (len(last.points), 4, 4) and pair.events == []
assert pair.points.shape == pair.normals.shape and pair.blend_weights.shape == (len(last.points),)

for mistake, kind in (({"max_depth": -1}, InputError), ({"max_depth": -1}, ValueError), ({"nonsense": 1}, TypeError)):
    try:
        Config(**mistake)
    except kind:
        continue
    raise AssertionError(mistake)
print("done")
