"""Keeps rendered scenes on disk between benchmark runs."""

import hashlib
import json
from dataclasses import astuple
from pathlib import Path

import numpy as np

from evaluation import generated
from evaluation.generated.truth import TrueEvent, true_events
from topowarp_ros import scenes
from topowarp_ros.geometry.camera import RgbdFrame
from topowarp_ros.scenes.footage import Footage


def rendered(footage: Footage, label: str, cache: Path | None) -> tuple[list[RgbdFrame], list[TrueEvent]]:
    """The frames and true events of a scene. A change to the generator makes earlier files go unused."""
    if cache is None:
        return list(footage), true_events(footage.scene)
    path = cache / f"{label}-{footage.intrinsics.width}-{_generator_digest()}.npz"
    if not path.exists():
        _store(path, *rendered(footage, label, None))
    with np.load(path) as stored:
        images = enumerate(zip(stored["color"], stored["depth"], strict=True))
        frames = [RgbdFrame(color, depth, footage.intrinsics, footage.stamp(index)) for index, (color, depth) in images]
        return frames, [TrueEvent(*values, tuple(bodies)) for *values, bodies in json.loads(str(stored["events"]))]


def _store(path: Path, frames: list[RgbdFrame], events: list[TrueEvent]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial.npz")
    color, depth = [frame.color for frame in frames], [frame.depth for frame in frames]
    np.savez(partial, color=color, depth=depth, events=json.dumps([astuple(event) for event in events]))
    partial.replace(path)


def _generator_digest() -> str:
    sources = [path for package in (scenes, generated) for path in sorted(Path(package.__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]
