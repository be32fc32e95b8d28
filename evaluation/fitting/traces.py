"""The measurements at every contact site of a recording, frame by frame."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from topowarp_ros import Config, Tracker
from topowarp_ros.contact.features import Kind
from topowarp_ros.contact.shapes import Scene
from topowarp_ros.contact.sites import Site, Sites
from topowarp_ros.geometry.rigid import apply_pose, invert
from topowarp_ros.model.proposals import GROUND
from topowarp_ros.reporting.contacts import Contacts

from .. import clips, scores
from ..clips import Clip

LABELLED = "labelled"  # a take that is plain, but for the label image that comes with its first frame
TAKES = {**clips.TAKES, LABELLED: clips.Take()}
BELONGS = 0.3  # share of the smaller of the two that a tracked object and a labelled one must have in common


class Shot(NamedTuple):
    frame: int
    scene: Scene
    names: dict[int, set[str]]  # by key: the labelled objects that it is


@dataclass(eq=False)
class Trace:
    """One site. It has a row for each frame in which it was measured, after a first one for how it started."""

    kind: Kind
    of_agent: bool
    from_capture: bool
    were_one: bool
    frames: list[int] = field(default_factory=list)
    features: list[np.ndarray] = field(default_factory=list)
    places: list[np.ndarray] = field(default_factory=list)  # its middle in the scenery's frame, or NaN
    pixels: list[np.ndarray] = field(default_factory=list)
    sides: list[tuple[set[str], set[str]]] = field(default_factory=list)  # names, with "agent" and "ground"
    same: list[bool] = field(default_factory=list)  # its sides are of one object


class Traces(NamedTuple):
    clip: Clip
    take: str
    sites: list[Trace]
    cameras: dict[int, np.ndarray]  # by frame: what carries the scenery onto it, as the recording has it


def shots_of(clip: Clip, take: str) -> Iterator[Shot]:
    """Track the recording without its contacts, which tracking does not depend on."""
    tracker, scenes, members = Tracker(Config(threads=1)), [], None
    with patch.object(Contacts, "update", lambda _, scene, config: scenes.append(scene) or []):
        for frame, given, mask in clip.played(TAKES[take]):
            tracker.update(given, mask, labels=clip.label_image() if take == LABELLED and not frame else None)
            if scenes:
                model, id_map = tracker._steps._model, tracker._steps._id_map
                captured = model.canonical.points[: model.captured] * TAKES[take].undo
                members = members or {
                    name: np.flatnonzero(scores.members(clip, captured, item)).astype(np.int32)
                    for name, item in clip.labels["objects"].items()
                }
                counts = {name: model.counts(ids) for name, ids in members.items()}
                names = {key: _names_of(id_map.patches(key), model.sizes, counts) for key in scenes[0].shapes}
                yield Shot(frame, scenes.pop(), names)


def _names_of(patches: np.ndarray, sizes: np.ndarray, counts: dict[str, np.ndarray]) -> set[str]:
    return {name for name, its in counts.items() if its @ patches > BELONGS * min(its.sum(), sizes @ patches)}


def traces_of(clip: Clip, take: str) -> Traces:
    sites, config, traces, cameras = Sites(), Config(), dict[Site, Trace](), {}
    for shot in shots_of(clip, take):
        sites.update(shot.scene, config)
        cameras[shot.frame] = camera = TAKES[take].undo[:, None] * invert(shot.scene.scenery_from_camera)
        for site in sites:
            history = site.history
            trace = traces.setdefault(site, Trace(site.kind, site.of_agent, history.from_capture, history.were_one))
            place = site.place.mean(axis=0) if len(site.place) else np.full(3, np.nan, np.float32)
            for features in (row for row in (site.initial, site.features) if row is not None):
                trace.frames.append(shot.frame)
                trace.features.append(features)
                trace.places.append(place)
                trace.pixels.append(clip.pixels(apply_pose(camera, place[None]))[0])
                trace.sides.append((_side(shot, site.first), _side(shot, site.second)))
                trace.same.append(site.first == site.second)
    return Traces(clip, take, [trace for trace in traces.values() if trace.frames], cameras)


def _side(shot: Shot, key: int) -> set[str]:
    if key == GROUND:
        return {"ground"}
    traits = shot.scene.shapes[key].traits
    return shot.names[key] | ({"agent"} if traits.agent and not traits.resting else set())
