"""Seconds from starting Python until the tracker is ready: with an empty kernel cache, then with a full one."""

import argparse
import os
import subprocess
import sys
import tempfile

from evaluation.harness.measuring import hardware, timed
from evaluation.harness.reporting import print_row, print_table

READY = "import topowarp_ros.tracker; topowarp_ros.base.kernels.warm_up()"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_table(hardware(), ["start", "seconds"])
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for start in ("first, compiling", "later"):
            _, milliseconds = timed(lambda: subprocess.run([sys.executable, "-c", READY], env=environment, check=True))
            print_row([start, f"{milliseconds / 1000:.1f}"])


if __name__ == "__main__":
    main()
