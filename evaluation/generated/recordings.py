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
from .truth import APART, TOUCHING, PointTruth, distances_to, true_events

CAMERAS = tuple(DEPTH_CAMERAS)
WIDTHS = (640, 320, 320)
KEY_FRAMES = 4  # in which each object is outlined
MARKS = 200  # material points of each object, at most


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
    np.savez(folder / "truth.npz", **_material_points(footage))
    (folder / "labels.json").write_text(json.dumps(_labels_of(footage)))


def _bodies_shown(footage: Footage, frame: int) -> np.ndarray:
    triangles = footage.hits(frame).triangle
    return np.where(triangles >= 0, footage.scene.owners[triangles], -1)


def _material_points(footage: Footage) -> dict[str, np.ndarray]:
    """For each object, (frames, N, 3) true places of points that the first frame shows."""
    shown, depth, tracks = _bodies_shown(footage, 0), footage.hits(0).depth, {}
    for body in np.unique(shown[shown > 0]):
        rows, columns = (index[:: len(index) // MARKS + 1] for index in np.nonzero(shown == body))
        rays = np.c_[columns, rows, np.ones(len(rows))] @ np.linalg.inv(footage.intrinsics.matrix).T
        truth = PointTruth(footage, rays * depth[rows, columns, None])
        tracks[f"body {body}"] = np.float32([truth.at(frame) for frame in range(len(footage))])
    return tracks


def _outlines(footage: Footage, body: int) -> dict[int, list]:
    """The convex hull of the whole body in the image, hidden or not, at the key frames."""
    scene, outlines = footage.scene, {}
    ids = np.unique(scene.mesh.triangles[scene.owners == body])
    for frame in np.linspace(0, scene.frames - 1, KEY_FRAMES + 1).round().astype(int)[1:].tolist():
        points = footage.vertices(frame)[ids]
        pixels = (points / points[:, 2:].clip(1e-3) @ footage.intrinsics.matrix.T)[:, :2]
        outlines[frame] = cv2.convexHull(np.rint(pixels).astype(np.int32))[:, 0].tolist()
    return outlines


def _labels_of(footage: Footage) -> dict:
    """The first body is the table. One that the first frame does not show is an arm."""
    scene, shown, names, objects = footage.scene, _bodies_shown(footage, 0), ["table"], {}
    for body in range(1, len(scene.bodies)):
        contours = cv2.findContours((shown == body).view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        names.append(f"body {body}" if contours else "arm")
        if contours:
            start = [line[:, 0].tolist() for line in contours]
            objects[names[-1]] = {"rigid": False, "start": start, "outlines": _outlines(footage, body)}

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
