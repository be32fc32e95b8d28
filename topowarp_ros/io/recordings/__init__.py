"""Bags and image folders as streams of frames, with what goes with them. `io.recording` is the way in."""
