"""Advice on installing what is missing. None of it replaces NumPy, which a ROS install is built against."""

import shlex
import sys
import sysconfig
from pathlib import Path

_FOR_BAGS = {"rosbags", "lz4", "backports"}
_OF_ROS = {"rclpy", "rcl_interfaces", "std_srvs"}


def pip_command(*packages: str) -> str:
    """For the running Python, with its NumPy pinned."""
    import numpy

    words = [sys.executable, "-m", "pip", "install", *packages, f"numpy=={numpy.__version__}"]
    if not _in_virtual_environment():
        words.append("--user")
        if Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists():
            words.append("--break-system-packages")
    return shlex.join(words)


def explain_missing(error: Exception) -> str:
    """The error's message, with the fix if it is ROS or a library for bags that is missing."""
    package = (getattr(error, "name", None) or "").split(".")[0] if isinstance(error, ImportError) else ""
    if package in _FOR_BAGS:
        zstd = ["backports.zstd"] if sys.version_info < (3, 14) else []
        return f"bags need more libraries ({error}); run `{pip_command('rosbags', 'lz4', *zstd)}`"
    if package in _OF_ROS or package.endswith("_msgs"):
        # In the system's Python, the wheels would hide a ROS install that has merely not been sourced.
        wheels = f", or run `{pip_command('.[ros]')}` in the checkout" if _in_virtual_environment() else ""
        return f"ROS 2 is missing ({error}); source its setup.bash{wheels}"
    return str(error)


def _in_virtual_environment() -> bool:
    return sys.prefix != sys.base_prefix
