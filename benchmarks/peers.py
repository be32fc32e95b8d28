"""Time and accuracy of the tracker beside what a user would otherwise run, on the same simulated frames.

Open3D's coloured ICP follows a rigid thing that a gripper carries, and probreg's coherent point drift a rope. They are
given the thing's true mask in every frame, and the tracker only in the first. Times leave out reading and masking.
Errors are those of 200 material points, over all frames. It needs `pip install open3d probreg mujoco`.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np

from evaluation.clips import TAKES, Clip
from evaluation.harness.followers import ColouredIcp, Ours, PointDrift
from evaluation.harness.measuring import hardware, timed
from evaluation.harness.reporting import configured, parser_with_set, print_row, print_table, run
from evaluation.harness.true_masks import true_masks
from evaluation.simulated import cached
from topowarp_ros.base.kernels import warm_up

FOLLOWED = 0.02  # metres
# For each kind of scene: the name of a peer, the package that it needs, and how to start it.
PEERS: dict[str, list[tuple[str, str, Callable]]] = {
    "pick": [
        ("Open3D's coloured ICP", "open3d", partial(ColouredIcp, masked=False)),
        ("Open3D's coloured ICP, true masks", "open3d", partial(ColouredIcp, masked=True)),
    ],
    "rope": [("probreg's coherent point drift, true masks", "probreg", PointDrift)],
}


def follow(start: Callable, frames: list, masks: list[np.ndarray], truth: np.ndarray) -> tuple[list, list]:
    """For each frame after the first, the milliseconds that it took and the error of each point."""
    follower, times_ms, errors = start(frames[0], masks[0], truth[0]), [], []
    for frame, mask, expected in zip(frames[1:], masks[1:], truth[1:], strict=False):
        times_ms.append(timed(follower.update, frame, mask)[1])
        errors.append(np.linalg.norm(follower.probes() - expected, axis=1))
    return times_ms, errors


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--kinds", nargs="+", choices=PEERS, default=list(PEERS))
    parser.add_argument("--frames", type=int, help="follow only the first so many")
    options = parser.parse_args()
    ours = partial(Ours, config=configured(options.set))
    warm_up(print)
    header = ["scene", "method", "median ms", "p95 ms", "mean error mm", "of each seed", "within 2 cm at the end"]
    print_table(hardware(), header)
    for kind in options.kinds:
        methods = {"this tracker": ours} | {name: start for name, package, start in PEERS[kind] if find_spec(package)}
        runs = {method: [] for method in methods}
        for seed in options.seeds:
            clip, (subject, masks) = Clip(cached(f"{kind}-{seed}")), true_masks(f"{kind}-{seed}")
            frames = [frame for _, frame, _ in clip.played(TAKES["plain"])][: options.frames]
            for method, start in methods.items():
                runs[method].append(follow(start, frames, masks, clip.truth[subject]))
        for method, results in runs.items():
            times_ms = np.percentile(np.concatenate([times for times, _ in results]), [50, 95])
            errors_mm = [1000 * np.mean(errors) for _, errors in results]
            followed = np.mean([errors[-1] < FOLLOWED for _, errors in results])
            each = " / ".join(f"{error:.1f}" for error in errors_mm)
            print_row([kind, method, *(f"{x:.1f}" for x in (*times_ms, np.mean(errors_mm))), each, f"{followed:.0%}"])
        for name, package, _ in PEERS[kind]:
            if name not in methods:
                print_row([kind, name, f"needs {package}", "", "", "", ""])


if __name__ == "__main__":
    run(main)
