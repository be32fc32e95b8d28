"""The objects of a frame as a line of `objects.jsonl`, and back."""

import json
from typing import Any

import numpy as np

from ...results import TrackedObject, TrackResult

_DECIMALS = 5  # lengths to 0.01 mm


def objects_to_line(result: TrackResult) -> str:
    line = {"frame": result.frame, "objects": [_fields_of(obj) for obj in result.objects.values()]}
    return json.dumps(line, separators=(",", ":"))


def objects_from_line(line: bytes) -> dict[int, TrackedObject]:
    return {fields["id"]: _object_of(fields) for fields in json.loads(line)["objects"]}


def object_summary(obj: TrackedObject) -> dict[str, Any]:
    """The JSON values that a line shares with the state message: all but the pose and the graph."""
    return {
        "id": int(obj.id),
        "name": obj.name,
        "role": obj.role,
        "status": obj.status,
        "confidence": round(float(obj.confidence), 4),
        "size": rounded(obj.size),
        "velocity": rounded(obj.velocity),
        "rigid": bool(obj.rigid),
        "touches": [int(other) for other in obj.touches],
        "held_by": None if obj.held_by is None else int(obj.held_by),
        "slip": round(float(obj.slip), _DECIMALS),
    }


def rounded(values: Any, decimals: int = _DECIMALS) -> Any:
    """An array as nested lists of floats that are short in JSON."""
    return np.asarray(values, float).round(decimals).tolist()


def _fields_of(obj: TrackedObject) -> dict[str, Any]:
    return {
        **object_summary(obj),
        "pose": rounded(obj.pose, 7),
        "nodes": rounded(obj.nodes),
        "edges": obj.edges.tolist(),
        "strain": rounded(obj.strain, 4),
        "nodes_visible": obj.nodes_visible.astype(int).tolist(),
    }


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
