"""The public recordings of the benchmark. Only our labels are kept here; the images are read from their sources."""

import json
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

import cv2
import numpy as np

from ..clips import CACHE
from .catalogue import RECORDINGS, Recording
from .repositories import Snapshot, fetched, found_in

LABELS = Path(__file__).with_name("labels")
CAMERA_FIELDS = ("width", "height", "fx", "fy", "cx", "cy")
NO_READING = 65535  # as some sources write it


def names_in(group: str) -> list[str]:
    """The recordings of the `development` or the `validation` set."""
    return sorted(path.stem for path in (LABELS / group).glob("*.json"))


def has_objects(name: str) -> bool:
    return bool(json.loads(_labels_of(name)).get("objects"))


def prepare(names: Iterable[str], clones: Path | None, announce: Callable[[str], None]) -> None:
    """Build those that are not in the cache yet, from a folder of clones or else from GitHub."""
    names = list(names)
    missing = [name for name in names if not (CACHE / name / "intrinsics.json").exists()]
    sources = list(dict.fromkeys(RECORDINGS[name].source for name in missing))
    if clones is None:
        snapshots = {source: fetched(source, CACHE / "clones", announce) for source in sources}
    else:
        snapshots = found_in(clones, sources)
    for name in missing:
        announce(f"building {name}")
        write(RECORDINGS[name], snapshots[RECORDINGS[name].source], CACHE / name)
    for name in names:
        _copy_labels(name)


def write(recording: Recording, snapshot: Snapshot, folder: Path) -> None:
    """An image folder that `topowarp track` opens too. The intrinsics come last, and so mark it as complete."""
    for kind in ("color", "depth"):
        shutil.rmtree(folder / kind, ignore_errors=True)
        (folder / kind).mkdir(parents=True)
    for number, (color, depth) in enumerate(recording.frames(snapshot, folder)):
        suffix, encoded = _encoded(color, recording.qualities)
        (folder / f"color/{number:06d}{suffix}").write_bytes(encoded)
        in_range = depth <= (recording.farthest_mm or NO_READING - 1)  # false for NaN
        millimetres = np.rint(np.where(in_range, depth, 0)).astype(np.uint16)
        (folder / f"depth/{number:06d}.png").write_bytes(cv2.imencode(".png", millimetres)[1].tobytes())
    camera = dict(zip(CAMERA_FIELDS, (*depth.shape[::-1], *recording.camera), strict=True))
    (folder / "intrinsics.json").write_text(json.dumps(camera))


def _encoded(color: np.ndarray, qualities: tuple[int, ...]) -> tuple[str, bytes]:
    """The file's suffix and content, after a pass through JPEG at each quality."""
    if not qualities:
        return ".png", cv2.imencode(".png", color)[1].tobytes()
    for quality in qualities:
        encoded = cv2.imencode(".jpg", color, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
        color = cv2.imdecode(encoded, cv2.IMREAD_COLOR)
    return ".jpg", encoded.tobytes()


def _labels_of(name: str) -> bytes:
    return next(LABELS.glob(f"*/{name}.json")).read_bytes()


def _copy_labels(name: str) -> None:
    labels, copy = _labels_of(name), CACHE / name / "labels.json"
    if not copy.exists() or copy.read_bytes() != labels:  # another run may be reading it
        copy.write_bytes(labels)
