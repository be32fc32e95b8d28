"""Optional input that was refused, for the log and for /diagnostics."""

import math
import time

from .log import Log

_SHOWN_SECONDS = 3.0  # several periods of /diagnostics


class Faults:
    """For any thread."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._last = "", -math.inf

    def report(self, text: str, every_time: bool = False) -> None:
        self._last = text, time.monotonic()
        if every_time:
            self._log.error(text)
        else:
            self._log.warning(text)

    def recent(self) -> str:
        text, at = self._last
        return text if time.monotonic() - at < _SHOWN_SECONDS else ""
