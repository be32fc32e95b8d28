"""Bags of ROS 2 and ROS 1, whole or damaged."""
