"""The objects that `--labels`, `--names` and `--object` choose, and the frame that they are given with."""

from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..io.formats.label_files import check_fits, read_labels
from ..io.recordings.given_model import has_depth
from ..io.recordings.source import Report
from ..results import TrackResult
from ..settings.config import Config


def check_names(args: Namespace, config: Config) -> None:
    """What can be refused without a frame. The tracker checks the rest."""
    if getattr(args, "object_names", None) and not args.labels:
        raise InputError("--names names the objects of a label image; add --labels, or use --object NAME=U,V")
    names = Counter([*config.object_names, *(name for name, _ in args.picks)])
    for name, count in names.items():
        if count > 1:
            raise InputError(f"two objects would have the name {name!r}; give each its own")
        if not name.isprintable():
            raise InputError(f"the name {name!r} holds a character that cannot be printed; use plain text")


class ChosenObjects:
    """They are drawn on the start of the recording, so only its first model gets them."""

    def __init__(self, labels_file: Path | None, picks: dict[str, Any], given_model: bool, report: Report) -> None:
        self._file, self._picks, self._report = labels_file, picks, report
        self._labels = read_labels(labels_file) if labels_file else None
        self.pending = bool(labels_file or picks)
        self._ready = not given_model  # a given model must first be found
        self._offered = False
        self._model: int | None = None  # that has them

    def arguments(self, frame: RgbdFrame) -> dict[str, Any]:
        """For `Tracker.update`."""
        self._offered = self.pending and self._ready and has_depth(frame)
        if not self._offered:
            return {}
        if self._file and self._labels is not None:
            check_fits(self._labels, self._file, frame)
        return {"labels": self._labels, "picks": self._picks}

    def note(self, result: TrackResult) -> None:
        """With the result of each frame."""
        if result.state != "tracking":
            return
        self._ready = True
        if self._offered:
            self.pending, self._model = False, result.model
            self._report_missing(result)
            self._report_agents(result)
        elif self._model not in (None, result.model):
            self._model = None
            self._report(f"frame {result.frame}: the new model lacks the chosen objects, as the scene has changed")

    def _report_agents(self, result: TrackResult) -> None:
        for obj in result.objects.values():
            if obj.name in self._picks and obj.role == "agent":
                self._report(
                    f"the pixel for {obj.name!r} shows something {obj.size.max():.2f} m long that runs out of view, so "
                    "it counts as a hand or gripper; if it is none, check the pixel, or give a label image"
                )

    def _report_missing(self, result: TrackResult) -> None:
        if self._labels is None:
            return
        if missing := sorted(set(self._labels[self._labels > 0].tolist()) - result.objects.keys()):
            self._report(
                f"the label(s) {', '.join(map(str, missing[:10]))} gave no object; "
                "check that their pixels have depth within max_depth, and lie inside any mask"
            )
