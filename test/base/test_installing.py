"""Advice on installing, and numba's import beside what a ROS install brings."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import topowarp_ros
from topowarp_ros.base.installing import explain_missing, pip_command


def python(tmp_path, *arguments):
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(
    ("virtual", "managed", "flags"),
    [(True, True, []), (False, False, ["--user"]), (False, True, ["--user", "--break-system-packages"])],
)
def test_pip_advice_pins_numpy_and_fits_the_python(tmp_path, monkeypatch, virtual, managed, flags):
    if managed:
        (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "base_prefix", "elsewhere" if virtual else sys.prefix)
    assert shlex.split(pip_command("numba"))[3:] == ["install", "numba", f"numpy=={np.__version__}", *flags]
    advice = explain_missing(ModuleNotFoundError("No module named 'rclpy'", name="rclpy"))
    assert "setup.bash" in advice and ("pip install" in advice) == virtual


def test_no_message_has_a_pip_command_of_its_own():
    sources = Path(topowarp_ros.__file__).parent.rglob("*.py")
    assert not [path.name for path in sources if re.search(r"pip3? install\b", path.read_text())]


def test_a_bag_without_rosbags_is_refused_with_the_command(tmp_path):
    (tmp_path / "rosbags.py").write_text("raise ModuleNotFoundError('No module named rosbags', name='rosbags')")
    (tmp_path / "my.mcap").write_bytes(b"\x89MCAP0\r\n")
    run = python(tmp_path, "-m", "topowarp_ros", "track", tmp_path / "my.mcap", "-o", tmp_path / "out")
    assert run.returncode == 1 and len(run.stderr.splitlines()) == 1
    assert "pip install rosbags" in run.stderr and f"numpy=={np.__version__}" in run.stderr


def test_numba_imports_beside_an_old_coverage_which_stays_usable(tmp_path):
    (tmp_path / "coverage.py").write_text("version = 'old'")
    run = python(tmp_path, "-c", "import topowarp_ros.base.kernels, coverage; print(coverage.version)")
    assert run.stdout == "old\n", run.stderr


def test_an_upgrade_does_not_run_kernels_that_were_compiled_before_it(tmp_path):
    package = shutil.copytree(
        Path(topowarp_ros.__file__).parent, tmp_path / "topowarp_ros", ignore=lambda *_: ["__pycache__"]
    )
    program = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import numpy as np; "
        "from topowarp_ros.geometry.rigid import distances; print(distances(np.float32([[3, 4, 0]]), np.zeros(3))[0])"
    )
    assert python(tmp_path, "-c", program).stdout == "5.0\n"
    inlined = package / "geometry" / "vectors.py"
    inlined.write_text(inlined.read_text().replace("return math.sqrt(dot(a, a))", "return dot(a, a)"))
    assert python(tmp_path, "-c", program).stdout == "25.0\n"
