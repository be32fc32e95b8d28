"""The owners of pixels and of patches."""
