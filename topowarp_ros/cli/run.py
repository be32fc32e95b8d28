"""One recording through the tracker and into a result folder, for `track` and for `batch`."""

import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..display.timeline import draw_timeline
from ..geometry.camera import RgbdFrame
from ..geometry.cloud import Cloud
from ..io.formats.image_files import write_png
from ..io.formats.images import read_mask
from ..io.model_file import load_model
from ..io.recordings.given_model import GivenModel, has_depth
from ..io.recordings.pairing import Continuity
from ..io.recordings.robot_masks import RobotMasks
from ..io.result_folder import TIMELINE, ResultWriter
from ..io.results.spells import Spells
from ..results import TrackResult
from ..topology.events import Event
from ..tracker import Tracker
from .chosen_objects import ChosenObjects, check_names
from .console import Warnings
from .extras import Extras
from .inputs import input_paths, optional_path, recording_from, settings_from
from .outputs import check_result_folder

_HOPELESS = 5  # lost frames; fewer may be one bad moment at the end of a short recording
_MOST_HELD = 30  # frames that are tracked before anything is written


class _Tracked(NamedTuple):
    frame: RgbdFrame
    result: TrackResult
    milliseconds: float


class Run:
    """Checks its input when made. Nothing is replaced until `write`, by when the input has proved usable."""

    def __init__(self, args: Namespace, warnings: Warnings) -> None:
        self._args, self.warnings = args, warnings
        self._config, self._stream = config, stream = settings_from(args)
        model_file, mask_file = optional_path(stream.model_file), optional_path(stream.mask_file)
        if stream.model_pose and (mask_file or not model_file):
            raise InputError("--model-pose places the model of --model, in place of a mask; give those two alone")
        check_names(args, config)
        inputs = input_paths(args, stream)
        check_result_folder(args.out, args.overwrite, inputs)
        self.extras = Extras(args, inputs)

        self.recording = recording_from(args, config, stream, warnings)
        indexed = self.recording.indexed()
        head = list(islice(indexed, 2))
        self._first = [frame for _, frame in head]
        self._mask = _mask_for(mask_file, self._first[0]) if mask_file else None
        self._model = self._placed_model(model_file) if model_file else None
        self._chosen = ChosenObjects(args.labels, dict(args.picks), self._model is not None, warnings)
        self.robot_masks = None
        if args.robot_masks:
            self.robot_masks = RobotMasks(args.robot_masks, *self.recording.contents(), warnings)
            self.robot_masks.check(*head[0])
        self._tracker = Tracker(config, self._model)
        self._tracked = self._track(chain(head, indexed))

        self.frame_ms: list[float] = []  # these are of the frames that have been written
        self.events: list[Event] = []
        self.states: Counter[str] = Counter()
        self.names: dict[int, str] = {}  # of the objects that the user has named
        self.object_ids: set[int] = set()  # without the scenery and agents
        self.spells = Spells()
        self.state, self._reason = "", ""

    def write(self, after_frame: Callable[[], None]) -> None:
        """Track to the end. `after_frame` may raise to stop the run, which leaves a readable result."""
        args, held = self._args, self._track_until_chosen()
        with ExitStack() as stack:
            writer = ResultWriter(args.out, self._config, args.overwrite, self._stream, clouds=not args.no_frames)
            self.spells = stack.enter_context(writer).spells
            stack.callback(writer.note_warnings, self.warnings.lines)
            stack.enter_context(_timeline_at_end(args.out / TIMELINE, self.spells))
            self.extras.open(stack, self.recording.frame_id, self._frame_rate())
            for frame, result, milliseconds in chain(held, self._tracked):
                writer.write(result, milliseconds)
                self._note(result, milliseconds)
                self.extras.write(frame, result, lambda: self._tracker.model)
                after_frame()
        self._refuse_failure()

    def _placed_model(self, model_file: Path) -> Cloud:
        """The mask is used up by placing it."""
        given = GivenModel(load_model(model_file), self._stream, self.warnings)
        frame = next(filter(has_depth, chain(self._first, self.recording)), self._first[0])
        model, self._mask = given.placed(frame, self._mask), None
        return model

    def _track(self, frames: Iterator[tuple[int, RgbdFrame]]) -> Iterator[_Tracked]:
        continuity, last = Continuity(), None
        for number, (index, frame) in enumerate(frames):
            if cause := continuity.broken_by(frame):
                self.warnings(f"frame {number}: {cause}; starting again with a new model")
                self._tracker.reset()
            robot = self.robot_masks.of(index, frame) if self.robot_masks else None
            chosen = self._chosen.arguments(frame)
            started = time.perf_counter()
            result = self._tracker.update(frame, self._mask, robot=robot, **chosen)
            milliseconds = 1000 * (time.perf_counter() - started)
            if last and last.state == "lost" and not cause and (result.model > last.model or result.state == "waiting"):
                self.warnings(f"frame {number}: lost for reset_after_lost; starting again with a new model")
            if result.state not in ("tracking", last and last.state):
                self.warnings(f"frame {number}: {result.state}: {result.reason}")
            self._chosen.note(result)
            last = result
            yield _Tracked(frame, result, milliseconds)

    def _track_until_chosen(self) -> Iterator[_Tracked]:
        """Only the tracker can tell that a pixel is on nothing, and an earlier result must outlast that error."""
        held: list[_Tracked] = []
        while self._chosen.pending and len(held) < _MOST_HELD and (tracked := next(self._tracked, None)):
            held.append(tracked)
        return iter(held)

    def _note(self, result: TrackResult, milliseconds: float) -> None:
        self.frame_ms.append(milliseconds)
        self.state, self._reason = result.state, result.reason
        self.states[result.state] += 1
        self.events += result.events
        self.names.update({obj.id: obj.name for obj in result.objects.values() if obj.named})
        self.object_ids.update(obj.id for obj in result.objects.values() if obj.role == "object")

    def _refuse_failure(self) -> None:
        """The frame that a model is taken from counts as `tracking`, but proves nothing."""
        if self.states.keys() == {"waiting"}:
            raise InputError(f"no frame gave a model: {self._reason}")
        if self._model is not None and not self.states["tracking"]:
            raise InputError(
                f"nothing was tracked: the model was found in no frame ({self._reason}); "
                "check its unit (--cloud-unit) and its place (--model-pose or --mask), and max_depth"
            )
        if self._model is None and self.states["tracking"] == 1 and self.states["lost"] >= _HOPELESS:
            raise InputError(
                f"nothing was tracked: the model was lost in every frame after its own ({self._reason}); "
                "check that the frames follow each other closely, or start later with --start"
            )

    def _frame_rate(self) -> float:
        period = self._first[-1].stamp - self._first[0].stamp
        return float(np.clip(round(1 / period if period > 0 else self._stream.frame_rate), 1, 60))


@contextmanager
def _timeline_at_end(path: Path, spells: Spells) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(InputError):  # the first fault is the one to tell
            write_png(path, draw_timeline(spells))
        raise
    write_png(path, draw_timeline(spells))


def _mask_for(path: Path, frame: RgbdFrame) -> np.ndarray:
    mask = read_mask(path)
    (rows, columns), (height, width) = mask.shape, frame.depth.shape
    if abs(columns * height / (rows * width) - 1) > 0.01:
        raise InputError(f"{path} is {columns}x{rows} but the frames are {width}x{height}; draw the mask on a frame")
    return mask
