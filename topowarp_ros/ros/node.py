"""The node `/topowarp`: its parts, and its services."""

from datetime import datetime
from pathlib import Path

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from ..base.errors import InputError
from ..io.formats.images import read_mask
from ..io.model_file import load_model, save_model
from .diagnostics import Diagnostics
from .hint_inputs import HintInputs
from .inputs import Inputs
from .log import Log
from .outputs import Outputs
from .settings import Settings
from .worker import Worker

_TICK_SECONDS = 0.25


class TrackerNode:
    """Callbacks only hand messages on; the worker's thread decodes, tracks and publishes."""

    def __init__(self, node: Node) -> None:
        self.log = Log(node.get_logger())
        self._settings = Settings(node, self.log)
        stream = self._settings.stream
        model = load_model(Path(stream.model_file).expanduser()) if stream.model_file else None
        mask = read_mask(Path(stream.mask_file).expanduser()) if stream.mask_file else None
        self._outputs = Outputs(node, self.log)
        self._hints = HintInputs(node, self._settings, self.log)
        self.worker = Worker(self._settings, self._hints, self._outputs, self.log, model)
        self._inputs = Inputs(node, self._settings, self.worker, self.log, mask)
        self._diagnostics = Diagnostics(node, self._inputs, self._hints, self.worker, self.log)
        node.create_service(SetBool, "~/enable", self._enable)
        node.create_service(Trigger, "~/reset", self._reset)
        node.create_service(Trigger, "~/save_model", self._save_model)
        # Simulated time stands still until something publishes it, which is just when a user needs diagnostics.
        node.create_timer(_TICK_SECONDS, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.worker.start(on_ready=node.create_guard_condition(self._tick).trigger)

    def stop(self) -> bool:
        """False if the worker is still busy, compiling for instance."""
        stopped = self.worker.stop()
        self._outputs.flush()
        return stopped

    def _tick(self) -> None:
        if self.worker.ready:
            self._hints.refresh()
            self._inputs.refresh()
        self._diagnostics.update()

    def _enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self.worker.enable(request.data)
        response.success = True
        response.message = "enabled" if request.data else "disabled: frames are dropped, and the model is kept"
        self.log.info(response.message)
        return response

    def _reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.worker.reset("the service was called")
        response.success = True
        from_file = self._settings.stream.model_file
        response.message = f"starting again from {from_file}" if from_file else "the next usable frame is the new model"
        return response

    def _save_model(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        folder = Path(self._settings.stream.save_folder).expanduser().absolute()
        path = folder / f"model_{datetime.now():%Y%m%d_%H%M%S_%f}.ply"  # never over an earlier one
        if (model := self.worker.model) is None:
            response.message = "there is no model yet: the next usable frame gives one, or /diagnostics says why not"
            return response
        try:
            save_model(path, model)
        except (InputError, OSError) as error:
            response.message = f"cannot save the model: {error}; check save_folder"
            return response
        self.log.info(f"saved the model; load it with model_file:={path}")
        response.success, response.message = True, str(path)
        return response
