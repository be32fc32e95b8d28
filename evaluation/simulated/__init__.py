"""Random physics scenes with exact truth, as folders that clips.Clip opens. Every seed gives a new scene."""

import json
import os
import shutil
import zlib
from collections import Counter
from functools import partial
from pathlib import Path

os.environ.setdefault("MUJOCO_GL", "osmesa")

import cv2
import numpy as np

from ..clips import CACHE
from . import hand_kinds, kinds
from .cameras import stereo, structured_light, time_of_flight
from .distances import Thing, pairs, things
from .events import Pair
from .film import SEEN, Film, polygons
from .physics import Failed, Motion, play
from .props import clutter
from .stage import CENTRE, HEIGHT, WIDTH, Scene

STORIES = kinds.STORIES | hand_kinds.STORIES
KINDS, HAND_KINDS = tuple(kinds.STORIES), tuple(hand_kinds.STORIES)
SENSORS = (structured_light, stereo, time_of_flight)
AGENTS = ("arm", "hand", "rod")  # they take part in events, but are no objects to be held


def rehearse(kind: str, rng: np.random.Generator) -> tuple[Scene, Motion, list[Thing], list[Pair]]:
    scene = Scene(rng)
    STORIES[kind](scene)
    clutter(scene)
    motion = play(scene)
    cast = things(motion)
    couples = [Pair(motion, a, b) for a, b in pairs(cast)]
    if missing := Counter(scene.needs) - Counter((c.type, pair.between) for pair in couples for c in pair.changes):
        raise Failed(f"no {list(missing)}")
    if sunk := [pair.between for pair in couples if pair.gap.min() < -0.004]:
        raise Failed(f"overlap of {sunk}")
    if any(
        np.abs(thing.sites[..., :2]).max() > 0.48 for thing in cast if thing.moves and (thing.rigid or thing.radius)
    ):
        raise Failed("something went near the table's edge")
    return scene, motion, cast, couples


def record(scene: Scene, film: Film, cast: list[Thing], couples: list[Pair], folder: Path) -> None:
    rng, first = scene.rng, film.parts(0)
    shown = {thing.name: mask for thing in cast if (mask := np.isin(first, thing.parts)).sum() >= SEEN}
    if scene.subject not in shown:
        raise Failed(f"the {scene.subject} does not show")
    sensor = SENSORS[rng.integers(3)]
    moving = [thing for thing in cast if thing.moves and thing.name in shown and not thing.name.endswith(AGENTS)]
    agents = np.concatenate([thing.parts for thing in cast if thing.name.endswith(AGENTS)])
    for name in ("color", "depth", "robot"):
        shutil.rmtree(folder / name, ignore_errors=True)
        (folder / name).mkdir(parents=True)
    for frame in range(scene.frames):
        colour, depth = sensor(partial(film.view, frame, sensor is not structured_light), rng)
        cv2.imwrite(str(folder / f"color/{frame:06d}.jpg"), colour.clip(0, 255).astype(np.uint8))
        cv2.imwrite(str(folder / f"depth/{frame:06d}.png"), np.rint(depth.clip(0) * 1000).astype(np.uint16))
        cv2.imwrite(str(folder / f"robot/{frame:06d}.png"), 255 * np.isin(film.parts(frame), agents).astype(np.uint8))
    found = sorted((label for pair in couples for label in pair.labels(film.depth)), key=lambda label: label["first"])
    labels = {
        "story": scene.story,
        "camera": "moving" if scene.mounted else "fixed",
        "rate": scene.rate,
        "sensor": sensor.__name__,
        "still": polygons(cv2.erode(shown["table"].astype(np.uint8), np.ones((17, 17), np.uint8))),
        "objects": {thing.name: film.item(thing) for thing in moving},
        "events": [label for label in found if "type" in label],
        "unsure": [label for label in found if "box" in label],
    }
    camera = {"width": WIDTH, "height": HEIGHT, "fx": scene.focal, "fy": scene.focal, "cx": CENTRE[0], "cy": CENTRE[1]}
    (folder / "intrinsics.json").write_text(json.dumps(camera))
    np.savez(folder / "truth.npz", **{thing.name: film.track(thing, rng) for thing in moving})
    (folder / "camera_poses.npy").unlink(missing_ok=True)
    if scene.mounted:
        np.save(folder / "camera_poses.npy", film.motion.poses)
    (folder / "labels.json").write_text(json.dumps(labels))


def write(kind: str, seed: int, folder: Path) -> None:
    """The same kind and seed give the same scene. One whose story fails is drawn again."""
    for attempt in range(50):
        rng = np.random.default_rng([zlib.crc32(kind.encode()), seed, attempt])
        try:
            scene, motion, cast, couples = rehearse(kind, rng)
            with Film(motion, rng) as film:
                return record(scene, film, cast, couples, folder)
        except Failed as failure:
            reason = failure
    raise RuntimeError(f"{kind} {seed}: every attempt failed") from reason


def cached(name: str) -> Path:
    """The folder of a scene such as `pick-7`, which is written on first use."""
    folder, (kind, seed) = CACHE / name, name.split("-")
    if not (folder / "labels.json").exists():
        write(kind, int(seed), folder)
    return folder
