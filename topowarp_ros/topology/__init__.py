"""Stretch, blending, pieces and events (Algorithms 2 and 3)."""
