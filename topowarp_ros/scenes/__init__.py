"""Generated RGB-D scenes whose motion is known exactly, for the demo, the tests and the benchmarks."""

from .demo_scene import demo_frames

__all__ = ["demo_frames"]
