"""Errors, limits, kernel compilation, threads and timing."""
