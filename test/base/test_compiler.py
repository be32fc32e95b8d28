"""Kernels are compiled by child processes, or else by the caller, whatever state their cache is in."""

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


def warm_up(folder, python=sys.executable, prelude="", wrapper=()):
    """The lines that it prints, warnings included."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [*wrapper, sys.executable, "-u", "-c", prelude + PROGRAM, str(folder), python]
    output = subprocess.check_output(command, env=environment, stderr=subprocess.STDOUT, text=True)
    return output.splitlines()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "few.py").write_text(KERNELS)
    return tmp_path


def test_children_compile_all_but_the_first_kernel_and_only_once(folder):
    said, result = warm_up(folder)
    assert said.startswith("compiling") and result == "42 [1, 0, 0]"
    assert warm_up(folder) == ["42 [0, 0, 0]"]


@pytest.mark.parametrize("python", ["no-such-python", "false"])
def test_the_caller_compiles_if_the_child_cannot(folder, python):
    assert warm_up(folder, python)[-1] == "42 [1, 1, 1]"


def cache_files(folder, ending="nb[ic]"):
    return sorted((folder / "cache").rglob(f"*.{ending}"))


def test_a_damaged_file_is_compiled_again_without_ado_and_replaced(folder):
    """Each start also shows that the start before it has mended its file."""
    warm_up(folder)
    for kernel, ending, kept in [(1, "nbi", 0), (2, "nbi", 40), (0, "nbc", 0), (1, "nbc", 500)]:
        damaged = cache_files(folder, ending)[kernel]
        damaged.write_bytes(damaged.read_bytes()[:kept])
        assert warm_up(folder) == [f"42 {[int(other == kernel) for other in range(3)]}"]
    assert warm_up(folder) == ["42 [0, 0, 0]"]


def test_on_a_full_disk_it_compiles_once_and_names_the_folder(folder):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    warning, said, result = warm_up(folder, prelude=full)
    assert str(folder / "cache") in warning and "NUMBA_CACHE_DIR" in warning
    assert "only once" not in said and result == "42 [1, 1, 1]"


def test_a_read_only_cache_is_used(folder):
    warm_up(folder)
    cache_files(folder)[0].parent.chmod(0o555)
    # Root writes anywhere unless it gives up that capability.
    confined = [] if os.geteuid() else ["setpriv", "--inh-caps=-dac_override", "--bounding-set=-dac_override"]
    assert warm_up(folder, wrapper=confined) == ["42 [0, 0, 0]"]


def test_the_kernels_of_an_older_install_are_removed(folder):
    warm_up(
        folder, prelude="from topowarp_ros.base import kernels; kernels._checksum = lambda: 'older'", python="false"
    )
    older = cache_files(folder)
    warm_up(folder)
    assert len(cache_files(folder)) == len(older) == 6 and not set(older) & set(cache_files(folder))
