"""The ROS 2 side: translate, call, publish."""

_ROS_MODULES = ("rclpy", "rcl_interfaces", "std_srvs")


def explain_missing_ros(error: Exception) -> str:
    """The error's message, with the fix if it is a ROS package that is missing."""
    package = (getattr(error, "name", None) or "").split(".")[0]
    if package in _ROS_MODULES or package.endswith("_msgs"):
        return f"ROS 2 is missing ({error}); source its setup.bash, or run `pip install '.[ros]'` in the checkout"
    return str(error)
