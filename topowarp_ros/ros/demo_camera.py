"""The demo's generated scene as a camera, for demo.launch.py."""

import sys

from ..io.source import OPTICAL_FRAME
from ..scenes import demo_frames
from .player import play

if __name__ == "__main__":
    play(demo_frames(), rate=None, loop=True, frame_id=OPTICAL_FRAME, ros_args=sys.argv[1:])
