"""Minutes of a cluttered scene in which nothing moves, through each kind of camera, fixed and hand-held.

Fails if there is any event.
"""

import itertools
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from evaluation.generated.hard_scenes import handheld
from evaluation.generated.looped import ToAndFro
from evaluation.generated.stage import Stage
from evaluation.harness.measuring import Yardstick, timed_results
from evaluation.harness.reporting import cell, configured, parser_with_set, print_row, print_table, run
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.scenes.depth_cameras import DEPTH_CAMERAS
from topowarp_ros.scenes.motion import RATE

MOUNTS = ("fixed", "hand-held")
SWING = 5 * RATE  # frames in which the hand carries the camera from one side to the other


def watch(options, camera: str, mount: str) -> list[object]:
    stage = Stage(f"{camera} {mount}", options.seed)
    scene = replace(handheld(stage, round(SWING)), depth_camera=camera)
    footage = ToAndFro(scene if mount == "hand-held" else replace(scene, frames=1), options.frames, options.width)
    yardstick = Yardstick(footage)
    yardstick.sample()
    times_ms, events, most, lost = [], 0, 0, 0
    for result in timed_results(footage, configured(options.set), times_ms):
        events, most, lost = events + len(result.events), max(most, len(result.poses)), lost + bool(result.lost_pieces)
    yardstick.sample()
    flows = np.array(times_ms) / yardstick.ms
    return [camera, mount, events, most, lost, cell(np.median(flows)), cell(flows.mean())]


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--frames", type=int, default=round(600 * RATE), help="of each case (default: ten minutes)")
    parser.add_argument("--cameras", nargs="+", choices=DEPTH_CAMERAS, default=list(DEPTH_CAMERAS))
    parser.add_argument("--mounts", nargs="+", choices=MOUNTS, default=MOUNTS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--width", type=int, default=640, help="of the rendered images")
    parser.add_argument("--jobs", type=int, default=1, help="cases at once; with more than one, times say little")
    options = parser.parse_args()
    configured(options.set)
    warm_up(print)
    header = ["camera", "mount", "events", "most pieces", "frames with a lost piece", "median flows", "mean flows"]
    print_table(f"{options.frames} frames each", header)
    cases, events = list(itertools.product(options.cameras, options.mounts)), 0
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        for row in pool.map(partial(watch, options), *zip(*cases, strict=True)):
            print_row(row)
            events += row[2]
    if events:
        sys.exit("FAILED")


if __name__ == "__main__":
    run(main)
