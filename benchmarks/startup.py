"""Seconds from starting Python until the tracker, or the node, is ready; and the node's memory then.

The first start has an empty kernel cache. Python's bytecode is cached for all of them, as it is after an install.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec

from evaluation.harness.measuring import hardware, timed
from evaluation.harness.reporting import parser_with_set, print_row, print_table, run
from topowarp_ros.base.errors import InputError

IMPORT = "import topowarp_ros.tracker"
READY = f"{IMPORT}; topowarp_ros.base.kernels.warm_up()"
REPEATS = 3


def seconds_of(program: str) -> float:
    return timed(lambda: subprocess.run([sys.executable, "-c", program], check=True))[1] / 1000


def start_node(options) -> tuple[float, float]:
    """The seconds until it says that it is ready, and its MB then."""
    from evaluation.harness.node_bench import Node

    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, Node(options, folder) as node:
        while "ready" not in node.log:
            if not node.alive:
                raise InputError(f"the node did not start:\n{node.log}")
            time.sleep(0.02)
        return time.perf_counter() - start, node.memory_mb(peak=True)


def main() -> None:
    parser = parser_with_set(__doc__)
    parser.add_argument("--warm", action="store_true", help="leave out the first start, and use the usual kernel cache")
    options = parser.parse_args()
    print_table(hardware(), ["start", "seconds", "MB"])
    with tempfile.TemporaryDirectory() as cache:
        if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
            os.environ["PYTHONPYCACHEPREFIX"] = f"{cache}/bytecode"
        if options.warm:
            seconds_of(READY)
        else:
            os.environ["NUMBA_CACHE_DIR"] = f"{cache}/kernels"
            seconds_of(IMPORT)
            print_row(["first, compiling", f"{seconds_of(READY):.1f}", ""])
        print_row(["later", f"{statistics.median(seconds_of(READY) for _ in range(REPEATS)):.1f}", ""])
        if find_spec("rclpy"):
            start_node(options)  # caches its bytecode
            seconds, memory = map(statistics.median, zip(*(start_node(options) for _ in range(REPEATS)), strict=True))
            print_row(["later, the node", f"{seconds:.1f}", f"{memory:.0f}"])


if __name__ == "__main__":
    run(main)
