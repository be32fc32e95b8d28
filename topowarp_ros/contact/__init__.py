"""Gaps, contact states and events."""
