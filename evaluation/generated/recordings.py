"""Generated scenes as labelled recordings, so that they can be fitted to and scored like any other."""

import json
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree

from topowarp_ros.scenes.depth_cameras import DEPTH_CAMERAS
from topowarp_ros.scenes.footage import Footage

from ..clips import CACHE
from .catalogue import make_scene
from .truth import APART, TOUCHING, distances_to, true_events

CAMERAS = tuple(DEPTH_CAMERAS)
WIDTHS = (640, 320, 320)


def cached(name: str, seed: int) -> Path:
    """The folder of a scene, which is written on first use. The seed also chooses the camera and the image size."""
    folder = CACHE / f"generated_{name}-{seed}"
    if not (folder / "labels.json").exists():
        camera = CAMERAS[seed // 2 % len(CAMERAS)] if seed % 2 else None
        write(Footage(make_scene(name, seed, camera), WIDTHS[seed % len(WIDTHS)]), folder)
    return folder


def write(footage: Footage, folder: Path) -> None:
    for kind in ("color", "depth"):
        (folder / kind).mkdir(parents=True, exist_ok=True)
    for index, frame in enumerate(footage):
        cv2.imwrite(str(folder / f"color/{index:06d}.png"), frame.color[..., ::-1])
        cv2.imwrite(str(folder / f"depth/{index:06d}.png"), np.rint(1000 * frame.depth).astype(np.uint16))
    np.savetxt(folder / "timestamps.txt", [footage.stamp(index) for index in range(len(footage))])
    camera = {name: getattr(footage.intrinsics, name) for name in ("width", "height", "fx", "fy", "cx", "cy")}
    (folder / "intrinsics.json").write_text(json.dumps(camera))
    (folder / "labels.json").write_text(json.dumps(_labels_of(footage)))


def _labels_of(footage: Footage) -> dict:
    """The first body is the table. One that the first frame does not show is an arm."""
    scene, triangles = footage.scene, footage.hits(0).triangle
    shown, names, objects = np.where(triangles >= 0, scene.owners[triangles], -1), ["table"], {}
    for body in range(1, len(scene.bodies)):
        contours = cv2.findContours((shown == body).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        names.append(f"body {body}" if contours else "arm")
        if contours:
            objects[names[-1]] = {"rigid": False, "start": [line[:, 0].tolist() for line in contours], "outlines": {}}

    events = []
    for event in true_events(scene):
        vertices = footage.vertices(event.touching_frame)
        own, other = (vertices[scene.mesh.triangles[scene.owners == body]] for body in event.bodies)
        near = other[:, 0][distances_to(own, other[:, 0]) < APART]
        events.append(_label(footage, event.type, event.first, event.last, [names[b] for b in event.bodies], near))
    for body in range(1, len(scene.bodies)):
        events += _tears(footage, body, names[body])
    return {"camera": "moving", "objects": objects, "events": sorted(events, key=lambda label: label["first"])}


def _tears(footage: Footage, body: int, name: str) -> list[dict]:
    """A body that can tear has two vertices at each place along the cut."""
    scene = footage.scene
    ids = np.unique(scene.mesh.triangles[scene.owners == body])
    twins = ids[KDTree(scene.mesh.vertices[ids]).query_pairs(1e-6, output_type="ndarray")]
    sides = [footage.vertices(frame)[twins] for frame in range(scene.frames)]
    gaps = np.array([np.linalg.norm(side[:, 0] - side[:, 1], axis=1).max(initial=0) for side in sides])
    clear, events = np.flatnonzero((gaps < TOUCHING) | (gaps >= APART)).tolist(), []
    for first, last in pairwise(clear):
        if (opens := gaps[first] < TOUCHING) != (gaps[last] < TOUCHING):
            kind = "separation" if opens else "contact"
            events.append(_label(footage, kind, first, last, [name, name], sides[first].reshape(-1, 3)))
    return events


def _label(footage: Footage, kind: str, first: int, last: int, names: list[str], points: np.ndarray) -> dict:
    camera = footage.intrinsics
    pixels = (points / points[:, 2:] @ camera.matrix.T)[:, :2]
    within = np.linalg.norm(pixels - pixels.mean(axis=0), axis=1).max() + APART * camera.fx / points[:, 2].mean()
    place = {"at": pixels.mean(axis=0).tolist(), "within": float(within)}
    return {"between": ", ".join(names), "type": kind, "first": first, "last": last} | place
