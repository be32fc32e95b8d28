"""A job is the tracking of one recording, in a form that another process or machine can take."""

import os
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ...base.errors import InputError
from ...base.installing import explain_missing
from ...base.kernels import warm_up
from ...io.formats.settings import read_parameters
from ...io.recordings.collection import absolute
from ..chosen_objects import check_names
from ..console import Warnings
from ..inputs import READING_OPTIONS, overrides_of, settings_from
from ..run import Run

EACH = "{}"  # in a path, stands for the recording's
_PATHS = ("labels", "robot_masks", "model_file", "mask_file")
_PATHS_OR_NUMBERS = ("intrinsics", "model_pose", "depth_pose")
_OPTIONS = (*READING_OPTIONS, "labels", "robot_masks", "picks", "no_frames", "preview")


class Job(NamedTuple):
    name: str
    args: Namespace  # as for `track`, with absolute paths


class Outcome(NamedTuple):
    name: str
    figures: dict[str, Any]  # by the table's columns
    error: str = ""


class StoppedError(Exception):
    """The batch no longer waits for this job."""


def shared_options(args: Namespace) -> dict[str, Any]:
    """All that decides the results, checked. The parameter file is read here, once for the whole batch."""
    check_names(args, settings_from(args)[0])
    parameters = (read_parameters(args.config) if args.config else {}) | overrides_of(args)
    options = {name: _anchored(name, getattr(args, name)) for name in _OPTIONS}
    return options | {"parameters": {name: _anchored(name, value) for name, value in parameters.items()}}


def job_for(name: str, recording: Path, out: Path, options: dict[str, Any]) -> Job:
    own = _filled(options, recording)
    # Recordings side by side use the cores better than two threads on one recording do.
    parameters = {"threads": 1} | _filled(own.pop("parameters"), recording)
    own.update({key: Path(own[key]) for key in ("labels", "robot_masks") if own[key]})
    unused = dict.fromkeys(("config", "bag", "bag_format", "save_model"))
    return Job(name, Namespace(input=recording, out=out / name, overwrite=True, set=parameters, **own, **unused))


def run_job(job: Job, should_stop: Callable[[], bool]) -> Outcome:
    """Whatever goes wrong is in the outcome."""

    def after_frame() -> None:
        if should_stop():
            raise StoppedError

    try:
        run = Run(job.args, Warnings(quiet=True))
        warm_up()
        run.write(after_frame)
    except (InputError, ImportError, OSError) as error:
        return Outcome(job.name, {}, explain_missing(error))
    except Exception as error:
        return Outcome(job.name, {}, f"{error!r}; run `topowarp track` on it to see where")
    return Outcome(job.name, _figures_of(run))


def _figures_of(run: Run) -> dict[str, Any]:
    return {
        "frames": len(run.frame_ms),
        "seconds": round(run.spells.duration, 3),
        **{state: run.states[state] for state in ("tracking", "lost", "waiting")},
        "models": max(run.spells.spans),
        "objects": len(run.object_ids),
        **{f"{kind}s": sum(event.type == kind for event in run.events) for kind in ("contact", "separation")},
        "warnings": len(run.warnings.lines),
    }


def _anchored(name: str, value: Any) -> Any:
    """A worker has another working folder. A path that all recordings share must exist."""
    if not value or name not in (*_PATHS, *_PATHS_OR_NUMBERS):
        return value
    text = str(value)
    if EACH in text:
        return text if text.startswith(EACH) else str(absolute(text))
    if os.path.exists(absolute(text)):
        return str(absolute(text))
    if name in _PATHS:
        raise InputError(f"{text} does not exist; for one that each recording has of its own, write {EACH}/{text}")
    return text


def _filled(values: dict[str, Any], recording: Path) -> dict[str, Any]:
    paths = {name for name in (*_PATHS, *_PATHS_OR_NUMBERS) if values.get(name)}
    return values | {name: values[name].replace(EACH, str(recording)) for name in paths}
