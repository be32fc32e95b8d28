"""Play a result folder in Open3D's 3-D viewer."""

import os
import shutil
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.installing import pip_command
from ..io.result_folder import ResultReader
from ..results import TrackResult
from ..topology.events import Event
from .drawing import PAPER, RecentEvents, piece_colors, weight_colors, with_events

HELP = """Drag to turn, scroll to zoom. Contacts are blue and separations red.
Space: pause or play.  Left, Right: step.  C: colour by camera, piece or blend weight.  Q: quit."""
NO_WINDOW = "run it on a desktop with OpenGL, or write a video with `topowarp track --preview`"
FRAME_SECONDS = 1 / 30
_RIGHT, _LEFT = 262, 263  # GLFW key codes


class Playback:
    """Which frame is shown, and in which colours."""

    COLORINGS = ("camera", "piece", "blend weight")

    def __init__(self, results: ResultReader) -> None:
        self._results, self._recent = results, RecentEvents()
        self._index, self._coloring = 0, 0
        self.playing = True
        self._load()

    def step(self, frames: int) -> None:
        self._index = (self._index + frames) % len(self._results)
        self._load()

    def step_by_hand(self, frames: int) -> None:
        self.playing = False
        self.step(frames)

    def toggle(self) -> None:
        self.playing = not self.playing

    def recolor(self) -> None:
        self._coloring = (self._coloring + 1) % len(self.COLORINGS)

    def colors(self) -> np.ndarray:
        result, coloring = self.result, self.COLORINGS[self._coloring]
        if coloring == "camera" or len(result.points) == 0:
            return with_events(result.colors, self.events)
        flat = piece_colors(result.piece) if coloring == "piece" else weight_colors(result.blend_weights)
        light = 0.4 + 0.6 * np.abs(result.normals[:, 2:])  # flat colours would hide the shape
        return with_events(flat * light, self.events)

    def status(self) -> str:
        events = "".join(f", {event.type} at frame {event.frame}" for event in self.events[-2:])
        return f"frame {self.result.frame}, {self.result.state}, by {self.COLORINGS[self._coloring]}{events}"

    def _load(self) -> None:
        self.result: TrackResult = self._results[self._index]
        self.events: list[Event] = self._recent.update(self.result)


def view(path: Path | str) -> None:
    """Show the result in a loop until the window is closed."""
    results = ResultReader(Path(path))
    if len(results) == 0:
        raise InputError(f"{path} holds no frames; run `topowarp track` again")
    playback = Playback(results)
    open3d = _import_open3d()
    window = open3d.visualization.VisualizerWithKeyCallback()
    with open3d.utility.VerbosityContextManager(open3d.utility.VerbosityLevel.Error):
        if not window.create_window(f"topowarp: {path}", 1100, 800):
            raise InputError(f"cannot open a window; {NO_WINDOW}")
        try:
            print(HELP)
            _bind_keys(window, playback)
            _play(open3d, window, playback)
        finally:
            window.destroy_window()
            print()


def _import_open3d() -> Any:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError(f"the viewer needs a display, and DISPLAY is not set; {NO_WINDOW}")
    try:
        import open3d
    except (ImportError, OSError) as error:
        raise InputError(
            f"the viewer needs Open3D ({error}); run `{pip_command('open3d')}`, and `apt install libgl1 libusb-1.0-0`"
        ) from None
    return open3d


def _bind_keys(window: Any, playback: Playback) -> None:
    actions = {
        ord(" "): playback.toggle,
        ord("C"): playback.recolor,
        _RIGHT: lambda: playback.step_by_hand(1),
        _LEFT: lambda: playback.step_by_hand(-1),
    }
    for key, action in actions.items():
        window.register_key_callback(key, lambda _, action=action: bool(action()))


def _play(open3d: Any, window: Any, playback: Playback) -> None:
    cloud, shown, framed = open3d.geometry.PointCloud(), "", False
    style = window.get_render_option()
    style.background_color, style.point_size = np.array(PAPER) / 255, 4.0
    while window.poll_events():
        start = time.monotonic()
        if playback.status() != shown:
            shown, columns = playback.status(), shutil.get_terminal_size().columns - 1
            print("\r" + shown[:columns].ljust(columns), end="", flush=True)
            cloud.points = open3d.utility.Vector3dVector(playback.result.points.astype(float))
            cloud.colors = open3d.utility.Vector3dVector(playback.colors() / 255)
            if framed:
                window.update_geometry(cloud)
            elif cloud.has_points():
                framed = window.add_geometry(cloud)
                _look_as_the_camera_did(window.get_view_control())
        if playback.playing:
            playback.step(1)
        time.sleep(max(start + FRAME_SECONDS - time.monotonic(), 0))


def _look_as_the_camera_did(control: Any) -> None:
    """Optical frames have y down and z forward, which Open3D would show upside down and from behind."""
    control.set_front((0, 0, -1))
    control.set_up((0, -1, 0))
    control.set_zoom(0.45)
