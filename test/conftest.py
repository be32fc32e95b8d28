"""For every test: ROS traffic stays on this machine and apart from other runs, and kernels are compiled."""

import os

import pytest

# Set on import, so that it holds before rclpy loads and in every process that a test starts.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"  # Humble has no discovery range
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)  # 0 is everyone's default; above 101 ports may clash
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill numba's cache once, so that no test's child process spends its deadline compiling."""
    import topowarp_ros.geometry.alignment
    import topowarp_ros.tracker  # noqa: F401
    from topowarp_ros.base import kernels

    kernels.CHECK_TYPES = True  # child processes run as a user's do
    kernels.warm_up()
