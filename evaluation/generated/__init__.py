"""Scenes for the package's own renderer, with exact truth. They need no physics engine."""
