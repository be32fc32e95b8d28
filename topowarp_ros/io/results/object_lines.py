"""The objects of a frame as a line of `objects.jsonl`, and back."""

import json
from typing import Any

import numpy as np

from ...results import TrackedObject, TrackResult


def objects_to_line(result: TrackResult) -> str:
    line = {"frame": result.frame, "objects": [_fields_of(obj) for obj in result.objects.values()]}
    return json.dumps(line, separators=(",", ":"))


def objects_from_line(line: bytes) -> dict[int, TrackedObject]:
    return {fields["id"]: _object_of(fields) for fields in json.loads(line)["objects"]}


def _fields_of(obj: TrackedObject) -> dict[str, Any]:
    return {
        "id": int(obj.id),
        "name": obj.name,
        "role": obj.role,
        "status": obj.status,
        "confidence": _rounded(obj.confidence, 4),
        "pose": _rounded(obj.pose, 7),
        "size": _rounded(obj.size, 5),
        "velocity": _rounded(obj.velocity, 5),
        "rigid": bool(obj.rigid),
        "nodes": _rounded(obj.nodes, 5),
        "edges": obj.edges.tolist(),
        "strain": _rounded(obj.strain, 4),
        "nodes_visible": obj.nodes_visible.astype(int).tolist(),
        "touches": [int(other) for other in obj.touches],
        "held_by": None if obj.held_by is None else int(obj.held_by),
        "slip": _rounded(obj.slip, 5),
    }


def _rounded(values: Any, decimals: int) -> Any:
    return np.asarray(values, float).round(decimals).tolist()


def _object_of(fields: dict[str, Any]) -> TrackedObject:
    return TrackedObject(
        **{name: fields[name] for name in ("id", "name", "role", "status", "confidence", "rigid", "held_by", "slip")},
        pose=np.array(fields["pose"], float).reshape(4, 4),
        size=np.array(fields["size"], float),
        velocity=np.array(fields["velocity"], float),
        nodes=np.array(fields["nodes"], np.float32).reshape(-1, 3),
        edges=np.array(fields["edges"], np.int32).reshape(-1, 2),
        strain=np.array(fields["strain"], np.float32),
        nodes_visible=np.array(fields["nodes_visible"], bool),
        touches=tuple(fields["touches"]),
    )
