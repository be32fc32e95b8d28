"""Cameras, frames, clouds, neighbours and rigid transforms."""
