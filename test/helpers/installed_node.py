"""`installed_node.py FOLDER RECORDING`: the installed `tracker_node` follows what the installed `topowarp` plays."""

import contextlib
import subprocess
import sys
from pathlib import Path

from ros_rig import COMPILING, GRACE, Bench, positions


def main(programs, recording):
    with Bench() as bench, contextlib.ExitStack() as stack:

        def start(program, *arguments):
            command = [programs / program, *arguments, "--ros-args", "-r", f"__ns:={bench.namespace}"]
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(process.kill)
            return process

        def followed():
            return sum(state["state"] == "tracking" for state in bench.states) >= 10 and bench.heard["model"]

        processes = [start("tracker_node"), start("topowarp", "play", recording, "--loop", "--rate", "5")]
        bench.wait(lambda: followed() or any(process.poll() is not None for process in processes), COMPILING)
        assert followed() and len(positions(bench.heard["model"][-1])) > 100
        for process in processes:
            process.terminate()
            assert process.wait(GRACE) == 0


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
