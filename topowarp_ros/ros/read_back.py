"""A `TrackResult` again, from the messages that the node has published about one frame."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from ..io.formats.poses import pose_of, pose_of_transform
from ..io.results.messages import NODE, NORMAL, POINT, POSITION
from ..results import TrackedObject, TrackResult
from ..topology.events import Event
from .convert import read_model


def result_of_messages(got: Mapping[str, Sequence[Any]]) -> TrackResult:
    """`got` has the messages by topic. A lost object has no nodes, and an edge's strain is the mean of its ends'."""
    state = json.loads(got["state"][0].data)
    table = read_model(got["model"][0]) if got["model"] else np.zeros(0, POINT)
    packed = np.ascontiguousarray(table["rgb"]).view(np.uint8).reshape(-1, 4)
    nodes = np.frombuffer(got["nodes"][0].data, NODE)
    lines = {marker.id: marker.points for array in got["markers"] for marker in array.markers if marker.ns == "edges"}
    objects = [_object(values, nodes, lines.get(values["id"], [])) for values in state["objects"]]
    return TrackResult(
        **{name: state[name] for name in ("frame", "stamp", "state", "reason", "stage_ms", "model")},
        points=_columns(table, POSITION),
        normals=_columns(table, NORMAL),
        colors=packed[:, 2::-1].copy(),
        blend_weights=table["blend_weight"].copy(),
        visible=table["visible"] != 0,
        piece=table["piece"].copy(),
        poses=_poses(got["piece_poses"][0]) if got["piece_poses"] else {},
        events=[_event(message.data) for message in got["events"]],
        lost_pieces=tuple(state["lost_pieces"]),
        touching=tuple(map(tuple, state["touching"])),
        scenery=next((obj.id for obj in objects if obj.role == "scenery"), None),
        objects={obj.id: obj for obj in objects},
    )


def _columns(table: np.ndarray, names: Sequence[str]) -> np.ndarray:
    return np.array(structured_to_unstructured(table[list(names)]))


def _object(values: dict[str, Any], all_nodes: np.ndarray, line_ends: Sequence[Any]) -> TrackedObject:
    table = all_nodes[all_nodes["piece"] == values["id"]]
    nodes = _columns(table, POSITION)
    rows = {tuple(node): row for row, node in enumerate(nodes.tolist())}
    edges = np.array([rows[end.x, end.y, end.z] for end in line_ends], np.int32).reshape(-1, 2)
    return TrackedObject(
        **{name: values[name] for name in ("id", "name", "role", "status", "confidence", "rigid", "held_by", "slip")},
        pose=pose_of(values["position"] + values["orientation"]),
        size=np.array(values["size"]),
        velocity=np.array(values["velocity"]),
        nodes=nodes,
        edges=edges,
        strain=table["strain"][edges].mean(axis=1),
        nodes_visible=table["visible"] != 0,
        touches=tuple(values["touches"]),
    )


def _event(text: str) -> Event:
    values = json.loads(text)
    del values["frame_id"], values["model"]
    values |= {name: tuple(values[name]) for name in ("centroid", "pieces", "objects")}
    return Event(**{**values, "point_ids": np.array(values["point_ids"], np.int64)})


def _poses(message: Any) -> dict[int, np.ndarray]:
    pairs = zip(message.joint_names, message.transforms, strict=True)
    return {int(name.removeprefix("piece_")): pose_of_transform(transform) for name, transform in pairs}
