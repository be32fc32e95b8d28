"""The thread that owns the tracker. It always takes the newest frame, so delay cannot pile up."""

import collections
import gc
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from std_msgs.msg import Header

from ..base.compiler import warm_up_apart
from ..base.errors import InputError
from ..geometry.camera import RgbdFrame
from ..geometry.cloud import Cloud
from ..io.formats.camera_info import cameras_of_info, intrinsics_from_info
from ..io.formats.cloud_messages import is_cloud, table_color
from ..io.recordings.cloud_depth import CloudReader
from ..io.recordings.depth_units import DepthUnits
from ..io.recordings.framing import DepthView, make_frame
from ..io.recordings.given_model import GivenModel, has_depth
from ..io.recordings.pairing import Continuity, stamp_of, step_back
from ..results import TrackResult
from ..settings.stream_config import StreamConfig
from ..tracker import Tracker
from .decoder import Decoder
from .depth_camera import Published
from .hint_inputs import HintInputs
from .log import Log
from .outputs import Outputs
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Job:
    """The messages of one frame, undecoded: a frame that is dropped should cost nothing."""

    color: Any  # the same message as `depth`, if that is a cloud with colour
    depth: Any
    info: Any  # may be None beside a cloud
    depth_camera: Published
    mask: np.ndarray | None


@dataclass(frozen=True, eq=False)
class _Reset:
    """One request for a new model. Every frame carries the latest, so a frame that is dropped loses none."""

    reason: str


class Worker:
    """Only its own thread writes what it reports (`result`, `model` and so on); any thread may read that."""

    def __init__(
        self, settings: Settings, hints: HintInputs, outputs: Outputs, log: Log, given_model: Cloud | None
    ) -> None:
        self._hints = hints
        self._settings, self._outputs, self._log, self._given_model = settings, outputs, log, given_model
        self._changed = threading.Condition()
        self._waiting: tuple[Job, _Reset] | None = None
        self._asked_reset = self._done_reset = _Reset("the node has started")
        self._offered_stamp = -math.inf
        self._stopping = False
        self._continuity = Continuity()
        self._decoder = Decoder(log)
        self._units = DepthUnits(settings.stream, log.warning)
        self._clouds = CloudReader(self._units, log.warning)
        self._unplaced: GivenModel | None = None  # the given model, while it waits for a frame
        self._aligning = False
        self.ready = False
        self.enabled = True
        self.start_up = "loading the kernels"
        self.failure: Exception | None = None  # why it could not start
        self.refusal = ""  # why the last frame could not be used
        self.result: TrackResult | None = None
        self._model: Cloud | None = None
        self.frame_ms: collections.deque[float] = collections.deque(maxlen=30)
        self.processed = self.dropped = self.refused = self.events = self.models = 0

    @property
    def model(self) -> Cloud | None:
        """The model as captured. None from the moment that a reset is asked for."""
        return self._model if self._done_reset is self._asked_reset else None

    def start(self, on_ready: Callable[[], None]) -> None:
        self._thread = threading.Thread(target=self._run, args=(on_ready,), name="tracker", daemon=True)
        self._thread.start()

    def stop(self) -> bool:
        """Let the frame in hand finish, as it may hold an event. False if the thread is still busy."""
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join(2.0 if self.ready else 0.0)
        return not self._thread.is_alive()

    def offer(self, job: Job) -> None:
        """Hand over a frame, in place of one that is still waiting."""
        # Here, since the frames that show a short step back may all be dropped.
        if reason := step_back(self._offered_stamp, stamp_of(job.depth)):
            self.reset(reason)
        self._offered_stamp = stamp_of(job.depth)
        with self._changed:
            if self._waiting or not self.enabled:
                self.dropped += 1
            if self.enabled:
                self._waiting = job, self._asked_reset
                self._changed.notify()

    def enable(self, enabled: bool) -> None:
        """The frame in hand is finished either way."""
        with self._changed:
            self.enabled = enabled
            if not enabled and self._waiting:
                self.dropped += 1
                self._waiting = None

    def reset(self, reason: str) -> None:
        """Travels with the next frame, so that the new model is never older than the request or its mask."""
        self._asked_reset = _Reset(reason)

    def _run(self, on_ready: Callable[[], None]) -> None:
        try:
            warm_up_apart(self._announce)
            self._tracker = Tracker(self._settings.config, self._ready_model())
        except Exception as error:
            self.failure = error
            return
        gc.collect()
        gc.freeze()  # or a full collection, over all of numba, would now and then stop every thread for some frames
        self.ready = True
        on_ready()
        while taken := self._take():
            try:
                self._process(*taken)
            except InputError as error:
                self._refuse(str(error))
                self._log.warning(self.refusal)
            except Exception as error:  # the node outlives any message
                self._refuse(f"{type(error).__name__}: {error}")
                self._log.unexpected(error)

    def _ready_model(self) -> Cloud | None:
        if self._given_model is None:
            return None
        given = GivenModel(self._given_model, self._settings.stream, self._log.warning)
        self._unplaced = given if given.needs_frame else None
        return None if self._unplaced else self._given_model

    def _announce(self, text: str) -> None:
        self._log.info(text)
        self.start_up = text

    def _take(self) -> tuple[Job, _Reset] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._stopping)
            taken, self._waiting = self._waiting, None
        return None if self._stopping else taken

    def _refuse(self, reason: str) -> None:
        self.refused += 1
        self.refusal = f"skipped a frame: {reason}"

    def _process(self, job: Job, reset: _Reset) -> None:
        if reset is not self._done_reset:
            self._start_again(self._header(job), reset.reason)
            self._done_reset = reset
        frame, aligning = self._decode(job)
        was_aligning, self._aligning = self._aligning, aligning
        header = self._header(job)
        if reason := self._continuity.broken_by(frame, job.depth.header.frame_id):
            self._start_again(header, reason, unexpected=True)
        if aligning != was_aligning:
            self._log.info(f"{'aligning' if aligning else 'no longer aligning'} depth to colour")
            self._start_again(header, "the depth has another camera")
        if self._model is None and job.mask is None and self._settings.stream.wait_for_mask:
            raise InputError("no mask has come for the new model, and wait_for_mask is set")
        if self._unplaced:
            self._place(self._unplaced, frame, job.mask)
        result = self._track(frame, header.frame_id, job.mask)
        if self._model is not None and (result.state == "waiting" or result.model != self.models):
            self._forget_model(header, "it has been lost for longer than reset_after_lost", unexpected=True)
        self._note(result, header.frame_id)
        if self._settings.stream.publish_tf and self._model is not None:
            # First, so that whoever acts on an event finds the frames of its stamp.
            self._outputs.frames.publish(header, result, self._model.points)
        self._outputs.publish(header, result)
        self._outputs.draw(header, frame, result)

    def _header(self, job: Job) -> Header:
        own = job.depth.header.frame_id
        frame_id = self._settings.stream.frame_id or (self._aligning and job.color.header.frame_id) or own
        return Header(stamp=job.depth.header.stamp, frame_id=frame_id)

    def _decode(self, job: Job) -> tuple[RgbdFrame, bool]:
        """The frame, and whether its depth came from a camera of its own."""
        stream = self._units.stream = self._settings.stream
        self._units.max_depth = self._settings.config.max_depth
        if is_cloud(job.depth):
            return self._decode_cloud(job, stream)
        color, depth = self._decoder.color(job.color), self._units.to_metres(self._decoder.depth(job.depth))
        view = job.depth_camera.view(color.shape[:2] == depth.shape) if stream.align_depth else DepthView()
        camera = intrinsics_from_info(job.info, stream.rectified)
        return make_frame(color, depth, camera, stamp_of(job.depth), view, self._log.warning), view.is_known

    def _decode_cloud(self, job: Job, stream: StreamConfig) -> tuple[RgbdFrame, bool]:
        table, stamp = self._decoder.cloud(job.depth), stamp_of(job.depth)
        stated = cameras_of_info(job.info) if job.info else []
        if job.color is job.depth:
            cloud = self._clouds.read(table, stated)
            return RgbdFrame(table_color(table), cloud.depth, cloud.camera, stamp), False
        own_camera = job.depth_camera.camera
        cloud = self._clouds.read(table, [own_camera, *stated] if own_camera else stated)
        color, view = self._decoder.color(job.color), DepthView()
        if stream.align_depth:
            view = job.depth_camera._replace(camera=cloud.camera).view(color.shape[:2] == table.shape)
        camera = intrinsics_from_info(job.info, stream.rectified) if job.info else None
        return cloud.frame(color, camera, stamp, view, self._log.warning), view.is_known

    def _place(self, given: GivenModel, frame: RgbdFrame, mask: np.ndarray | None) -> None:
        if not has_depth(frame):
            raise InputError("it has too little depth to place the model by")
        # A segmenter's mask may be running for other reasons, so it moves no model that has a place of its own.
        model = given.placed(frame, mask if given.is_about_origin else None)
        # The tracker that this one replaces has had no frame, so no id or model count is lost with it.
        self._tracker, self._unplaced = Tracker(self._settings.config, model), None

    def _track(self, frame: RgbdFrame, frame_id: str, mask: np.ndarray | None) -> TrackResult:
        if self._tracker.config is not (config := self._settings.config):
            self._tracker.config = config

        def update(**hints: Any) -> TrackResult:
            start = time.perf_counter()
            result = self._tracker.update(frame, mask, **hints)
            self.frame_ms.append(1000 * (time.perf_counter() - start))
            return result

        return self._hints.track(update, frame, frame_id, None if self._model is None else self.result)

    def _start_again(self, header: Header, reason: str, unexpected: bool = False) -> None:
        self._tracker.reset()
        if self._model is not None:
            self._forget_model(header, reason, unexpected)

    def _forget_model(self, header: Header, reason: str, unexpected: bool) -> None:
        say = self._log.warning if unexpected else self._log.info
        say(f"resetting the model: {reason}")
        self._model = None
        self._outputs.forget_model(header)

    def _note(self, result: TrackResult, frame_id: str) -> None:
        if self._model is None and result.state != "waiting":
            self._model = self._tracker.model
            self.models = result.model
            self._log.info(f"took a model of {len(result.points):,} points in the frame '{frame_id}'")
        if result.state != "tracking":
            self._log.warning(f"{result.state}: {result.reason}")
        for event in result.events:
            self._log.info(f"{event.type} in frame {event.frame}, of pieces {list(event.pieces)}")
        self.result, self.refusal = result, ""
        self.processed += 1
        self.events += len(result.events)
