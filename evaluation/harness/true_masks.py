"""Which pixels show a thing of a simulated scene, in every frame."""

import zlib

import numpy as np

from ..simulated import Failed, rehearse
from ..simulated.film import SEEN, Film


def true_masks(name: str) -> tuple[str, list[np.ndarray]]:
    """The subject of a scene such as `rope-7`, and its masks. The scene is played again, as `simulated.write` does."""
    kind, seed = name.split("-")
    for attempt in range(50):
        rng = np.random.default_rng([zlib.crc32(kind.encode()), int(seed), attempt])
        try:
            scene, motion, cast, _ = rehearse(kind, rng)
        except Failed:
            continue
        parts = next(thing.parts for thing in cast if thing.name == scene.subject)
        with Film(motion, rng) as film:
            if np.isin(film.parts(0), parts).sum() >= SEEN:
                return scene.subject, [np.isin(film.parts(frame), parts) for frame in range(scene.frames)]
    raise RuntimeError(f"{name}: every attempt failed")
