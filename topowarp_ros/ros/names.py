"""Which names of objects can be part of a topic's and a tf frame's name."""

import re
from collections.abc import Iterable

from ..base.errors import InputError
from ..results import TrackedObject, TrackResult
from ..sensing.hints import DEFAULT_NAME

_LONGEST = 64  # a whole topic name may have 247 characters
# ROS also allows a leading underscore, but that hides the topic.
_VALID = re.compile(rf"[A-Za-z][A-Za-z0-9_]{{0,{_LONGEST - 1}}}")


def refuse_invalid(names: Iterable[str]) -> None:
    for name in names:
        if not _VALID.fullmatch(name):
            raise InputError(
                f"{name!r} is no valid topic or frame name; "
                f"use up to {_LONGEST} ASCII letters, digits and underscores, and begin with a letter"
            )


def refuse_reserved(names: Iterable[str]) -> None:
    for name in names:
        if DEFAULT_NAME.fullmatch(name):
            raise InputError(f"{name!r} is kept for an object without a name; choose another")


def named_objects(result: TrackResult) -> dict[str, TrackedObject]:
    """By name: the objects that get a topic and a frame of that name."""
    return {obj.name: obj for obj in result.objects.values() if obj.named and _VALID.fullmatch(obj.name)}
