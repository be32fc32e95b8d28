"""What a benchmark can be told to run on."""

import re
from collections.abc import Iterable
from pathlib import Path

from topowarp_ros import RgbdFrame
from topowarp_ros.io.recording import open_recording
from topowarp_ros.scenes.footage import Footage

from ..generated.catalogue import SCENES, make_scene

INPUT_HELP = f"a folder, a bag, a simulated scene such as fold-0, or a generated one: {', '.join(SCENES)}"


def path_of(name: str) -> Path | None:
    """None for a generated scene, which has no files. A simulated one is rendered on first use."""
    if Path(name).exists():
        return Path(name)
    if re.fullmatch(r"[a-z]+-\d+", name):
        from ..simulated import STORIES, cached  # needs MuJoCo

        if name.partition("-")[0] in STORIES:
            return cached(name)
    return None if name in SCENES else Path(name)


def frames_of(name: str, width: int) -> Iterable[RgbdFrame]:
    """`width` is that of a generated scene's images."""
    path = path_of(name)
    return Footage(make_scene(name), width) if path is None else open_recording(path)
