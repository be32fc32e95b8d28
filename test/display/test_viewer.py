"""`topowarp view`, in a real window on a virtual screen."""

import os
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np
import pytest

from handmade_results import result_of
from topowarp_ros.base.errors import InputError
from topowarp_ros.display.drawing import EVENT_COLORS, PIECE_COLORS
from topowarp_ros.display.viewer import view
from topowarp_ros.io.result_folder import ResultWriter
from topowarp_ros.settings.config import Config
from topowarp_ros.topology.events import Event

GREEN = (0, 200, 0)
WIDTH, HEIGHT = 1200, 900


@pytest.fixture
def result_folder(tmp_path):
    """A green sheet, with a separation on the quarter that the camera saw at the top left."""
    points = np.array([(x, y, 1) for x in np.linspace(-0.3, 0.3, 60) for y in np.linspace(-0.2, 0.2, 40)])
    event = Event("separation", (-0.15, -0.1, 1), np.flatnonzero((points[:, :2] < 0).all(1)), frame=1)
    colors = np.tile(np.uint8(GREEN), (len(points), 1))
    with ResultWriter(tmp_path / "out", Config()) as writer:
        for frame in range(12):
            writer.write(result_of(points, frame, [event] * (frame == 1), colors=colors), 1.0)
    return tmp_path / "out"


@pytest.fixture
def screen(tmp_path):
    """The name of a new virtual display, and a function that gives its picture."""
    if not (shutil.which("Xvfb") and shutil.which("xdotool") and find_spec("open3d")):
        pytest.skip("needs Xvfb, xdotool and Open3D, which scripts/test installs")

    def picture():
        dump = np.fromfile(tmp_path / "Xvfb_screen0", np.uint8)
        return dump[-4 * WIDTH * HEIGHT :].reshape(HEIGHT, WIDTH, 4)[..., 2::-1]

    command = f"Xvfb -displayfd 1 -nolisten tcp -screen 0 {WIDTH}x{HEIGHT}x24 -fbdir".split()
    with subprocess.Popen([*command, tmp_path], stdout=subprocess.PIPE, text=True) as server:
        yield ":" + server.stdout.readline().strip(), picture
        server.terminate()


def wait_for_color(picture, color, viewer) -> np.ndarray:
    """The mean (row, column) of the colour, once it is on the screen."""
    deadline = time.monotonic() + 60
    while viewer.poll() is None and time.monotonic() < deadline:
        pixels = np.argwhere(np.abs(picture()[::2, ::2] - np.array(color)).max(axis=2) < 4)
        if len(pixels) > 500:
            return pixels.mean(axis=0)
        time.sleep(0.1)
    pytest.fail(f"the colour {color} never showed; the viewer's exit code is {viewer.poll()}")


def test_the_viewer_plays_upright_and_obeys_keys(result_folder, screen):
    display, picture = screen
    environment = os.environ | {"DISPLAY": display, "WAYLAND_DISPLAY": "", "XDG_SESSION_TYPE": "x11"}

    def press(key):
        subprocess.run(["xdotool", "mousemove", "500", "400", "key", key], env=environment, check=True)

    viewer = subprocess.Popen([sys.executable, "-m", "topowarp_ros", "view", result_folder], env=environment)
    try:
        red = wait_for_color(picture, EVENT_COLORS["separation"], viewer)
        assert (red < wait_for_color(picture, GREEN, viewer) - 20).all()
        press("c")
        wait_for_color(picture, PIECE_COLORS[0], viewer)
        press("q")
        assert viewer.wait(30) == 0
    finally:
        viewer.kill()
        viewer.wait()


def test_without_a_display_it_names_the_alternative(result_folder, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(InputError, match=r"needs a display.*--preview"):
        view(result_folder)


def test_without_open3d_it_names_the_fix(result_folder, monkeypatch):
    monkeypatch.setenv("DISPLAY", "unused")
    monkeypatch.setitem(sys.modules, "open3d", None)
    with pytest.raises(InputError, match="pip install open3d"):
        view(result_folder)
