"""Memory while an arm turns a can, lets go and grasps it again, so that the tracker keeps seeing new views of it."""

import statistics
from dataclasses import replace

import numpy as np

from evaluation.generated.catalogue import make_scene
from evaluation.generated.hard_scenes import REGRASP_FRAMES
from evaluation.generated.truth import PointTruth
from evaluation.harness.measuring import hardware, memory_mb
from evaluation.harness.reporting import cell, configured, parser_with_set, print_row, print_table, run
from topowarp_ros import Tracker
from topowarp_ros.base.kernels import warm_up
from topowarp_ros.scenes.depth_cameras import DEPTH_CAMERAS
from topowarp_ros.scenes.footage import Footage

ROWS = 10
CAN = 2  # its body in the scene


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--frames", type=int, default=3000, help=f"{REGRASP_FRAMES} to a grasp (default: 3000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--camera", choices=DEPTH_CAMERAS)
    parser.add_argument("--width", type=int, default=640, help="of the rendered images")
    options = parser.parse_args()
    if options.frames < ROWS:
        parser.error(f"--frames must be at least {ROWS}")
    scene = replace(make_scene("regrasp", options.seed, options.camera), frames=options.frames)
    footage, tracker = Footage(scene, options.width), Tracker(configured(options.set))
    warm_up(print)
    # The can's error shows whether it was still followed: a tracker that has given up learns nothing.
    print_table(hardware(), ["frames", "pieces", "lost pieces", "can mm", "median MB", "peak MB"])
    medians, truth = [], None
    for frames in np.array_split(np.arange(options.frames), ROWS):
        memory = []
        for frame in frames.tolist():
            result = tracker.update(footage[frame])
            truth = truth or PointTruth(footage, result.points)
            memory.append(memory_mb())
        error_mm = 1000 * np.linalg.norm(result.points - truth.at(frame), axis=1)[truth.body == CAN].mean()
        medians.append(statistics.median(memory))
        figures = (cell(value, ".1f") for value in (error_mm, medians[-1], memory_mb(peak=True)))
        print_row([f"{frames[0]}-{frame}", len(result.poses), len(result.lost_pieces), *figures])
    print(f"\nFrom the second row to the last, memory changed by {medians[-1] - medians[1]:+.1f} MB.")


if __name__ == "__main__":
    run(main)
