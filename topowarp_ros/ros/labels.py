"""Label images from the topic `labels` and from `labels_file`, each kept until a frame has used it."""

import collections
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.node import Node

from ..base.errors import InputError
from ..io.formats.images import bytes_of, stored_pixels
from ..io.formats.label_files import read_labels
from ..results import TrackResult
from .faults import Faults
from .inlet import COMPRESSED, IMAGE, Inlet
from .settings import Settings

_JPEG = b"\xff\xd8"
_TRIES = 2  # tracked frames: the one in which a given model is found takes no labels


@dataclass(eq=False)
class _Pending:
    image: np.ndarray
    origin: str
    tries: int = 0


class Labels:
    """The file serves every model. A message serves once, since things may have moved by the next reset."""

    def __init__(self, node: Node, settings: Settings, faults: Faults) -> None:
        self._faults = faults
        self._file = self._read(settings.stream.labels_file) if settings.stream.labels_file else None
        self._inlet = Inlet(node, "labels", self._on_labels, (IMAGE, COMPRESSED), ["compressed"], once=True)
        self._newest: collections.deque[_Pending] = collections.deque(maxlen=1)  # from the executor's thread
        self._pending: _Pending | None = None

    def refresh(self) -> None:
        self._inlet.refresh(prefer_compressed=False)  # the compressed form is JPEG, unless set otherwise

    def start_again(self) -> None:
        """A new model is about to be taken, or has just been."""
        if self._file is not None:
            self._pending = _Pending(self._file, "labels_file")

    def take(self, is_first: bool) -> dict[str, Any]:
        """The arguments for the next `Tracker.update`."""
        if is_first:
            self.start_again()
        is_file_due = self._pending is not None and self._pending.image is self._file
        if self._newest and not is_file_due:
            self._pending = self._newest.pop()
        return {} if self._pending is None else {"labels": self._pending.image}

    def refused(self, error: InputError) -> None:
        if self._pending:
            self._faults.report(f"ignored {self._pending.origin}: {error}")
        self._pending = None

    def accepted(self, result: TrackResult) -> None:
        if self._pending is None or result.state != "tracking":
            return
        self._pending.tries += 1
        present = np.flatnonzero(np.bincount(self._pending.image.ravel().astype(np.intp))).tolist()
        missing = [label for label in present if label and label not in result.objects]
        if missing and self._pending.tries < _TRIES:
            return
        if missing:
            self._faults.report(f"the label {missing[0]} of {self._pending.origin} has too few pixels with depth")
        self._pending = None

    def _read(self, path: str) -> np.ndarray | None:
        try:
            return read_labels(Path(path).expanduser())
        except InputError as error:
            self._faults.report(f"going on without labels_file: {error}", every_time=True)
            return None

    def _on_labels(self, message: Any) -> None:
        origin = f"a message on {self._inlet.topic}"
        try:
            if hasattr(message, "format") and bytes_of(message)[:2] == _JPEG:
                raise InputError("JPEG changes the values of pixels; send the labels raw or as PNG")
            self._newest.append(_Pending(stored_pixels(message), origin))
        except InputError as error:
            self._faults.report(f"ignored {origin}: {error}")
