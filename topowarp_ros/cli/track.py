"""`topowarp track`."""

import statistics
import time
from argparse import Namespace
from collections import Counter
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.kernels import warm_up
from ..geometry.camera import RgbdFrame
from ..io.given_model import GivenModel, has_depth
from ..io.images import read_mask
from ..io.model_file import load_model
from ..io.pairing import Continuity
from ..io.result_folder import ResultWriter
from ..results import TrackResult
from ..settings.stream_config import StreamConfig
from ..topology.events import Event
from ..tracker import Tracker
from .console import Warnings, event_table, progress_bar, stop_requests, tell
from .extras import Extras
from .inputs import input_paths, recording_from, settings_from
from .outputs import check_result_folder

_HOPELESS = 5  # lost frames; fewer may be one bad moment at the end of a short recording


def track(args: Namespace) -> None:
    config, stream = settings_from(args)
    model_file, mask_file = (
        Path(name).expanduser() if name else None for name in (stream.model_file, stream.mask_file)
    )
    if stream.model_pose and (mask_file or not model_file):
        raise InputError("--model-pose places the model of --model, in place of a mask; give those two alone")
    inputs = input_paths(args, stream)
    check_result_folder(args.out, args.overwrite, inputs)
    extras = Extras(args, inputs)
    warnings = Warnings()
    recording = recording_from(args, config, stream, warnings)
    frames = iter(recording)
    # Nothing is replaced until the input has proved usable.
    first = list(islice(frames, 2))
    mask = _mask_for(mask_file, first[0]) if mask_file else None
    model = None
    if model_file:
        given = GivenModel(load_model(model_file), stream, warnings)
        model, mask = given.placed(next(filter(has_depth, chain(first, recording)), first[0]), mask), None
    run = _Run(Tracker(config, model), mask, warnings)
    tell(f"Tracking {recording.description}")
    warm_up(tell)
    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests())
        writer = stack.enter_context(ResultWriter(args.out, config, args.overwrite, stream))
        stack.callback(writer.note_warnings, warnings.lines)
        extras.open(stack, recording.frame_id, _frame_rate(first, stream))
        progress = stack.enter_context(progress_bar(recording.count))
        for frame in chain(first, frames):
            extras.write(frame, run.step(frame, writer), lambda: run.tracker.model)
            progress.set_postfix_str(f"{run.state}, {len(run.events)} events", refresh=False)
            progress.update()
            if stop.is_set():
                progress.close()
                print(run.closing_words([args.out]))
                raise KeyboardInterrupt
    run.refuse_failure(given_model=model is not None)
    print(run.closing_words([args.out, *extras.written]))


class _Run:
    """Feeds the tracker, and keeps what there is to say at the end."""

    def __init__(self, tracker: Tracker, mask: np.ndarray | None, warnings: Warnings) -> None:
        self.tracker, self._mask, self._warn = tracker, mask, warnings
        self._continuity = Continuity()
        self._frame_ms: list[float] = []
        self.events: list[Event] = []
        self.states: Counter[str] = Counter()
        self.state, self.reason = "", ""

    def step(self, frame: RgbdFrame, writer: ResultWriter) -> TrackResult:
        if cause := self._continuity.broken_by(frame):
            self._warn(f"frame {len(self._frame_ms)}: {cause}; starting again with a new model")
            self.tracker.reset()
            writer.note_reset()
        started = time.perf_counter()
        result = self.tracker.update(frame, self._mask)
        self._frame_ms.append(1000 * (time.perf_counter() - started))
        writer.write(result, self._frame_ms[-1])
        if result.state not in ("tracking", self.state):
            self._warn(f"frame {result.frame}: {result.state}: {result.reason}")
        self.state, self.reason = result.state, result.reason
        self.states[result.state] += 1
        self.events += result.events
        return result

    def refuse_failure(self, given_model: bool) -> None:
        """The frame that a model is taken from counts as `tracking`, but proves nothing."""
        if self.states.keys() == {"waiting"}:
            raise InputError(f"no frame gave a model: {self.reason}")
        if given_model and not self.states["tracking"]:
            raise InputError(
                f"nothing was tracked: the model was found in no frame ({self.reason}); "
                "check its unit (--cloud-unit) and its place (--model-pose or --mask), and max_depth"
            )
        if not given_model and self.states["tracking"] == 1 and self.states["lost"] >= _HOPELESS:
            raise InputError(
                f"nothing was tracked: the model was lost in every frame after its own ({self.reason}); "
                "check that the frames follow each other closely, or start later with --start"
            )

    def closing_words(self, written: list[Path]) -> str:
        states = ", ".join(f"{count} {state}" for state, count in self.states.most_common())
        lines = [event_table(self.events), ""]
        lines.append(f"{len(self._frame_ms)} frames ({states}), median {statistics.median(self._frame_ms):.0f} ms each")
        if self._warn.lines:
            lines.append(f"{len(self._warn.lines)} warning(s), listed in {written[0] / 'summary.json'}")
        return "\n".join([*lines, f"Wrote {', '.join(map(str, written))}"])


def _mask_for(path: Path, frame: RgbdFrame) -> np.ndarray:
    mask = read_mask(path)
    (rows, columns), (height, width) = mask.shape, frame.depth.shape
    if abs(columns * height / (rows * width) - 1) > 0.01:
        raise InputError(f"{path} is {columns}x{rows} but the frames are {width}x{height}; draw the mask on a frame")
    return mask


def _frame_rate(first: list[RgbdFrame], stream: StreamConfig) -> float:
    period = first[-1].stamp - first[0].stamp
    return float(np.clip(round(1 / period if period > 0 else stream.frame_rate), 1, 60))
