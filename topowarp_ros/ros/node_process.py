"""The node as a child process."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import yaml


class NodeProcess:
    def __init__(
        self,
        namespace: str,
        parameters: Mapping[str, Any],
        arguments: Sequence[str] = (),
        log: IO[bytes] | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        command = [sys.executable, "-m", "topowarp_ros.ros.main", "--ros-args", "-r", f"__ns:={namespace}", *arguments]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={yaml.safe_dump(value, default_flow_style=True, width=2**20).splitlines()[0]}"]
        variables = {**os.environ, **(environment or {})}
        # The child must run this copy of the package, however the parent found it.
        paths = [variables.get("PYTHONPATH", ""), str(Path(__file__).parents[2])]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=variables)

    def __enter__(self) -> "NodeProcess":
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
