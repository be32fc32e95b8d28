"""For every test: ROS traffic stays on this machine and apart from other runs, and kernels are compiled."""

import os
import signal

import pytest

# Set on import, so that it holds before rclpy loads and in every process that a test starts.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"  # Humble has no discovery range
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)  # 0 is everyone's default; above 101 ports may clash
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

# A background job or nohup ignores these. Child processes would inherit that, but they do not inherit a handler.
for number in (signal.SIGINT, signal.SIGHUP):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if any test or test file is skipped")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter.stats.get("skipped"):
        reporter.write_line("\nerror: with --no-skips, each skip below is a failure", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    """Fill numba's cache once, so that no test's child process spends its deadline compiling."""
    import topowarp_ros.geometry.alignment
    import topowarp_ros.tracker  # noqa: F401
    from topowarp_ros.base import kernels

    kernels.CHECK_TYPES = True  # child processes run as a user's do
    kernels.warm_up()
