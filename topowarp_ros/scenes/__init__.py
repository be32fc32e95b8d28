"""Generated RGB-D scenes whose motion is known exactly, for the demo, the tests and the benchmarks."""

from .carton_scene import carton_frames
from .demo_scene import demo_frames

__all__ = ["carton_frames", "demo_frames"]
