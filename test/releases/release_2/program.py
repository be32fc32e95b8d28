"""A user's program, written against the second release. It is never edited: every later release must run it.

usage: program.py FOLDER RECORDING, where FOLDER holds `result` and `model.ply`. It writes into the current folder.
"""

import dataclasses
import json
import sys
from pathlib import Path

import numpy as np

from topowarp_ros import Config, Event, InputError, Tracker, TrackResult, register
from topowarp_ros.io.model_file import load_model
from topowarp_ros.io.recording import open_recording
from topowarp_ros.io.result_folder import ResultReader, ResultWriter

folder, frames = Path(sys.argv[1]), list(open_recording(sys.argv[2]))

config = Config(max_depth=1.2, node_spacing="auto", touch_gap=0.006)
assert dataclasses.asdict(config)["touch_gap"] == 0.006
tracker, events = Tracker(dataclasses.replace(config, node_spacing="auto")), []
with ResultWriter("again", config, overwrite=True) as writer:
    for frame in frames:
        result = tracker.update(frame)
        writer.write(result, 1.0)
        events += result.events
        assert result.state == "tracking" and set(result.lost_pieces) <= set(result.poses)
        assert all(len(pair) == 2 and set(pair) <= {-1, *result.poses} for pair in result.touching)
assert result.scenery in result.poses and result.sensor["depth_noise_mm"] >= 0
assert set(result.sensor) <= {"depth_noise_mm", "depth_dropout", "color_noise", "color_lag_ms"}
assert events and all(event.outsider is None or -1 in event.pieces for event in events)
again = ResultReader("again")[-1]
assert (again.lost_pieces, again.touching, again.scenery) == (result.lost_pieces, result.touching, result.scenery)

assert Tracker(model=load_model(folder / "model.ply")).update(frames[0]).state == "tracking"

last = ResultReader(folder / "result")[-1]
event = Event("contact", (0.0, 0.0, 1.0), np.arange(3), (1, -1), 0.5, 7, last.frame, last.stamp, 4)
assert event.outsider == json.loads(event.to_json())["outsider"] == 4
fields = "frame stamp state reason points normals colors blend_weights visible piece poses events stage_ms"
copy = TrackResult(*(getattr(last, name) for name in f"{fields} lost_pieces touching scenery sensor".split()))
assert (copy.scenery, copy.sensor) == (last.scenery, last.sensor)

guesses = np.tile(np.eye(4), (len(last.points), 1, 1))
pair = register(last.points, last.points + np.float32([0, 0, 0.002]), initial=guesses)
assert pair.transforms.shape == guesses.shape
try:
    register(1000 * last.points, 1000 * last.points)
except InputError:
    print("done")
