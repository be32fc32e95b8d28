"""The ROS 2 side: translate, call, publish."""
