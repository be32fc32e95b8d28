"""Kernels are compiled by a child process, or else by the caller."""

import os
import subprocess
import sys

import pytest

KERNELS = "from topowarp_ros.base.kernels import kernel\n" + "".join(
    f"@kernel\ndef times_{k}(x: int) -> int:\n    return {k} * x\n" for k in range(3)
)
PROGRAM = """
import sys
sys.path.append(sys.argv[1])
import few
from topowarp_ros.base.compiler import warm_up_apart
sys.executable = sys.argv[2]
warm_up_apart(print)
print(few.times_2(21), [len(kernel.stats.cache_misses) for kernel in (few.times_0, few.times_1, few.times_2)])
"""


def warm_up(folder, python=sys.executable):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", PROGRAM, str(folder), python]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.splitlines()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "few.py").write_text(KERNELS)
    return tmp_path


def test_a_child_compiles_all_but_the_first_kernel_and_only_once(folder):
    said, result = warm_up(folder)
    assert said.startswith("compiling") and result == "42 [1, 0, 0]"
    assert warm_up(folder) == ["42 [0, 0, 0]"]


@pytest.mark.parametrize("python", ["no-such-python", "false"])
def test_the_caller_compiles_if_the_child_cannot(folder, python):
    assert warm_up(folder, python)[-1] == "42 [1, 1, 1]"
