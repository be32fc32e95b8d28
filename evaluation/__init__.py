"""Simulated scenes, scores, and the scripts that fit the tracker's models. Not part of the installed package."""
