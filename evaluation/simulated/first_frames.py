"""Only the first frame of a simulated scene, with what each pixel shows. It takes a twentieth of the scene's time."""

import zlib
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from . import SENSORS
from .distances import things
from .film import Film
from .kinds import STORIES
from .physics import play
from .props import clutter
from .stage import Scene


class FirstFrame(NamedTuple):
    color: np.ndarray  # RGB
    depth: np.ndarray  # metres
    focal: float
    labels: np.ndarray  # for each pixel, a row of `names`, or -1 for the room
    names: list[str]


def first_frame(kind: str, seed: int) -> FirstFrame:
    rng = np.random.default_rng([zlib.crc32(kind.encode()), seed, 0])
    scene = Scene(rng)
    STORIES[kind](scene)
    clutter(scene)
    scene.moves, scene.frames = scene.moves[:1] * 2, 1
    motion = play(scene)
    with Film(motion, rng) as film:
        sensor = SENSORS[rng.integers(len(SENSORS))]
        color, depth = sensor(partial(film.view, 0, sensor is not SENSORS[0]), rng)
        parts = film.parts(0)
    cast, labels = things(motion), np.full(parts.shape, -1, np.int8)
    for row, thing in enumerate(cast):
        labels[np.isin(parts, thing.parts)] = row
    compressed = cv2.imdecode(cv2.imencode(".jpg", color.clip(0, 255).astype(np.uint8))[1], cv2.IMREAD_COLOR)
    depth = np.round(depth.clip(0), 3).astype(np.float32)
    return FirstFrame(compressed[..., ::-1].copy(), depth, scene.focal, labels, [thing.name for thing in cast])
