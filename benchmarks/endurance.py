"""Many frames through the tracker: a gripper comes, carries a box and goes, another thing vanishes and comes back,
and one frame in a hundred is bad.

Fails on NaN, or if the last tenth of the run takes over 5 % more memory than the second, 50 % more time, or
twice the ids.
"""

import statistics
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from evaluation.generated.catalogue import gripper_carry
from evaluation.generated.looped import ToAndFro
from evaluation.generated.room import floor
from evaluation.generated.stage import UP, Stage
from evaluation.generated.truth import PointTruth
from evaluation.harness.measuring import Yardstick, hardware, memory_mb, timed
from evaluation.harness.reporting import cell, configured, parser_with_set, print_row, print_table, run
from topowarp_ros import RgbdFrame, Tracker
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.scenes.footage import Footage
from topowarp_ros.scenes.motion import Timeline, following
from topowarp_ros.scenes.scene import Scene

ROWS = 10
BAD_EVERY = 100
MEMORY_GROWTH, TIME_GROWTH = 0.05, 0.5
YARDSTICK_EVERY = 1000  # frames
BOX = 2  # its body in the scene


def busy_table(stage: Stage) -> Scene:
    """The gripper's errand, while the bystander is lifted, is gone for a second, and is put back."""
    scene = gripper_carry(stage)
    table, bystander, *others = scene.bodies
    place = np.array([*bystander.motion(np.zeros((1, 3)), 0)[0], 0])
    route = Timeline(place).wait(1).go(place + 0.06 * UP, 7).go(place + 3 * UP, 1).wait(30)
    route.go(place + 0.06 * UP, 1).wait(5).go(place, 10)
    return replace(scene, bodies=[table, replace(bystander, motion=following(route)), *others, floor(stage)])


def damaged(frame: RgbdFrame, turn: int) -> RgbdFrame:
    """With one fault, a different one each turn."""
    random, color, depth = np.random.default_rng(turn), frame.color, frame.depth
    faults = [
        {"depth": np.full_like(depth, np.nan)},
        {"depth": np.zeros_like(depth)},
        {"depth": np.where(random.random(depth.shape) < 0.5, np.float32(np.inf), depth)},
        {"depth": random.uniform(0, 3, depth.shape).astype(np.float32)},
        {"depth": depth[::-1].copy()},
        {"color": np.zeros_like(color)},
        {"color": random.integers(0, 256, color.shape, np.uint8)},
        {"stamp": frame.stamp - 5},
    ]
    return replace(frame, **faults[turn % len(faults)])


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--frames", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--width", type=int, default=640, help="of the rendered images")
    options = parser.parse_args()
    if options.frames < ROWS:
        parser.error(f"--frames must be at least {ROWS}")
    scene = busy_table(Stage("endurance", options.seed))
    footage, tracker = ToAndFro(scene, options.frames, options.width), Tracker(configured(options.set))
    warm_up(print)
    for frame in range(scene.frames):  # or the pictures would count as growth
        footage.ideal(frame)
    header = ["frames", "most ids", "events", "frames with a lost piece", "box mm", "median flows", "MB"]
    print_table(hardware(), header)
    truth = PointTruth(Footage(scene, options.width), tracker.update(footage[0]).points)
    boxes = [truth.at(frame)[truth.body == BOX] for frame in range(scene.frames)]
    ids, memory, flows = [], [], []
    for frames in np.array_split(np.arange(options.frames), ROWS):
        counts, most, errors, times_ms, yardstick = Counter(), 0, [], [], Yardstick(footage)
        for index in frames.tolist():
            if len(times_ms) % YARDSTICK_EVERY == 0:
                yardstick.sample()
            turn, phase = divmod(index + 1, BAD_EVERY)
            result, ms = timed(tracker.update, footage[index] if phase else damaged(footage[index], turn))
            if not all(np.isfinite(values).all() for values in (result.points, result.normals, *result.poses.values())):
                sys.exit(f"FAILED: frame {index} is not finite")
            counts.update(events=len(result.events), lost=bool(result.lost_pieces))
            most = max(most, len(result.poses))
            misses = result.points[truth.body == BOX] - boxes[footage.original(index)]
            errors.append(np.linalg.norm(misses, axis=1).mean())
            times_ms.append(ms)
        flows.append(statistics.median(times_ms) / yardstick.ms)
        ids.append(most)
        memory.append(memory_mb())
        figures = 1000 * statistics.median(errors), flows[-1], memory[-1]
        print_row([f"{frames[0]}-{frames[-1]}", most, counts["events"], counts["lost"], *map(cell, figures)])
    if memory[-1] > (1 + MEMORY_GROWTH) * memory[1] or flows[-1] > (1 + TIME_GROWTH) * flows[1] or ids[-1] > 2 * ids[1]:
        sys.exit("FAILED")


if __name__ == "__main__":
    run(main)
