"""Overlays, video and the viewer."""
