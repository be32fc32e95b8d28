"""Recordings in, results out. Nothing here needs ROS."""
