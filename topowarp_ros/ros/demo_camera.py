"""The demo's generated scene as a camera, for demo.launch.py."""

import sys

from ..io.recordings.source import OPTICAL_FRAME
from ..scenes import demo_frames
from ..scenes.rendering import rendered
from .player import play, until_interrupted


def main(ros_args: list[str]) -> None:
    with until_interrupted():
        print("Rendering the scene, which takes some seconds.", flush=True)
        frames = list(rendered(demo_frames()))  # rendering a frame takes longer than a frame lasts
        play(frames, rate=None, loop=True, frame_id=OPTICAL_FRAME, ros_args=ros_args)


if __name__ == "__main__":
    main(sys.argv[1:])
